"""Flying agents from the same starts, and scoring them against the optimum."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import trim_mean

from ckm_env import Scenario
from ckm_env.envs.settings import EPISODE_STEPS
from ckm_env.errors import check_count
from ckm_env.progress import Progress, silent

from .factory import is_factory, make_agent
from .policies import Agent, SolverAgent
from .solvers import METHODS, Placement, solve
from .solvers.exhaustive import TIME_LIMIT_S
from .solvers.placement import share_of
from .task import Task

MAX_EPISODES = 100_000
RESAMPLES = 5000
ERROR_SAMPLES = 4096


class Scores(NamedTuple):
    """One entry per episode: the sum rate at its last step and over all steps, and their shares."""

    final_sum_rate: np.ndarray
    final_share: np.ndarray
    episode_sum_rate: np.ndarray
    episode_share: np.ndarray

    def means(self) -> dict[str, float]:
        """Return the means over the episodes, by name."""
        return {name: float(values.mean()) for name, values in self._asdict().items()}


class Arena:
    """A fixed set of episodes, and the optimum of each. Episode i starts from ``seed + i``.

    Over generated cities, the episodes go through the cities in order.
    """

    def __init__(
        self,
        task: Task,
        episodes: int,
        seed: int = 0,
        time_limit_s: float = TIME_LIMIT_S,
        progress: Progress = silent,
    ) -> None:
        if check_count("episodes", episodes) > MAX_EPISODES:
            raise ValueError(f"{episodes} episodes are above the limit of {MAX_EPISODES}")
        self.task, self.seed, self.envs = task, seed, task.make_vec(episodes)
        world = self.envs.fleet.world
        self._indices = np.arange(episodes) % len(world.numbers)
        self._cities = self._indices + world.numbers[0]
        prove = partial(solve, method="exhaustive", time_limit_s=time_limit_s, progress=progress)
        self._optimal = SolverAgent(self.envs.fleet, prove)
        self.optima: list[Placement] = [self._optimal.placement(i) for i in self._indices.tolist()]
        self.bounds = np.array([optimum.upper_bound for optimum in self.optima])

    @property
    def proven(self) -> bool:
        """Whether shares are of the optimum. If not, they are of a bound, and so are too low."""
        return all(optimum.proven for optimum in self.optima)

    def score_named(self, name: str, **solver_options: Any) -> Scores:
        """Return the scores of whatever ``make_agent`` takes."""
        if name == "exhaustive":
            return self.score(self._optimal)
        if is_factory(name):  # A user's own agent need not take batches.
            return self._scores(self._fly_singly(name))
        options = solver_options if name in METHODS else {}
        return self.score(make_agent(name, self.envs, self.seed, **options))

    def score(self, agent: Agent) -> Scores:
        """Fly all episodes at once."""
        observations, _ = self.envs.reset(seed=self.seed, options={"city": self._cities})
        state, rewards = None, []
        for step in range(EPISODE_STEPS):
            starting = np.full(self.envs.num_envs, step == 0)
            actions, state = agent.predict(observations, state, starting, deterministic=True)
            observations, reward, *_ = self.envs.step(actions)
            rewards.append(reward)
        return self._scores(np.transpose(rewards))

    def _fly_singly(self, name: str) -> np.ndarray:
        with self.task.make() as env:
            agent = make_agent(name, env, self.seed)
            flights = (
                fly(env, agent, self.seed + i, {"city": city})
                for i, city in enumerate(self._cities)
            )
            return np.array([[info["sum_rate"] for info in flight][1:] for flight in flights])

    def _scores(self, rewards: np.ndarray) -> Scores:
        final, whole = rewards[:, -1], rewards.mean(axis=1)
        return Scores(final, share_of(final, self.bounds), whole, share_of(whole, self.bounds))


def fly(env: Any, agent: Agent, seed: int, options: dict | None = None) -> Iterator[dict]:
    """Fly one episode in a single env, yielding the info of its reset and of every step."""
    observation, info = env.reset(seed=seed, options=options)
    yield info
    truncated = False
    while not truncated:
        action, _ = agent.predict(observation, deterministic=True)
        observation, _, _, truncated, info = env.step(action)
        yield info


def interquartile_mean(values: np.ndarray, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return the mean of the middle half, and its 95% percentile-bootstrap interval.

    Agarwal et al. (2021) recommend it for the few seeds that RL can afford.
    """
    resampled = trim_mean(rng.choice(values, (RESAMPLES, len(values))), 0.25, axis=1)
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(trim_mean(values, 0.25)), float(low), float(high)


def sum_rate_under_error(
    scenario: Scenario, positions: np.ndarray, error_m: float, rng: np.random.Generator
) -> float:
    """Return the mean sum rate when every coordinate has a Gaussian error of this deviation."""
    if not 0 <= error_m < np.inf:
        raise ValueError(f"the position error must be finite and at least 0 m, not {error_m}")
    errors_m = rng.normal(0.0, error_m, (ERROR_SAMPLES, *positions.shape))
    return float(np.mean([scenario.sum_rate(positions + part) for part in np.split(errors_m, 16)]))
