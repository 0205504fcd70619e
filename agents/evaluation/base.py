"""What the evaluations of placements and of missions share: their episodes, and the warnings."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ckm_env.envs import TRAINING_CITIES, VALIDATION_CITIES, AnyConfig, RewardFn
from ckm_env.support import TooManyEnvsError, check_count, check_size

from ..policies.agent import AgentSource
from ..policies.factory import is_built_in, is_factory, label_of
from ..policies.learned.fit import overlap
from .scores import Scores
from .traces import Recording

MAX_EPISODES = 100_000


def cities_of(config: AnyConfig, episodes: int) -> np.ndarray:
    """Return the city of each episode. They go through the cities in order."""
    return config.cities.start + np.arange(episodes) % len(config.cities)


class BaseEvaluation(ABC):
    """A fixed set of episodes, in which agents are scored. Episode i starts from ``seed + i``.

    Only the env of an agent's factory gets ``reward_fn``.

    Attributes:
        envs: A vector env with one env for each episode. It has been reset to them.
        cities: The city of each episode.
        bounds: Each episode's optimum, or a bound on it.
        recording: What the scores keep of the flights. By default they keep nothing.
    """

    bounds: np.ndarray
    recording = Recording()

    def __init__(
        self,
        config: Any,
        episodes: int,
        seed: int,
        time_limit_s: float | None,
        reward_fn: RewardFn | None,
    ) -> None:
        check_size("episodes", episodes, MAX_EPISODES)
        self.config, self.time_limit_s, self.reward_fn = config, time_limit_s, reward_fn
        self.seed, self.cities = check_count("seed", seed, 0), cities_of(config, episodes)
        self.envs = started_envs(config, episodes, self.seed)

    @property
    @abstractmethod
    def proven(self) -> bool:
        """Whether shares are of the optimum. If not, they are of a bound on it."""

    @abstractmethod
    def about(self) -> dict[str, Any]:
        """Return what a table's record says of the problem and of its optimum."""

    @abstractmethod
    def score(self, agent: Any) -> Scores:
        """Fly all episodes at once."""

    @abstractmethod
    def _scores_of(
        self,
        name: AgentSource,
        seeds: int,
        waypoints: dict[str, Any] | None,
        options: dict[str, Any],
    ) -> list[Scores]:
        """Do the work of ``score_over_seeds``."""

    def _single_env(self, name: AgentSource) -> Any:
        return self.config.make(reward_fn=self.reward_fn if is_factory(name) else None)

    def score_named(self, name: AgentSource, **solver_options: Any) -> Scores:
        """Return the scores of whatever ``make_agent`` takes."""
        return self.score_over_seeds(name, 1, **solver_options)[0]

    def score_over_seeds(
        self,
        name: AgentSource,
        seeds: int,
        waypoints: dict[str, Any] | None = None,
        **solver_options: Any,
    ) -> list[Scores]:
        """Return a seeded solver's scores for each of its seeds, and any other agent's once.

        With ``waypoints``, the agent is given the env under Waypoints with these keywords.
        """
        scores = self._scores_of(name, seeds, waypoints, solver_options)
        if not is_built_in(name) and not (scores[0].training and scores[0].training.env.cities):
            self._warn_of_training_cities(label_of(name))
        return scores

    def _warn_of_training_cities(self, label: str) -> None:
        flown = self.config.cities[: len(self.cities)]
        both = overlap(flown, TRAINING_CITIES)
        if self.config.generated and both:
            warnings.warn(
                f"{label} is scored in cities {both[0]} to {both[-1]}, which are for training; if"
                " it has seen them, its score is too high. The validation cities are"
                f" {VALIDATION_CITIES[0]} to {VALIDATION_CITIES[-1]}: give"
                f" first_city={VALIDATION_CITIES.start} and num_cities={len(VALIDATION_CITIES)}",
                stacklevel=2,
            )


def started_envs(config: Any, episodes: int, seed: int) -> Any:
    """Return a vector env that is at the start of all episodes."""
    try:
        envs = config.make_vec(episodes)
        envs.reset(seed=seed, options={"city": cities_of(config, episodes)})
    except TooManyEnvsError as error:
        raise ValueError(
            f"{episodes:,} episodes are above this env's limit of {error.limit:,}, since all are"
            " flown at once and must fit in memory; give fewer episodes"
        ) from None
    return envs
