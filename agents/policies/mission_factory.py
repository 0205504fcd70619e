"""Making the agent that a name, a path or a model stands for in a mission's env."""

from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from ckm_env.envs import (
    EnvForm,
    MissionConfig,
    MissionSimulator,
    Observation,
    config_of_env,
    episode_steps_of,
    simulator_of,
    wrapper_effects,
)

from ..missions import agents_of, references_of
from ..missions.agents import OPTIMAL
from ..missions.following import optimal_rule
from ..solvers import MapUse
from .agent import Agent, BatchAgent, refuse_wrappers
from .interfaces import Interface
from .learned.config import TrainingConfig
from .learned.fit import check_mission_fit, map_use_of
from .learned.run import Run
from .learned.weights import Weights, network_inputs
from .missions import Inputs, MissionAgent, PolicyAgent, RandomMissionAgent, RuleAgent, actions_in
from .sb3 import OWN_WRAPPERS, brief, is_model, outer_spaces, scaled_model, spaces_of
from .sb3.files import load_model, load_normaliser, training_of_model
from .sb3.own_envs import latest_training, warn_of_absent_wrappers

SAMPLING = ("ppo", "a2c")  # With discrete actions, the outputs of their weights are logits.


def is_mission(env: EnvForm) -> bool:
    """Return whether an env is a mission's."""
    return isinstance(simulator_of(env), MissionSimulator)


def trains_in_mission(model: Any) -> bool | None:
    """Return whether an SB3 model's own env is a mission's, or None if that cannot be known."""
    try:
        return None if model.env is None else is_mission(model.env)
    except (ValueError, OSError, EOFError):  # Its env may be another package's, or closed.
        return None


def mission_config(env: Any) -> MissionConfig:
    """Return the config of a mission's env."""
    config = config_of_env(env)
    assert isinstance(config, MissionConfig)
    return config


def placement_refusal(label: object, env: EnvForm) -> ValueError:
    """Return the error for an agent of placements in a mission's env."""
    config = mission_config(env)
    return ValueError(
        f"{label} is an agent of placements, and {config.env_id} is the mission"
        f" {config.mission_name}. Its agents are"
        f" {', '.join(references_of(config.mission))}, and those trained in it"
    )


def built_in_agent(name: str, env: EnvForm, seed: int) -> MissionAgent:
    """Return one of a mission's references."""
    _refuse_any_wrappers(name, env)
    if name == "random":
        return RandomMissionAgent(env, seed)
    return _rule_agent(name, env)


def _rule_agent(name: str, env: EnvForm) -> RuleAgent:
    if name == OPTIMAL:
        return RuleAgent(env, name, optimal_rule(episode_steps_of(env)))
    return RuleAgent(env, name, agents_of(mission_config(env).mission).rules[name])


def stored_agent(path: Path, env: EnvForm, seed: int) -> Agent:
    """Return the agent in a run folder, an .npz file of weights, or a .zip file of SB3."""
    if path.is_dir():
        return weights_agent(Run.open(path).weights(), env, path, seed)
    if path.suffix.lower() == ".npz":
        return weights_agent(Weights.load(path), env, path, seed)
    model = load_model(path)
    return model_agent(model, env, load_normaliser(path, model, None), path)


def given_agent(agent: Any, env: EnvForm, label: str, seed: int) -> Agent:
    """Return an agent that was made elsewhere. One of ours is made again, for this env."""
    if isinstance(agent, BatchAgent):
        raise placement_refusal(label, env)
    if is_model(agent):
        return model_agent(agent, env, agent.get_vec_normalize_env(), label)
    if not isinstance(agent, MissionAgent):
        return agent
    if agent.config.env_id != mission_config(env).env_id:
        raise ValueError(f"{label} was made for {agent.config.env_id}, which is another mission")
    if isinstance(agent, RuleAgent):  # Any wrappers are a factory's, and so are intended.
        return _rule_agent(agent.name, env)
    env = getattr(env, "unwrapped", env)
    if not isinstance(agent, PolicyAgent):
        is_alike = agent.config.mission == mission_config(env).mission
        return agent if is_alike else built_in_agent("random", env, seed)
    if isinstance(agent.source, Weights):
        return weights_agent(agent.source, env, label, seed)
    model, normaliser = agent.source
    return model_agent(model, env, normaliser, label)


def weights_agent(weights: Weights, env: EnvForm, name: object, seed: int) -> PolicyAgent:
    """Return the agent that runs plain weights, unless they do not fit the env."""
    _checked_env(weights.training, env, name)
    return _with_training(fitting_agent(weights, env, seed), weights.training, env, name)


def fitting_agent(weights: Weights, env: EnvForm, seed: int = 0) -> PolicyAgent:
    """Return the agent that runs plain weights in an env which they fit."""
    made_for: Any = weights.training.env
    policy = WeightsPolicy(weights, made_for, env, seed)
    return PolicyAgent(env, policy, weights, made_for.mission, Inputs.of_training(made_for.mission))


