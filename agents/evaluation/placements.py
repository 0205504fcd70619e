"""Flying agents of a placement from the same starts, and scoring them against the optimum."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ckm_env import EnvConfig, EnvView, Scenario
from ckm_env.envs import RewardFn
from ckm_env.support import Progress, silent

from ..policies.agent import Agent, AgentSource, map_use_of_agent
from ..policies.factory import is_solver, label_of, make_agent, takes_batches
from ..policies.follower import SolverAgent
from ..policies.interfaces import interface_of
from ..policies.sb3 import digest_of, training_of
from ..policies.sharing import SharingAgent, solver_agent
from ..solvers import Placement, share_of, solve
from ..solvers.exhaustive import TIME_LIMIT_S
from ..solvers.optima import cached_optimum
from .base import BaseEvaluation
from .rollouts import Rollouts, Step, rollout
from .scores import Scores
from .traces import FlightLog


class EpisodeResult(NamedTuple):
    """An episode's length, its means, and its last step. A batch adds a first axis to each."""

    steps: np.ndarray
    episode_value: np.ndarray
    episode_sum_rate: np.ndarray
    value: np.ndarray
    sum_rate: np.ndarray
    rates: np.ndarray
    vector: np.ndarray


class Evaluation(BaseEvaluation):
    """The episodes of a placement, and the optimum of each.

    ``prove`` takes a scenario, ``time_limit_s``, ``objective`` and ``power_control``.
    ``progress`` counts the optima that are found. ``is_blind`` hides the true maps from the
    agents, as a prior does.
    """

    config: EnvConfig

    def __init__(
        self,
        config: EnvConfig,
        episodes: int,
        seed: int = 0,
        time_limit_s: float | None = TIME_LIMIT_S,
        prove: Callable[..., Placement] = partial(solve, method="exhaustive"),  # noqa: B008
        progress: Progress = silent,
        reward_fn: RewardFn | None = None,
        is_blind: bool = False,
    ) -> None:
        super().__init__(config, episodes, seed, time_limit_s, reward_fn)
        self._hides_maps = is_blind or config.prior is not None
        self.view = EnvView(self.envs)
        self._cases = self.envs.simulator.cases.astype(np.int64)
        if self.view.links.has_users:
            prove = partial(cached_optimum, prove)
        prove = partial(prove, time_limit_s=time_limit_s, **config.goal)
        self._optimal, cases = solver_agent(self.view, prove), np.unique(self._cases).tolist()
        optima = {}
        for case in cases:
            if config.prior is None:
                optima[case] = self._optimal.placement(case)
            else:  # That agent solves the prior, and the optimum is that of the true maps.
                optima[case] = prove(self.true_case(case))
            progress(len(optima), len(cases))
        self.optima = [optima[case] for case in self._cases.tolist()]
        self.bounds = np.array([optimum.upper_bound for optimum in self.optima])
        self._followed: dict[bytes, tuple[EpisodeResult, FlightLog]] = {}

    @property
    def proven(self) -> bool:
        """Whether shares are of the optimum. If not, they are of an upper bound."""
        return all(optimum.proven for optimum in self.optima)

    def true_case(self, case: int | None = None) -> Scenario:
        """Return the true scenario of a case; by default, that of the first episode."""
        return self.envs.simulator.maps.case(int(self._cases[0]) if case is None else case)

    def about(self) -> dict[str, Any]:
        """Return what a table's record says of the problem and of its optimum."""
        return {
            "settings": vars(self.config.settings),
            **self.config.goal,
            "optimum": float(np.mean([optimum.value for optimum in self.optima])),
            "upper_bound": float(self.bounds.mean()),
            "many_cases": self.config.has_many_cases,
        }

    def _scores_of(
        self,
        name: AgentSource,
        seeds: int,
        waypoints: dict[str, Any] | None,
        options: dict[str, Any],
    ) -> list[Scores]:
        if waypoints is not None or not takes_batches(name):
            return [self._score_singly(name, waypoints)]
        if not is_solver(name):
            return [self.score(make_agent(name, self.envs, self.seed))]
        if name == "exhaustive":
            return [self.score(self._optimal)]
        scores = []
        for seed in range(self.seed, self.seed + seeds):
            agent: Any = make_agent(name, self.envs, seed, **options)
            scores.append(self.score(agent))
            if not any(found.seeded for found in agent.placements.values()):
                break
        return scores

    def score(self, agent: Any) -> Scores:
        """Fly all episodes at once."""
        log = FlightLog(self.recording)
        flight = log.passing(rollout(self.envs, agent, self.seed, {"city": self.cities}))
        is_solver_here = type(agent) in (SolverAgent, SharingAgent)
        is_solver_here = is_solver_here and agent.view.config == self.config
        if not is_solver_here or self.recording.traces:  # Traces are too large to be kept here.
            return self._scores(agent, _result_of(flight), log)
        # Solvers and seeds that choose the same places make the same rollouts.
        chosen = [(*found.positions.T, found.power_dbm) for found in self._placements(agent)]
        targets = np.array(chosen).tobytes()
        if targets not in self._followed:
            self._followed[targets] = _result_of(flight), log
        return self._scores(agent, *self._followed[targets])

    def _score_singly(self, name: AgentSource, waypoints: dict[str, Any] | None) -> Scores:
        log = FlightLog(self.recording)
        with self._single_env(name) as env:
            rollouts = Rollouts(name, env, self.seed, waypoints, self._hides_maps)
            results = [
                _result_of(log.passing(rollouts.rollout(self.seed + i, {"city": city})))
                for i, city in enumerate(self.cities)
            ]
        stacked = EpisodeResult(*map(np.array, zip(*results, strict=True)))
        if rollouts.has_read_hidden_maps:
            warnings.warn(
                f"{label_of(name)} has read the true maps, which this env hides from its agents, so"
                " its score cannot be compared with theirs. An agent may read the buildings, the"
                " stations, and any prior in EnvView(env).scenarios",
                stacklevel=2,
            )
        return replace(
            self._scores(rollouts.agent, stacked, log),
            map_use=rollouts.map_use,
            has_read_hidden_maps=rollouts.has_read_hidden_maps,
            interface=rollouts.interface,
            wrappers=rollouts.wrappers,
        )

    def _placements(self, agent: SolverAgent) -> list[Placement]:
        return [agent.placement(case) for case in self._cases.tolist()]

    def _scores(self, agent: Agent, result: EpisodeResult, log: FlightLog) -> Scores:
        return Scores(
            final_sum_rate=result.sum_rate,
            final_share=share_of(result.value, self.bounds),
            episode_sum_rate=result.episode_sum_rate,
            episode_share=share_of(result.episode_value, self.bounds),
            worst_rate=result.rates.min(axis=1),
            final_value=result.value,
            episode_value=result.episode_value,
            episode_steps=result.steps,
            episode_return=result.episode_value * result.steps,
            arrived=agent.has_arrived(result.vector) if isinstance(agent, SolverAgent) else None,
            proven=self.proven,
            map_use=map_use_of_agent(agent),
            training=training_of(agent),
            model_digest=digest_of(agent),
            interface=interface_of(agent, self.envs),
            **log.kept(),
        )


def _result_of(flight: Iterator[Step]) -> EpisodeResult:
    """Sum up each episode of a rollout until its own end, however long the others are."""
    next(flight)
    steps = values = sum_rates = np.zeros((), np.int64)
    final: tuple[np.ndarray, ...] = ()
    for step in flight:
        steps = steps + step.counts
        values = values + np.where(step.counts, step.reward, 0.0)
        sum_rates = sum_rates + np.where(step.counts, step.info["sum_rate"], 0.0)
        ends = np.logical_or(step.terminated, step.truncated) & step.counts
        if ends.any():
            seen = step.observation
            vector = seen["vector"] if isinstance(seen, dict) else seen
            latest = step.reward, step.info["sum_rate"], step.info["rates"], vector
            final = final or tuple(map(np.array, latest))
            for kept, new in zip(final, latest, strict=True):
                kept[ends] = np.asarray(new)[ends]
    steps = np.broadcast_to(steps, values.shape).copy()
    return EpisodeResult(steps, values / steps, sum_rates / steps, *final)
