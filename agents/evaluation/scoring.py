"""Flying agents from the same starts, and scoring them against the optimum."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from ckm_env import EnvConfig, EnvView, Scenario, Waypoints
from ckm_env.envs import (
    PLACEMENT,
    TRAINING_CITIES,
    VALIDATION_CITIES,
    RewardFn,
    WaypointOptions,
    waypoint_keywords,
)
from ckm_env.support import (
    MAX_EPISODE_STEPS,
    Progress,
    check_choice,
    check_count,
    check_size,
    silent,
)

from ..policies.agent import Agent, AgentSource
from ..policies.factory import (
    check_name,
    is_built_in,
    is_factory,
    is_solver,
    label_of,
    make_agent,
    takes_batches,
)
from ..policies.follower import SolverAgent
from ..policies.interfaces import interface_of
from ..policies.learned.config import overlap
from ..policies.sb3 import training_of
from ..policies.sharing import SharingAgent, solver_agent
from ..solvers import MapUse, Placement, share_of, solve
from ..solvers.exhaustive import TIME_LIMIT_S
from .optima import cached_optimum
from .rollouts import Rollouts, Step, rollout
from .scores import Scores

MAX_EPISODES = 100_000


def evaluate(
    agent: AgentSource,
    env_id: str = PLACEMENT,
    episodes: int = 100,
    seed: int = 0,
    *,
    time_limit_s: float | None = TIME_LIMIT_S,
    waypoints: WaypointOptions = False,
    **env_kwargs: Any,
) -> Scores:
    """Return an agent's scores, as ``ckm compare`` computes them.

    Args:
        agent: Anything that ``make_agent`` takes, or any object with SB3's ``predict``.
        episodes, seed: Episode i starts from ``seed + i``; a random agent or solver gets ``seed``.
            Over generated cities, the episodes go through the cities in order.
        time_limit_s: The time limit for proving each optimum. If it is reached, scores are shares
            of an upper bound.
        waypoints: Wrap the env in Waypoints. Give True, or a dict of the wrapper's arguments. The
            scores are those of the env inside. A run folder does not need this, since it records
            its own.
        env_kwargs: Passed on to ``gymnasium.make``. A ``reward_fn`` never changes a score. It is in
            the env that an agent's factory is given, so the factory can learn from it.
    """
    check_name(agent)
    check_size("episodes", episodes, MAX_EPISODES)
    keywords = waypoint_keywords(waypoints)
    # While this env exists, other envs share its cities.
    with gymnasium.make(env_id, **env_kwargs) as env:
        if keywords is not None:
            Waypoints(env, **keywords)  # This refuses bad arguments before any optimum is proven.
        config, reward_fn = config_of(env), env.get_wrapper_attr("reward_fn")
        evaluation = Evaluation(config, episodes, seed, time_limit_s, reward_fn=reward_fn)
        scores = evaluation.score_named(agent, waypoints=keywords)
    if not scores.proven:
        warnings.warn(
            "the optimum was not proven within time_limit_s, so the shares are of an upper bound",
            stacklevel=2,
        )
    if scores.arrived is not None and not scores.arrived.all():
        warnings.warn(
            f"{label_of(agent)} did not arrive in {np.mean(~scores.arrived):.0%} of the episodes,"
            " so its score is not that of its placement; raise max_episode_steps",
            stacklevel=2,
        )
    return scores


def config_of(env: Any) -> EnvConfig:
    """Return the config of an env from ``gymnasium.make``, if agents can be scored in that."""
    config, spec = EnvView(env).config, env.spec
    if config.episode_steps is None:
        raise ValueError("episodes that never end have no score; set max_episode_steps")
    if spec.additional_wrappers or not type(env.unwrapped).__module__.startswith("ckm_env."):
        raise ValueError(
            f"{spec.id} changes the env, so the optimum may not apply to it; give one of ckm_env's"
            " ids, and add the wrappers in an agent's factory"
        )
    check_size("episode_steps", config.episode_steps, MAX_EPISODE_STEPS)
    return config


class EpisodeResult(NamedTuple):
    """An episode's length, its means, and its last step. A batch adds a first axis to each."""

    steps: np.ndarray
    episode_value: np.ndarray
    episode_sum_rate: np.ndarray
    value: np.ndarray
    sum_rate: np.ndarray
    rates: np.ndarray
    vector: np.ndarray