def model_agent(model: Any, env: EnvForm, normaliser: Any, name: object) -> Agent:
    """Return the agent of an SB3 model, with the statistics of any VecNormalize."""
    training, config = training_of_model(model), mission_config(env)
    if trains_in_mission(model) is False:
        raise placement_refusal(name, env)
    wrappers = wrapper_effects(env)
    warn_of_absent_wrappers(model, env, name)
    if training is not None:
        training = latest_training(model, training, name)
        made_for = _checked_env(training, env, name)

        def predict(observations: Observation, *more: Any) -> tuple[np.ndarray, Any]:
            return model.predict(network_inputs(observations, config.num_uavs), *more)

        inputs = Inputs.of_training(made_for.mission)
        agent = PolicyAgent(env, predict, (model, None), made_for.mission, inputs)
        return _with_training(agent, training, env, name)
    scaled = scaled_model(model, normaliser, wrappers.observations, None, name)
    fitting, fits = _spaces_by_inputs(env), spaces_of(model) == outer_spaces(env)
    matches = [inputs for inputs, pair in fitting.items() if spaces_of(model) == pair]
    if any(wrappers) or not matches:
        if fits:  # The wrappers are assumed to be those of its training.
            return scaled
        seen, acts = outer_spaces(env) if any(wrappers) else fitting[Inputs.TEAM]
        raise ValueError(
            f"{name} observes {brief(model.observation_space)} and acts in"
            f" {brief(model.action_space)}, but the spaces of the mission {config.mission_name} are"
            f" {brief(seen)} and {brief(acts)}. It may be an agent of placements, or need another"
            f" observation= or actions=. {OWN_WRAPPERS}"
        )
    agent = PolicyAgent(env, scaled.predict, (model, normaliser), config.mission, matches[0])
    agent.map_use = getattr(model, "map_use", MapUse.UNKNOWN)
    return agent if fits else agent.checked_in(env, name)


def _spaces_by_inputs(env: EnvForm) -> dict[Inputs, tuple[spaces.Space, spaces.Space]]:
    """Return the observation and action spaces that a user's own model may have."""
    simulator: Any = simulator_of(env)
    observations, actions = simulator.observations, simulator.actions
    fitting = {
        Inputs.TEAM: (observations.space(), actions.space()),
        Inputs.PER_UAV: (observations.own_space(), actions.own_space()),
    }
    turning = agents_of(simulator.mission).turning(simulator.mission)
    if turning is not None:
        fitting[Inputs.TURNED] = turning.space, actions.space()
    return fitting


class WeightsPolicy:
    """The policy of plain weights. It takes its likeliest action, or samples one."""

    def __init__(self, weights: Weights, made_for: MissionConfig, env: EnvForm, seed: int) -> None:
        self._weights, self._actions = weights, actions_in(env, made_for.mission)
        self._num_uavs = simulator_of(env).num_uavs
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        """Begin the stream of samples again."""
        self._rng = np.random.default_rng(seed)

    def __call__(
        self, observations: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return a batch's actions, and the state."""
        outputs = self._weights(network_inputs(observations, self._num_uavs))
        if self._weights.training.algo == "sac":
            outputs = _within(self._actions.own_space(), outputs)
        if not deterministic:
            if self._weights.training.algo not in SAMPLING or not self._actions.choices(1):
                raise ValueError(
                    "plain weights can be sampled only for ppo and a2c with discrete actions; give"
                    " the run's model.zip instead"
                )
            outputs = outputs + self._rng.gumbel(size=outputs.shape)  # The best is then a sample.
        return self._actions.from_outputs(outputs), state


def _within(own_space: spaces.Box, outputs: np.ndarray) -> np.ndarray:
    """Scale outputs from -1 to 1 to the limits of each UAV's actions, as SAC does."""
    middle, reach = (own_space.high + own_space.low) / 2, (own_space.high - own_space.low) / 2
    return middle + reach * outputs.reshape(-1, *own_space.shape)


def _checked_env(training: TrainingConfig, env: EnvForm, name: object) -> MissionConfig:
    """Return the env that a policy was trained in, unless it cannot fly this one."""
    if not isinstance(training.env, MissionConfig):
        raise placement_refusal(name, env)
    simulator: Any = simulator_of(env)
    check_mission_fit(training.env, mission_config(env), simulator.maps, name, training.continued)
    _refuse_any_wrappers(name, env)
    return training.env


def _with_training(
    agent: PolicyAgent, training: TrainingConfig, env: EnvForm, name: object
) -> PolicyAgent:
    config = mission_config(env)
    agent.training = training
    agent.map_use = map_use_of(training, config, Interface(config.observation), name)
    return agent.checked_in(env, name)


def _refuse_any_wrappers(name: object, env: EnvForm) -> None:
    wrappers = wrapper_effects(env)
    refuse_wrappers(name, wrappers.observations + wrappers.actions)
