"""Flying agents of a mission through the same episodes, and scoring them against the plans."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ckm_env.envs import (
    RETURN,
    STEPS,
    VALIDATION_CITIES,
    VALUE,
    MissionConfig,
    RewardFn,
    RunningTotals,
    claims,
    episode_steps_of,
)
from ckm_env.support import MAX_EPISODE_STEPS, Progress, silent

from ..missions import agents_of
from ..missions.planning import fits, has_bounds, plan_for
from ..policies.agent import AgentSource, map_use_of_agent
from ..policies.factory import make_agent, takes_batches
from ..policies.interfaces import Interface
from ..policies.learned.fit import overlap
from ..policies.missions import MissionAgent
from ..policies.sb3 import digest_of, training_of
from .base import BaseEvaluation
from .rollouts import Rollouts, Step, rollout
from .scores import MissionScores, Scores
from .traces import FlightLog

SUCCESS = "is_success"
ROUNDING = 1e-6  # A share may be this much above 1.


class MissionEvaluation(BaseEvaluation):
    """The episodes of a mission, and the plan of each. ``progress`` counts the plans.

    Without ``deterministic``, each episode is flown by itself, with samples from its own seed. With
    ``most_plans``, only so many of the first episodes get a plan. The others have no share.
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
        most_plans: int | None = None,
    ) -> None:
        super().__init__(config, episodes, seed, time_limit_s, reward_fn)
        self._deterministic, self._limit = deterministic, episode_steps_of(self.envs)
        self.plans: list[Any] = []
        planned = min(episodes, most_plans or episodes) if has_bounds(config.mission) else 0
        for env in range(planned):
            self.plans.append(plan_for(self.envs.simulator, env, self._limit, time_limit_s))
            progress(env + 1, planned)
        self.bounds = np.full(episodes, np.nan)
        self.bounds[:planned] = [plan.bound for plan in self.plans]
        self._too_long = [len(plan.actions) for plan in self.plans if not fits(plan, self._limit)]
        if self._too_long:
            warnings.warn(
                f"in {len(self._too_long)} of {episodes} episodes, the best flight has more steps"
                f" than the time limit of {self._limit}, so shares are of a bound, and not of the"
                f" optimum; raise max_episode_steps (--episode-steps) to {max(self._too_long)}",
                stacklevel=2,
            )
        unproven = sum(not plan.proven for plan in self.plans)
        if unproven and claims(config.mission, "plan"):
            warnings.warn(
                f"in {unproven} of {episodes} episodes, the search did not prove the optimum, so"
                " shares are of a bound on it, and may be too low",
                stacklevel=2,
            )

    @property
    def proven(self) -> bool:
        """Whether shares are of the optimum. If not, they are of a bound on it."""
        if self._too_long or not self.plans:
            return False
        return all(plan.proven for plan in self.plans)

    def about(self) -> dict[str, Any]:
        """Return what a table's record says of the problem and of its optimum."""
        mission, headings = self.config.mission, agents_of(self.config.mission).columns
        shown = [key for key in (*mission.totals, *mission.events) if key != SUCCESS]
        if mission.scored is None or not self.plans:
            shown.insert(0, RETURN)
        return {
            "mission": self.config.mission_name,
            "options": self.config.options,
            "episode_steps": self._limit,
            "deterministic": self._deterministic,
            "scored": mission.scored or VALUE,
            "columns": {key: {RETURN: "Return", **headings}.get(key, key) for key in shown},
            "bound": float(self.bounds.mean()) if self.plans else None,
            "unscored_episodes": int(np.count_nonzero(self.bounds == 0)),
        }

    def score(self, agent: Any) -> Scores:
        """Fly all episodes at once."""
        log = FlightLog(self.recording)
        flight = rollout(self.envs, agent, self.seed, {"city": self.cities})
        return self._scores(agent, self._totals_of(log.passing(flight)), log)

    def _scores_of(
        self,
        name: AgentSource,
        seeds: int,
        waypoints: dict[str, Any] | None,
        options: dict[str, Any],
    ) -> list[Scores]:
        if self._deterministic and takes_batches(name):
            return [self.score(make_agent(name, self.envs, self.seed))]
        log = FlightLog(self.recording)
        with self._single_env(name) as env:
            rollouts, episodes = Rollouts(name, env, self.seed), []
            for seed, city in enumerate(self.cities, self.seed):
                with nullcontext() if self._deterministic else _sampling(rollouts.agent, seed):
                    flight = rollouts.rollout(seed, {"city": city}, self._deterministic)
                    episodes.append(self._totals_of(log.passing(flight)))
        totals = {key: np.array([one[key] for one in episodes]) for key in episodes[0]}
        scores = self._scores(rollouts.agent, totals, log)
        return [replace(scores, wrappers=rollouts.wrappers, map_use=rollouts.map_use)]

    def _totals_of(self, flight: Iterator[Step]) -> dict[str, np.ndarray]:
        """Add up each episode of a rollout until its own end."""
        maps, first = self.envs.simulator.maps, next(flight)
        flown = RunningTotals(self.config.mission, maps, self._limit, first.info)
        for step in flight:
            if flown.count == MAX_EPISODE_STEPS:
                raise ValueError(
                    f"an episode has not ended after {MAX_EPISODE_STEPS:,} steps, which is the"
                    " limit for a score; give max_episode_steps (--episode-steps)"
                )
            flown.add(step.info, step.reward, step.counts)
        return flown.totals()

    def _shares(self, totals: dict[str, np.ndarray]) -> np.ndarray:
        shares = np.where(
            np.isnan(self.bounds), np.nan, self.config.mission.shares(totals, self.bounds)
        )
        if (shares > 1 + ROUNDING).any():
            episode = np.nanargmax(shares)
            raise ValueError(
                f"in episode {episode}, a flight scores {totals[VALUE][episode]:.8g} against the"
                f" bound {self.bounds[episode]:.8g}. That is a share above 100%, so the bound of"
                f" {self.config.env_id} is wrong, or its shares are; ckm_env.check_mission tests"
                " them"
            )
        return shares

    def _scores(self, agent: Any, totals: dict[str, np.ndarray], log: FlightLog) -> Scores:
        shares = self._shares(totals)
        returns, steps, values = totals.pop(RETURN), totals.pop(STEPS), totals.pop(VALUE)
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
            model_digest=digest_of(agent),
            interface=Interface(self.config.observation),
            episode_steps=steps,
            episode_return=returns,
            terms=totals,
            deterministic=self._deterministic,
            **log.kept(),
        )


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
