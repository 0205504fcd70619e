"""A study file: scenarios or tasks x UAV counts x algorithms x seeds."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ckm_env import ScenarioError
from ckm_env.envs import (
    CITY_KINDS,
    OPTIONS,
    TRAINING_CITIES,
    AnyConfig,
    all_mission_options,
    config_named,
    find_mission,
    kind_of_option,
    load_reward,
)
from ckm_env.storage import bundled_names, check_format, checked_table, read_toml
from ckm_env.support import check_choice, check_size, load_module

from ..evaluation.base import MAX_EPISODES
from ..evaluation.benchmark import changed, env_of, within_rules
from ..policies.learned.config import (
    ALL_ALGORITHMS,
    TrainingConfig,
    chooses_waypoints,
    with_actions_for,
)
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
)
MAX_RUNS = 10_000


class Job(NamedTuple):
    """One training, and where under the study's folder its run goes."""

    place: Path
    training: TrainingConfig


@dataclass
class Study:
    """The trainings of a study, and how many episodes to compare them on."""

    jobs: list[Job]
    episodes: int

    @classmethod
    def load(cls, path: Path) -> "Study":
        """Read and check a whole study file. Scenario paths are relative to it."""
        try:
            content = {"format": FORMAT} | read_toml(path)
            check_format(content, FORMAT)
            for module in _listed(content, "imports") if "imports" in content else ():
                load_module(str(module), path.parent.resolve())
            checked_table(content, "the file", REQUIRED, (*OPTIONAL, *_env_keys()))
            episodes = check_size("episodes", content.get("episodes", 100), MAX_EPISODES)
            return cls(_jobs(content, path.parent), episodes)
        except ValueError as error:
            raise ScenarioError(f"{path}: {error}") from None

    def envs(self) -> dict[Path, AnyConfig]:
        """Return the env in which the runs of each folder are compared, with any run's prior."""
        envs: dict[Path, AnyConfig] = {}
        for place, training in self.jobs:
            if place.parent not in envs or training.interface.prior is not None:
                envs[place.parent] = training.env
        return envs


def _env_keys() -> list[str]:
    return [*(name for name in OPTIONS if name != "num_uavs"), "mission", *all_mission_options()]


def _jobs(content: dict[str, Any], folder: Path) -> list[Job]:
    named = _listed(content, "algorithms")
    algorithms = [check_choice("algorithm", str(one).lower(), ALL_ALGORITHMS) for one in named]
    seeds, steps = _listed(content, "seeds"), content.get("steps")
    if isinstance(steps, dict):
        steps = checked_table(steps, "[steps]", (), algorithms)
    else:
        steps = dict.fromkeys(algorithms, steps)
    if ("scenarios" in content) == ("tasks" in content):
        raise ValueError("needs either scenarios or tasks, and not both")
    names = _listed(content, "tasks" if "tasks" in content else "scenarios")
    counts = _listed(content, "uavs")
    if len(names) * len(counts) * len(algorithms) * len(seeds) > MAX_RUNS:
        raise ValueError(f"asks for more than the limit of {MAX_RUNS} runs")
    if "hold" in content and not any(map(chooses_waypoints, algorithms)):
        raise ValueError("has a hold, but no algorithm that chooses waypoints")
    options = {key: content[key] for key in _env_keys() if key in content}
    if str(options.get("prior")).lower().endswith(".toml"):
        options["prior"] = folder / str(options["prior"])
    for key, item in all_mission_options().items():
        if key in options and kind_of_option(item) is Path:
            options[key] = folder / str(options[key])
    reward_name = content.get("reward_fn")
    reward_fn = None if reward_name is None else load_reward(reward_name, folder.resolve())
    jobs = []
    for name, count in itertools.product(map(str, names), counts):
        task, own = name.lower() if "tasks" in content else None, options | {"num_uavs": count}
        env = _env_in(name, folder, own) if task is None else changed(env_of(task), own)
        env.check()
        maps = name.lower() if find_mission(name) else Path(env.scenario).stem
        case = re.sub(r"[^\w-]", "_", task or maps) + f"-k{env.num_uavs}"
        for algo, seed in itertools.product(algorithms, seeds):
            trained_in = env if task is None else within_rules(task, env, algo)
            if "actions" not in options:
                trained_in = with_actions_for(trained_in, algo)
            hold = content.get("hold") if chooses_waypoints(algo) else None
            training = TrainingConfig(trained_in, algo, steps.get(algo), seed, hold, reward_name)
            if seed == seeds[0]:  # This raises any error of the function.
                reward_scale(trained_in, reward_fn, training.per_uav)
            jobs.append(Job(Path(case, f"{algo}-seed{seed}"), training))
    if len({job.place for job in jobs}) < len(jobs):
        raise ValueError("lists a scenario's file name, an algorithm, a count or a seed twice")
    return jobs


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
