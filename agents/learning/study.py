"""A study file: scenarios or tasks x UAV counts x any sweep x algorithms x seeds."""

import itertools
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ckm_env import ScenarioError
from ckm_env.envs import (
    CITY_KINDS,
    OPTIONS,
    RADIO_FIELDS,
    TRAINING_CITIES,
    AnyConfig,
    all_mission_options,
    config_named,
    find_mission,
    kind_of_option,
    load_reward,
)
from ckm_env.storage import bundled_names, check_format, checked_table, read_toml
from ckm_env.support import check_size, load_module

from ..evaluation.base import MAX_EPISODES
from ..evaluation.benchmark import changed, env_of, within_rules
from ..evaluation.sweeps import Point, naming, points_of
from ..policies.learned.config import (
    ALL_ALGORITHMS,
    TrainingConfig,
    check_algorithm,
    chooses_waypoints,
    with_actions_for,
)
from ..policies.learned.settings import is_class_name, recorded
from .rewards import reward_scale

FORMAT = 1
REQUIRED = ("algorithms", "seeds")
OPTIONAL = (
    "format",
    "imports",
    "scenarios",
    "tasks",
    "uavs",
    "steps",
    "hold",
    "reward_fn",
    "episodes",
    "hyperparameters",
    "sweep",
)
MAX_RUNS = 10_000


class Job(NamedTuple):
    """One training, and where under the study's folder its run goes."""

    place: Path
    training: TrainingConfig


@dataclass
class Study:
    """The trainings of a study, and how many episodes to compare them on.

    Attributes:
        swept: The values of the swept options in each folder of runs, if there is a sweep.
        readings: Sentences that say how a list was read, where it could also mean a sweep.
    """

    jobs: list[Job]
    episodes: int
    swept: dict[Path, dict[str, Any]] = field(default_factory=dict)
    readings: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, path: Path) -> "Study":
        """Read and check a whole study file. Scenario paths are relative to it."""
        readings: list[str] = []
        try:
            content = {"format": FORMAT} | read_toml(path)
            check_format(content, FORMAT)
            for module in _listed(content, "imports") if "imports" in content else ():
                load_module(str(module), path.parent.resolve())
            checked_table(content, "the file", REQUIRED, (*OPTIONAL, *_env_keys()))
            episodes = check_size("episodes", content.get("episodes", 100), MAX_EPISODES)
            readings = _readings(content)
            study = cls([], episodes, readings=readings)
            study._add_jobs(content, path.parent)
            return study
        except ValueError as error:
            # The other reading of a list may be the cause.
            raise ScenarioError(". ".join([f"{path}: {error}", *readings[:1]])) from None

    def envs(self) -> dict[Path, AnyConfig]:
        """Return the env in which the runs of each folder are compared, with any run's prior."""
        envs: dict[Path, AnyConfig] = {}
        for place, training in self.jobs:
            if place.parent not in envs or training.interface.prior is not None:
                envs[place.parent] = training.env
        return envs

    def _add_jobs(self, content: dict[str, Any], folder: Path) -> None:
        if ("scenarios" in content) == ("tasks" in content):
            raise ValueError("needs either scenarios or tasks, and not both")
        names = _listed(content, "tasks" if "tasks" in content else "scenarios")
        counts, points = _listed(content, "uavs"), _points(content)
        trainings = _Trainings(content, folder)
        if len(names) * len(counts) * len(points) * trainings.count > MAX_RUNS:
            raise ValueError(f"asks for more than the limit of {MAX_RUNS} runs")
        fixed = {key: content[key] for key in _env_keys() if key in content}
        for name, count, point in itertools.product(map(str, names), counts, points):
            task = name.lower() if "tasks" in content else None
            options = _with_paths_in(folder, fixed | {"num_uavs": count} | point.options)
            with naming(point):
                env = (
                    _env_in(name, folder, options)
                    if task is None
                    else changed(env_of(task), options)
                )
                env.check()
                maps = name.lower() if find_mission(name) else Path(env.scenario).stem
                place = _case_folder(task or maps, env, point)
                self.jobs += trainings.jobs_in(place, env, task, "actions" in options)
            if point.options:
                self.swept[place] = point.shown
        if len({job.place for job in self.jobs}) < len(self.jobs):
            raise ValueError("lists a scenario's file name, an algorithm, a count or a seed twice")


