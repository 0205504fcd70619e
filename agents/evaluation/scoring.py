"""Flying agents from the same starts, and scoring them against the optimum."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import EPISODE_STEPS
from ckm_env.support import Progress, check_count, silent

from ..policies.agent import Agent
from ..policies.factory import is_factory, make_agent
from ..policies.follower import SolverAgent
from ..solvers import METHODS, Placement, share_of, solve
from ..solvers.exhaustive import TIME_LIMIT_S
from .episodes import fly
from .task import Task

MAX_EPISODES = 100_000


class Scores(NamedTuple):
    """One entry per episode: the sum rate at its last step and over all steps, and their shares."""

    final_sum_rate: np.ndarray
    final_share: np.ndarray
    episode_sum_rate: np.ndarray
    episode_share: np.ndarray

    def means(self) -> dict[str, float]:
        """Return the means over the episodes, by name."""
        return {name: float(values.mean()) for name, values in self._asdict().items()}


class Evaluation:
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
        self.view = EnvView(self.envs)
        self._indices = np.arange(episodes) % len(task.scenarios)
        self._cities = self._indices + task.scenarios.numbers[0]
        prove = partial(solve, method="exhaustive", time_limit_s=time_limit_s, progress=progress)
        self._optimal = SolverAgent(self.view, prove)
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
            return np.array([[step.reward for step in flight][1:] for flight in flights])

    def _scores(self, rewards: np.ndarray) -> Scores:
        final, whole = rewards[:, -1], rewards.mean(axis=1)
        return Scores(final, share_of(final, self.bounds), whole, share_of(whole, self.bounds))
