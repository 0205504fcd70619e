"""The benchmark's protocol. Any change to what it flies or how it scores needs a new PROTOCOL."""

import hashlib
import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium

from ckm_env import load_scenario
from ckm_env.envs import BLIND_CITY, FAIR_POWER, PLACEMENT, UNSEEN_CITY
from ckm_env.support import check_choice

from ..policies.learned.config import TEST_CITIES, VALIDATION_CITIES
from ..solvers import MapUse
from .task import Task

PROTOCOL = 1
EPISODES, EPISODE_STEPS, EPISODES_PER_SET = 100, 100, 2
TRAINING_STEPS = 10_000_000  # The most that a learned agent may have taken.
SOLVER_SEEDS = 3  # On one map. Over many, a solver's luck evens out within one seed.
GENERATED = "random-city-v1"
BUNDLED_CITIES, SET_SIZE = ("florence", "munich", "paper", "paris"), 3


class Split(NamedTuple):
    """The generated cities of a split, and the seed of its first start."""

    cities: range
    seed: int


SPLITS = {"test": Split(TEST_CITIES, 2_000_000), "validation": Split(VALIDATION_CITIES, 1_000_000)}


class Rules(NamedTuple):
    """A task's env, the uses of the scored maps that it forbids, and its reference agents."""

    env_id: str
    forbidden: tuple[MapUse, ...]
    references: tuple[str, ...]


_READING = MapUse.READS, MapUse.PROBES, MapUse.SEES, MapUse.OBSERVES
_BASELINES, _EXPERTS = ("random", "hover", "los"), ("dfo", "exhaustive", "planner")
TASKS = {
    "paper": Rules(PLACEMENT, (), (*_BASELINES, "learned", *_EXPERTS)),
    "fair": Rules(FAIR_POWER, (), (*_BASELINES, *_EXPERTS)),
    "unseen": Rules(UNSEEN_CITY, (MapUse.MEMORISED,), (*_BASELINES, "learned", *_EXPERTS)),
    "blind": Rules(BLIND_CITY, (MapUse.MEMORISED, *_READING), (*_BASELINES, "explorer", *_EXPERTS)),
}


@dataclass(frozen=True)
class Suite:
    """Episodes that give one score: ``episodes`` in each of ``tasks``, seeded one after another."""

    task: str
    maps: str
    tasks: tuple[Task, ...]
    episodes: int
    seed: int

    @property
    def rules(self) -> Rules:
        """Those of its task."""
        return TASKS[self.task]

    @property
    def solver_seeds(self) -> int:
        """How often a solver that draws from its generator is run."""
        return SOLVER_SEEDS if len(self.tasks) == len(self.tasks[0].scenarios) == 1 else 1

    def fingerprint(self) -> str:
        """Return a digest of all its scenarios."""
        own = (scenario.fingerprint for task in self.tasks for scenario in task.scenarios)
        return hashlib.sha256(" ".join(own).encode()).hexdigest()[:16]


def suites_of(name: str, split: str = "test") -> list[Suite]:
    """Return a task's suites. The bundled cities are kept for the test split."""
    env_id, (cities, seed) = TASKS[check_choice("task", name, TASKS)].env_id, SPLITS[split]
    options: dict[str, Any] = dict(gymnasium.spec(env_id).kwargs, episode_steps=EPISODE_STEPS)
    if options.pop("num_cities", None) is None:
        task = Task.named(options.pop("scenario", "paper"), **options)
        return [Suite(name, task.scenarios.name, (task,), EPISODES, seed)]
    del options["first_city"]
    generated = Task.named(GENERATED, cities=cities[:EPISODES], **options)
    suites = [Suite(name, "generated", (generated,), EPISODES, seed)]
    if split == "test":
        sets = [
            Task.named(city.select(stations), **options)
            for city in map(load_scenario, BUNDLED_CITIES)
            for stations in itertools.combinations(range(city.num_stations), SET_SIZE)
        ]
        suites.append(Suite(name, "bundled", tuple(sets), EPISODES_PER_SET, seed))
    return suites