class _Trainings:
    """What a study trains in each of its envs: its algorithms, each with every seed."""

    def __init__(self, content: dict[str, Any], folder: Path) -> None:
        self._algorithms = [_algorithm(name) for name in _listed(content, "algorithms")]
        self._seeds, self._hold = _listed(content, "seeds"), content.get("hold")
        self.count = len(self._algorithms) * len(self._seeds)
        if "hold" in content and not any(map(chooses_waypoints, self._algorithms)):
            raise ValueError("has a hold, but no algorithm that chooses waypoints")
        steps = content.get("steps")
        if isinstance(steps, dict):
            self._steps = checked_table(steps, "[steps]", (), self._algorithms)
        else:
            self._steps = dict.fromkeys(self._algorithms, steps)
        self._hyperparameters = recorded(content.get("hyperparameters", {}))
        self._folder, self._reward_name = folder.resolve(), content.get("reward_fn")
        self._reward_fn = None
        if self._reward_name is not None:
            self._reward_fn = load_reward(self._reward_name, self._folder)

    def jobs_in(
        self, place: Path, env: AnyConfig, task: str | None, has_given_actions: bool
    ) -> list[Job]:
        """Return the jobs of one env."""
        jobs = []
        for algo in self._algorithms:
            trained_in = env if task is None else within_rules(task, env, algo)
            training = self._checked(algo, trained_in, has_given_actions)
            stem = _safe(algo.rpartition(":")[2])
            for seed in self._seeds:
                jobs.append(Job(place / f"{stem}-seed{seed}", replace(training, seed=seed)))
        return jobs

    def _checked(self, algo: str, env: AnyConfig, has_given_actions: bool) -> TrainingConfig:
        given = self._hyperparameters
        shared = {key: value for key, value in given.items() if key not in self._algorithms}
        fields: dict[str, Any] = {"algo": algo, "steps": self._steps.get(algo)}
        fields["reward_fn"] = self._reward_name
        fields["hold"] = self._hold if chooses_waypoints(algo) else None
        fields["hyperparameters"] = shared | recorded(given.get(algo, {}))
        if is_class_name(algo) or fields["hyperparameters"]:
            from . import checks  # It imports torch, which is slow.

            training, algorithm = checks.new_training(env, fields, has_given_actions, self._folder)
            checks.check_algorithm_fits(training, algorithm)
        else:
            training = TrainingConfig(
                env if has_given_actions else with_actions_for(env, algo), **fields
            )
        # This raises any error of the reward.
        reward_scale(training.env, self._reward_fn, training.per_uav)
        return training


def _env_keys() -> list[str]:
    return [*(name for name in OPTIONS if name != "num_uavs"), "mission", *all_mission_options()]


def _algorithm(name: object) -> str:
    if is_class_name(name):
        return str(name)
    return check_algorithm("algorithm", str(name).lower(), ALL_ALGORITHMS)


def _points(content: dict[str, Any]) -> list[Point]:
    keys = ["uavs", *(key for key in _env_keys() if key != "mission")]
    sweep = checked_table(content.get("sweep", {}), "[sweep]", (), keys)
    for key in sweep.keys() & content.keys():
        raise ValueError(f"has {key} both in [sweep] and by itself; leave out one")
    return points_of({"num_uavs" if key == "uavs" else key: sweep[key] for key in sweep})


def _readings(content: dict[str, Any]) -> list[str]:
    """Say that a list is one value of an option, or refuse it where it cannot be."""
    readings, fields = [], {**OPTIONS, **all_mission_options()}
    for key, value in content.items():
        if key not in fields or not isinstance(value, list) or len(value) < 2:
            continue
        advice = "To train at each of these values, move the line under [sweep]."
        if kind_of_option(fields[key]) is not list and key != "power_control":
            raise ValueError(f"{key} takes one value, not {value!r:.60}. {advice}")
        meaning = "one value for each link" if key in RADIO_FIELDS else "one setting of every run"
        readings.append(f"{key} = {value!r:.60} is read as {meaning}. {advice}")
    return readings


def _with_paths_in(folder: Path, options: dict[str, Any]) -> dict[str, Any]:
    options = dict(options)
    if str(options.get("prior")).lower().endswith(".toml"):
        options["prior"] = folder / str(options["prior"])
    for key, item in all_mission_options().items():
        if key in options and kind_of_option(item) is Path:
            options[key] = folder / str(options[key])
    return options


def _case_folder(name: str, env: AnyConfig, point: Point) -> Path:
    """Return where an env's runs go. Each point of a sweep has a folder inside that of its maps."""
    case = _safe(name)
    if "num_uavs" not in point.options:
        case += f"-k{env.num_uavs}"
    return Path(case, re.sub(r"[^\w.=-]+", "_", str(point)).rstrip("."))


def _safe(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)


def _env_in(name: str, folder: Path, options: dict[str, Any]) -> AnyConfig:
    where = folder / name if name.lower().endswith(".toml") else name
    if name.lower() in (*CITY_KINDS, *bundled_names()):
        where = name.lower()
    return config_named(TRAINING_CITIES, scenario=where, **options)


def _listed(content: dict[str, Any], key: str) -> list:
    value = content.get(key)
    if value == [] or (key == "seeds" and not isinstance(value, list)):
        raise ValueError(f"{key} must be a list that is not empty, not {value!r}")
    return value if isinstance(value, list) else [value]
