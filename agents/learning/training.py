"""Training a run to its end, with evaluations and checkpoints on the way."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecEnv

from ckm_env.envs import AnyConfig, EnvForm, MissionConfig, RewardFn, episode_steps_of
from ckm_env.support import Progress, silent

from ..evaluation.base import BaseEvaluation
from ..evaluation.missions import MissionEvaluation, validation_env
from ..evaluation.placements import Evaluation
from ..missions import agents_of
from ..missions.planning import plan_for, plans_every_validation
from ..policies.agent import Agent
from ..policies.factory import make_agent, trained_agent
from ..policies.learned.config import TrainingConfig
from ..policies.learned.run import MODEL, OWN_RETURN, Run
from ..policies.learned.weights import Weights
from ..policies.sb3.files import load_model, mark_as_trained, save_model
from . import imitation
from .algorithms import Algorithm
from .cell_training import train_cell_scorer
from .exporting import WholeModel, exported
from .mission_models import mission_env, new_mission_model
from .models import new_model, training_env
from .rewards import mean_return
from .waypoint_models import new_waypoint_model, waypoint_env, waypoint_weights

EVALUATIONS, MAX_STEPS_BETWEEN = 20, 500_000
VALIDATION_EPISODES, VALIDATION_LIMIT_S = 50, 10.0
MISSION_EPISODES_FACTOR = 4  # The shares of a mission's episodes vary more, so it has more.
MISSION_LIMIT_S = 1.0  # For the plan of each of them.
# The shares of the steps at which imitation ends, and at which the critic has warmed up.
IMITATED_SHARES = {"imitate": (1.0, 1.0), "imitate-ppo": (0.3, 0.5)}
KEPT_CHECKPOINTS = 2
REFILL_STEPS = 2000
# Starts for validation and for training come from seeds far from any that `ckm compare` uses.
VALIDATION_SEED, TRAINING_SEED = 2**40, 2**41


def train_run(
    run: Run,
    progress: Progress = silent,
    device: str = "cpu",
    reward_fn: RewardFn | None = None,
    algorithm: Algorithm | None = None,
) -> None:
    """Train from the run's last valid checkpoint, or from the start, until it is finished.

    A run only names its reward, so the caller must give that as ``reward_fn``. Without an
    ``algorithm``, any class that the run names is imported.
    """
    if (reward_fn is None) != (run.training.reward_fn is None):
        raise ValueError(f"{run} needs reward_fn={run.training.reward_fn}, not {reward_fn!r}")
    threads = torch.get_num_threads()
    # These small networks are no faster with more threads, and with one the results repeat.
    torch.set_num_threads(1)
    try:
        _train(run, progress, device, reward_fn, algorithm or Algorithm.recorded_in(run.training))
    finally:
        torch.set_num_threads(threads)


def check_can_score(config: MissionConfig) -> None:
    """Refuse a mission in which no validation episode has a share. Usually the first one has."""
    if not plans_every_validation(config.mission):
        return
    validation, episodes = validation_env(config), _mission_episodes()
    for first, city in enumerate(validation.cities[:episodes]):
        envs = validation.in_cities(range(city, city + 1)).make_vec(1)
        for episode in range(first, episodes, len(validation.cities)):
            envs.reset(seed=VALIDATION_SEED + episode)
            found = plan_for(envs.simulator, 0, episode_steps_of(envs), MISSION_LIMIT_S)
            if found is None or found.bound != 0:
                return
    raise ValueError(
        f"no flight can score in any of the {episodes} validation episodes, so there is nothing to"
        " learn; check the mission's options and the radio parameters"
    )


def _mission_episodes() -> int:
    return MISSION_EPISODES_FACTOR * VALIDATION_EPISODES


def env_and_maker(
    training: TrainingConfig,
    config: AnyConfig,
    reward_fn: RewardFn | None,
    algorithm: Algorithm,
    optimum: float,
) -> tuple[VecEnv, Callable[[TrainingConfig, VecEnv, str, Algorithm], Any]]:
    """Return the env to learn in, and the function that makes an untrained model for it."""
    if isinstance(config, MissionConfig):
        return mission_env(training, config, reward_fn, algorithm), new_mission_model
    if training.hold:
        return waypoint_env(training, config, reward_fn, algorithm), new_waypoint_model
    return training_env(training, config, optimum, reward_fn, algorithm), new_model


def _train(
    run: Run, progress: Progress, device: str, reward_fn: RewardFn | None, algorithm: Algorithm
) -> None:
    training, config = run.training, run.env
    evaluation: BaseEvaluation
    if isinstance(config, MissionConfig):
        check_can_score(config)
        evaluation = MissionEvaluation(
            validation_env(config),
            _mission_episodes(),
            VALIDATION_SEED,
            MISSION_LIMIT_S,
            most_plans=agents_of(config.mission).planned_in_training,
        )
    else:
        evaluation = Evaluation(config, VALIDATION_EPISODES, VALIDATION_SEED, VALIDATION_LIMIT_S)
        if training.algo == "score-cells":
            return train_cell_scorer(run, evaluation, progress)
    optimum = evaluation.bounds.mean()
    env, new_untrained = env_and_maker(training, config, reward_fn, algorithm, optimum)
    model: Any = _last_checkpoint(run, env, device, algorithm.kind)
    model = model or new_untrained(training, env, device, algorithm)
    model.ckm_training = training.record()  # SB3 saves it with the model.
    model.set_logger(configure(str(run.folder / "tensorboard"), ["tensorboard"]))
    rng = np.random.default_rng([training.seed, model.num_timesteps])
    env.seed(TRAINING_SEED + int(rng.integers(2**60)))
    callback = ValidationCallback(run, evaluation, model, progress, reward_fn)
    try:
        if training.algo in IMITATED_SHARES:
            _imitate(callback, rng)
        timesteps = training.timesteps - model.num_timesteps
        if timesteps > 0:
            model.learn(timesteps, callback, reset_num_timesteps=False)
        callback.finish()
    finally:
        model.logger.close()
        env.close()


def _imitate(callback: "ValidationCallback", rng: np.random.Generator) -> None:
    training, config = callback.run.training, callback.evaluation.config
    imitated, warmed_up = (share * training.steps for share in IMITATED_SHARES[str(training.algo)])
    envs, model = config.make_vec(imitation.NUM_ENVS), callback.model
    envs.reset(seed=TRAINING_SEED + int(rng.integers(2**60)))
    teacher = imitation.teacher(envs, training.seed)
    for _ in imitation.imitate(model, envs, teacher, imitated, rng):
        callback.update()
    if model.num_timesteps < int(warmed_up):
        imitation.warm_up_critic(model, int(warmed_up) - model.num_timesteps, callback)


class ValidationCallback(BaseCallback):
    """Reports progress, and at intervals evaluates, keeps the best policy and checkpoints."""

    def __init__(
        self,
        run: Run,
        evaluation: BaseEvaluation,
        model: BaseAlgorithm,
        progress: Progress,
        reward_fn: RewardFn | None = None,
    ) -> None:
        super().__init__()
        self._reward_fn = reward_fn
        self.run, self.evaluation, self.model, self.progress = run, evaluation, model, progress
        run.curve = [point for point in run.curve if point["step"] <= self.step]
        run.proven = evaluation.proven
        self._began = time.monotonic() - (run.curve[-1]["seconds"] if run.curve else 0.0)
        self._interval = min(max(run.training.steps // EVALUATIONS, 1), MAX_STEPS_BETWEEN)
        self.update()

    @property
    def step(self) -> int:
        """The steps so far, in the training's unit."""
        return self.run.training.steps_after(self.model.num_timesteps)

    def update(self) -> None:
        """Report progress, and evaluate if it is time."""
        step, curve = self.step, self.run.curve
        self.progress(min(step, self.run.training.steps), self.run.training.steps)
        if not curve or step // self._interval > curve[-1]["step"] // self._interval:
            self._evaluate()

    def finish(self) -> None:
        """Evaluate the last model, save it, and mark the run as finished."""
        if self.step > self.run.curve[-1]["step"]:
            self._evaluate()
        save_model(self.model, self.run.folder / MODEL)
        self.run.finished = True
        self.run.save()

    def _on_rollout_start(self) -> None:
        self.update()

    def _on_step(self) -> bool:
        return True

    def _evaluate(self) -> None:
        run, step = self.run, self.step
        policy = waypoint_weights(self.model) if run.training.hold else exported(self.model)
        new_agent = partial(_agent_of, policy)
        scores = self.evaluation.score(new_agent(self.evaluation.envs)).means()
        if self._reward_fn is not None:
            per_uav = run.training.per_uav
            scores[OWN_RETURN] = mean_return(self.evaluation, new_agent, self._reward_fn, per_uav)
        # JSON has no NaN, and a mission without a bound has no share.
        scores = {name: value for name, value in scores.items() if not np.isnan(value)}
        run.record(step, time.monotonic() - self._began, scores, policy)
        for name, value in scores.items():
            self.model.logger.record(f"eval/{name}", value)
        self.model.logger.dump(step)
        save_model(self.model, run.checkpoint(step))
        for old in run.checkpoints()[KEPT_CHECKPOINTS:]:
            old.unlink()


def _agent_of(policy: Weights | WholeModel, env: EnvForm) -> Agent:
    """Return the agent of a policy that is being trained, for its validation episodes."""
    if isinstance(policy, Weights):
        return trained_agent(policy, env)
    mark_as_trained(policy.model)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A placement is validated in the cities of its training.
        return make_agent(policy.model, env)


def _last_checkpoint(
    run: Run, env: EnvForm, device: str, kind: type | None
) -> BaseAlgorithm | None:
    for path in run.checkpoints():
        try:
            model = load_model(path, env, device, kind)
        except ValueError as error:
            warnings.warn(f"{error}; going back to the checkpoint before it", stacklevel=2)
            path.replace(path.with_suffix(".damaged"))
            continue
        if hasattr(model, "replay_buffer"):  # It is not saved, so it fills again before any update.
            model.learning_starts = model.num_timesteps + REFILL_STEPS
        return model
    return None
