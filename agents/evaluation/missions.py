"""Flying agents of a mission through the same episodes, and scoring them against the plans."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ckm_env.envs import VALIDATION_CITIES, Mission, MissionConfig, RewardFn, episode_steps_of
from ckm_env.support import MAX_EPISODE_STEPS, Progress, silent

from ..missions import MISSION_AGENTS
from ..missions.planning import fits
from ..policies.agent import AgentSource
from ..policies.factory import make_agent, takes_batches
from ..policies.interfaces import Interface
from ..policies.learned.fit import overlap
from ..policies.missions import MissionAgent
from ..policies.sb3 import training_of
from .base import BaseEvaluation, map_use_of_agent
from .rollouts import Rollouts, Step, rollout
from .scores import MissionScores, Scores

RETURN, STEPS = "episode_return", "episode_steps"
SUCCESS = "is_success"


class MissionEvaluation(BaseEvaluation):
    """The episodes of a mission, and the plan of each. ``progress`` counts the plans.

    Without ``deterministic``, each episode is flown by itself, with samples from its own seed.
    """

    config: MissionConfig

    def __init__(
        self,
        config: MissionConfig,
        episodes: int,
        seed: int = 0,
        time_limit_s: float | None = None,
        progress: Progress = silent,
        reward_fn: RewardFn | None = None,
        deterministic: bool = True,
    ) -> None:
        super().__init__(config, episodes, seed, time_limit_s, reward_fn)
        self._deterministic, self._limit = deterministic, episode_steps_of(self.envs)
        self.plans = []
        for env in range(episodes):
            self.plans.append(self.envs.simulator.plan(env, time_limit_s))
            progress(env + 1, episodes)
        self.bounds = np.array([plan.bound for plan in self.plans])
        self._too_long = [len(plan.actions) for plan in self.plans if not fits(plan, self._limit)]
        if self._too_long:
            warnings.warn(
                f"in {len(self._too_long)} of {episodes} episodes, the best flight has more steps"
                f" than the time limit of {self._limit}, so shares are of a bound, and not of the"
                f" optimum; raise max_episode_steps (--episode-steps) to {max(self._too_long)}",
                stacklevel=2,
            )
        unproven = sum(not plan.proven for plan in self.plans)
        if unproven:
            warnings.warn(
                f"in {unproven} of {episodes} episodes, the search did not prove the optimum, so"
                " shares are of a bound on it, and may be too low",
                stacklevel=2,
            )

    @property
    def proven(self) -> bool:
        """Whether shares are of the optimum. If not, they are of a bound on it."""
        return not self._too_long and all(plan.proven for plan in self.plans)

    def about(self) -> dict[str, Any]:
        """Return what a table's record says of the problem and of its optimum."""
        return {
            "mission": self.config.mission.name,
            "options": self.config.options,
            "episode_steps": self._limit,
            "deterministic": self._deterministic,
            "scored": self.config.mission.scored,
            "columns": dict(MISSION_AGENTS[self.config.env_id].columns),
            "bound": float(self.bounds.mean()),
            "unscored_episodes": int(np.count_nonzero(self.bounds == 0)),
        }

    def score(self, agent: Any) -> Scores:
        """Fly all episodes at once."""
        flight = rollout(self.envs, agent, self.seed, {"city": self.cities})
        return self._scores(agent, totals_of(self.config.mission, flight))

    def _scores_of(
        self,
        name: AgentSource,
        seeds: int,
        waypoints: dict[str, Any] | None,
        options: dict[str, Any],
    ) -> list[Scores]:
        if self._deterministic and takes_batches(name):
            return [self.score(make_agent(name, self.envs, self.seed))]
        with self._single_env(name) as env:
            rollouts, episodes = Rollouts(name, env, self.seed), []
            for seed, city in enumerate(self.cities, self.seed):
                with nullcontext() if self._deterministic else _sampling(rollouts.agent, seed):
                    flight = rollouts.rollout(seed, {"city": city}, self._deterministic)
                    episodes.append(totals_of(self.config.mission, flight))
        totals = {key: np.array([one[key] for one in episodes]) for key in episodes[0]}
        return [replace(self._scores(rollouts.agent, totals), wrappers=rollouts.wrappers)]

    def _scores(self, agent: Any, totals: dict[str, np.ndarray]) -> Scores:
        mission = self.config.mission
        returns, steps = totals.pop(RETURN), totals.pop(STEPS)
        shares, values = mission.shares(totals, self.bounds), totals[mission.scored]
        return MissionScores(
            final_sum_rate=np.full(len(shares), np.nan),
            final_share=shares.copy(),
            episode_sum_rate=np.full(len(shares), np.nan),
            episode_share=shares,
            worst_rate=np.full(len(shares), np.nan),
            final_value=values.copy(),
            episode_value=values.copy(),
            arrived=totals.get(SUCCESS),
            proven=self.proven,
            map_use=map_use_of_agent(agent),
            training=training_of(agent),
            interface=Interface(self.config.observation),
            episode_steps=steps,
            episode_return=returns,
            terms=totals,
            deterministic=self._deterministic,
        )


def totals_of(mission: Mission, flight: Iterator[Step]) -> dict[str, np.ndarray]:
    """Sum up each episode of a rollout until its own end: its terms, its return and its steps."""
    first = next(flight).info
    totals = {key: np.array(first[key]) for key in mission.totals}
    sums: dict[str, Any] = dict.fromkeys((*mission.events, RETURN, STEPS), 0)
    for count, step in enumerate(flight, 1):
        if count > MAX_EPISODE_STEPS:
            raise ValueError(
                f"an episode has not ended after {MAX_EPISODE_STEPS:,} steps, which is the limit"
                " for a score; give max_episode_steps (--episode-steps)"
            )
        for key in mission.totals:
            totals[key] = np.where(step.counts, step.info[key], totals[key])
        added = {key: step.info[key] for key in mission.events} | {RETURN: step.reward, STEPS: 1}
        for key, value in added.items():
            sums[key] = sums[key] + np.where(step.counts, value, 0)
    shape = np.shape(first[mission.scored])
    return totals | {key: np.broadcast_to(value, shape).copy() for key, value in sums.items()}


def validation_env(config: MissionConfig) -> MissionConfig:
    """Return where a training is validated: in other generated cities, or on its one scenario."""
    if not config.generated or overlap(config.cities, VALIDATION_CITIES):
        return config
    return config.in_cities(VALIDATION_CITIES[: len(config.cities)])


@contextmanager
def _sampling(agent: Any, seed: int) -> Iterator[None]:
    """Seed all that an agent may sample from. SB3 uses global generators, which are restored."""
    if isinstance(agent, MissionAgent):
        agent.reseed(seed)
    with ExitStack() as stack:
        torch = sys.modules.get("torch")
        if torch is not None:
            stack.enter_context(torch.random.fork_rng())
            torch.manual_seed(seed % 2**64)
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(seed % 2**32)  # noqa: NPY002
        yield
