"""The benchmark's protocol. Any change to what it flies or how it scores needs a new PROTOCOL."""

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ckm_env import EnvConfig, Scenario, load_scenario
from ckm_env.envs import (
    BLIND_CITY,
    CITY_KINDS,
    COVERAGE,
    DEFAULTS,
    EGOCENTRIC,
    FAIR_POWER,
    FAST,
    IMPERFECT_MAP,
    MISSIONS,
    PLACEMENT,
    SHORT_NAMES,
    TEST_CITIES,
    TRACED_KIND,
    TRAINING_CITIES,
    UNSEEN_CITY,
    VALIDATION_CITIES,
    AnyConfig,
    MissionConfig,
    changed_config,
)
from ckm_env.support import check_choice

from ..missions import references_of
from ..policies.factory import GREEDY
from ..policies.interfaces import READING
from ..policies.learned.config import chooses_waypoints
from ..solvers import MapUse

PROTOCOL = 1
EPISODES, EPISODE_STEPS, EPISODES_PER_SET = 100, 100, 2
TRAINING_STEPS = 10_000_000  # The most env steps that a learned agent may have taken.
# For a task with one case. Over many cases, one seed already averages a solver's randomness.
SOLVER_SEEDS = 3
GENERATED = TRACED_KIND
BUNDLED = "bundled"  # What a suite calls the maps of the bundled cities.
BUNDLED_CITIES, SET_SIZE = ("florence", "munich", "paper", "paris"), 3


class Split(NamedTuple):
    """The generated cities of a split, and the seed of its first start."""

    cities: range
    seed: int


SPLITS = {"test": Split(TEST_CITIES, 2_000_000), "validation": Split(VALIDATION_CITIES, 1_000_000)}


class Rules(NamedTuple):
    """A task's env, the uses of the scored maps that it forbids, and its reference agents.

    ``prior`` is what waypoints and egocentric observations may be made from, if not the true maps.
    """

    env_id: str
    forbidden: tuple[MapUse, ...]
    references: tuple[str, ...]
    prior: str | None = None


_BASELINES, _EXPERTS = ("random", "hover", "los"), ("dfo", "exhaustive", "planner")
TASKS = {
    "paper": Rules(PLACEMENT, (), (*_BASELINES, "learned", *_EXPERTS, GREEDY)),
    "fair": Rules(FAIR_POWER, (), (*_BASELINES, *_EXPERTS, GREEDY)),
    "unseen": Rules(UNSEEN_CITY, (MapUse.MEMORISED,), (*_BASELINES, "learned", *_EXPERTS, GREEDY)),
    "blind": Rules(
        BLIND_CITY,
        (MapUse.MEMORISED, *READING),
        (*_BASELINES, "explorer", *_EXPERTS, GREEDY),
        FAST,
    ),
    "imperfect": Rules(
        IMPERFECT_MAP, (MapUse.MEMORISED,), (*_BASELINES, *_EXPERTS, "robust", "explorer", GREEDY)
    ),
    "coverage": Rules(
        COVERAGE, (), (*_BASELINES, "k-means", "greedy", "dfo", "exhaustive", GREEDY)
    ),
}
USUAL_TASKS = ("paper", "fair", "unseen", "blind")  # They are flown if no task is named.
MISSION_TASKS = {
    name: Rules(
        env_id,
        forbidden=(MapUse.MEMORISED,) if MISSIONS[env_id].default_scenario in CITY_KINDS else (),
        references=references_of(MISSIONS[env_id]()),
    )
    for env_id, name in SHORT_NAMES.items()
}
ALL, ALL_MISSIONS = "all", "missions"  # The first is only the placements, which solvers can fly.