class Evaluation:
    """A fixed set of episodes, and the optimum of each. Episode i starts from ``seed + i``.

    ``prove`` takes a scenario, ``time_limit_s``, ``objective`` and ``power_control``.
    ``progress`` counts the optima that are found. Only the env of a factory gets ``reward_fn``.
    """

    def __init__(
        self,
        config: EnvConfig,
        episodes: int,
        seed: int = 0,
        time_limit_s: float | None = TIME_LIMIT_S,
        prove: Callable[..., Placement] = partial(solve, method="exhaustive"),  # noqa: B008
        progress: Progress = silent,
        reward_fn: RewardFn | None = None,
    ) -> None:
        check_size("episodes", episodes, MAX_EPISODES)
        self.config, self.time_limit_s, self.reward_fn = config, time_limit_s, reward_fn
        self.seed, self.envs = check_count("seed", seed, 0), config.make_vec(episodes)
        self.view = EnvView(self.envs)
        self.cities = config.cities.start + np.arange(episodes) % len(config.cities)
        self.envs.reset(seed=self.seed, options={"city": self.cities})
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
        self._followed: dict[bytes, EpisodeResult] = {}

    @property
    def proven(self) -> bool:
        """Whether shares are of the optimum. If not, they are of an upper bound."""
        return all(optimum.proven for optimum in self.optima)

    def true_case(self, case: int | None = None) -> Scenario:
        """Return the true scenario of a case; by default, that of the first episode."""
        return self.envs.simulator.maps.case(int(self._cases[0]) if case is None else case)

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
        if waypoints is not None or not takes_batches(name):
            scores = [self._score_singly(name, waypoints)]
        else:
            scores = self._over_seeds(name, seeds, solver_options)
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

    def _over_seeds(
        self, name: AgentSource, seeds: int, solver_options: dict[str, Any]
    ) -> list[Scores]:
        if not is_solver(name):
            return [self.score(make_agent(name, self.envs, self.seed))]
        if name == "exhaustive":
            return [self.score(self._optimal)]
        scores = []
        for seed in range(self.seed, self.seed + seeds):
            agent: Any = make_agent(name, self.envs, seed, **solver_options)
            scores.append(self.score(agent))
            if not any(found.seeded for found in agent.placements.values()):
                break
        return scores

    def score(self, agent: Any) -> Scores:
        """Fly all episodes at once."""
        flight = rollout(self.envs, agent, self.seed, {"city": self.cities})
        if type(agent) not in (SolverAgent, SharingAgent) or agent.view.config != self.config:
            return self._scores(agent, _result_of(flight))
        # Solvers and seeds that choose the same places make the same rollouts.
        chosen = [(*found.positions.T, found.power_dbm) for found in self._placements(agent)]
        targets = np.array(chosen).tobytes()
        if targets not in self._followed:
            self._followed[targets] = _result_of(flight)
        return self._scores(agent, self._followed[targets])

    def _score_singly(self, name: AgentSource, waypoints: dict[str, Any] | None) -> Scores:
        with self.config.make(reward_fn=self.reward_fn if is_factory(name) else None) as env:
            rollouts = Rollouts(name, env, self.seed, waypoints)
            results = [
                _result_of(rollouts.rollout(self.seed + i, {"city": city}))
                for i, city in enumerate(self.cities)
            ]
        stacked = EpisodeResult(*map(np.array, zip(*results, strict=True)))
        scores = self._scores(rollouts.agent, stacked)
        return replace(scores, interface=rollouts.interface, wrappers=rollouts.wrappers)

    def _placements(self, agent: SolverAgent) -> list[Placement]:
        return [agent.placement(case) for case in self._cases.tolist()]

    def _scores(self, agent: Agent, result: EpisodeResult) -> Scores:
        map_use = getattr(agent, "map_use", MapUse.UNKNOWN)  # A user's own may have it too.
        return Scores(
            final_sum_rate=result.sum_rate,
            final_share=share_of(result.value, self.bounds),
            episode_sum_rate=result.episode_sum_rate,
            episode_share=share_of(result.episode_value, self.bounds),
            worst_rate=result.rates.min(axis=1),
            final_value=result.value,
            episode_value=result.episode_value,
            episode_steps=result.steps,
            arrived=agent.has_arrived(result.vector) if isinstance(agent, SolverAgent) else None,
            proven=self.proven,
            map_use=MapUse(check_choice("map_use", map_use, MapUse)),
            training=training_of(agent),
            interface=interface_of(agent, self.envs),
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