@dataclass(frozen=True)
class Suite:
    """Episodes that give one score: ``episodes`` in each of ``envs``, seeded one after another."""

    task: str
    maps: str
    envs: tuple[AnyConfig, ...]
    episodes: int
    seed: int

    @property
    def rules(self) -> Rules:
        """Those of its task."""
        return rules_of(self.task)

    @property
    def solver_seeds(self) -> int:
        """The number of seeds with which a random solver is run."""
        env = self.envs[0]
        has_one_case = len(self.envs) == 1 and isinstance(env, EnvConfig) and not env.has_many_cases
        return SOLVER_SEEDS if has_one_case else 1

    def fingerprint(self) -> str:
        """Return a digest of all its scenarios."""
        own = (scenario.fingerprint for env in self.envs for scenario in env.scenarios)
        return hashlib.sha256(" ".join(own).encode()).hexdigest()[:16]


def rules_of(task: str) -> Rules:
    """Return the rules of a placement's or a mission's task."""
    tasks = TASKS | MISSION_TASKS
    return tasks[check_choice("task", task, tasks)]


def tasks_named(names: Sequence[object]) -> list[str]:
    """Return the tasks that some names mean, each once."""
    groups = {name: [name] for name in TASKS | MISSION_TASKS}
    groups |= {ALL: list(TASKS), ALL_MISSIONS: list(MISSION_TASKS)}
    known = [check_choice("task", str(name).lower(), groups) for name in names]
    if ALL in known:
        known.insert(0, ALL)  # Then the placements keep their order.
    return list(dict.fromkeys(task for name in known or USUAL_TASKS for task in groups[name]))


def env_of(task: str, cities: range = TRAINING_CITIES) -> AnyConfig:
    """Return a task's env; ``cities`` are for a task with generated ones."""
    env_id = rules_of(task).env_id
    if env_id in MISSIONS:  # It has its own time limit.
        return MissionConfig.of_keywords(env_id, cities=cities)
    return EnvConfig.of_id(env_id).replace(episode_steps=EPISODE_STEPS).in_cities(cities)


def task_of(env: EnvConfig) -> str | None:
    """Return the task that has this placement's env in other cities, if there is one."""
    for task, rules in TASKS.items():
        if DEFAULTS[rules.env_id].under({})["scenario"] == env.scenario:
            own = env_of(task)
            for allowed in own, own.replace(prior=rules.prior):
                if set(allowed.differences(env)) <= {"first_city", "num_cities"}:
                    return task
    return None


def changed(env: AnyConfig, options: dict[str, Any]) -> AnyConfig:
    """Return an env with some of a command's options changed. None is one that is not given."""
    return changed_config(env, options, TRAINING_CITIES)


def within_rules(task: str, env: AnyConfig, algo: str | None) -> AnyConfig:
    """Return the env for an algorithm to train in, with the task's prior if it needs that."""
    needs_prior = chooses_waypoints(algo) or env.observation == EGOCENTRIC
    prior = rules_of(task).prior
    if needs_prior and prior and isinstance(env, EnvConfig) and env.prior is None:
        return env.replace(prior=prior)
    return env


def suites_of(task: str, split: str = "test") -> list[Suite]:
    """Return a task's suites. The bundled cities are only in the test split, without a prior."""
    cities, seed = SPLITS[split]
    env = env_of(task, cities[:EPISODES])
    suites = [Suite(task, "generated" if env.generated else env.name, (env,), EPISODES, seed)]
    if task in TASKS and env.scenario == GENERATED and split == "test":
        sets = [
            env.replace(scenario=city.select(stations), first_city=None, num_cities=None)
            for city in map(load_scenario, BUNDLED_CITIES)
            for stations in _station_sets(city)
        ]
        suites.append(Suite(task, BUNDLED, tuple(sets), EPISODES_PER_SET, seed))
    return suites


def bundled_sets() -> list[list[tuple[int, ...]]]:
    """Return the sets of each bundled city's stations, in the order in which they are flown."""
    return [_station_sets(load_scenario(city)) for city in BUNDLED_CITIES]


def _station_sets(city: Scenario) -> list[tuple[int, ...]]:
    return list(itertools.combinations(range(city.num_stations), SET_SIZE))
