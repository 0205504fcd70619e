"""A study file: scenarios x UAV counts x algorithms x seeds."""

import itertools
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from ckm_env import ScenarioError
from ckm_env.envs import CITY_KINDS, Links, Settings
from ckm_env.storage import bundled_names, check_format, checked_table, read_toml
from ckm_env.support import check_choice, check_size

from ..evaluation.scoring import MAX_EPISODES
from ..evaluation.task import Task
from ..policies.learned.config import TRAINING_CITIES
from .run import ALGORITHMS, Training

FORMAT = 1
REQUIRED = ("scenarios", "algorithms", "seeds")
SETTINGS = (*(item.name for item in (*fields(Settings), *fields(Links))), "episode_steps")
OPTIONAL = ("format", "uavs", "steps", "episodes", *SETTINGS)
MAX_RUNS = 10_000


class Job(NamedTuple):
    """One training, and where under the study's folder its run goes."""

    place: Path
    task: Task
    training: Training


@dataclass
class Study:
    """The trainings of a study, and how many episodes to compare them on."""

    jobs: list[Job]
    episodes: int

    @classmethod
    def load(cls, path: Path) -> "Study":
        """Read and check a whole study file. Scenario paths are relative to it."""
        try:
            content = {"format": FORMAT} | checked_table(
                read_toml(path), "the file", REQUIRED, OPTIONAL
            )
            check_format(content, FORMAT)
            return cls(
                _jobs(content, path.parent),
                check_size("episodes", content.get("episodes", 100), MAX_EPISODES),
            )
        except ValueError as error:
            raise ScenarioError(f"{path}: {error}") from None


def _jobs(content: dict[str, Any], folder: Path) -> list[Job]:
    algorithms = [
        check_choice("algorithm", str(a).lower(), ALGORITHMS)
        for a in _listed(content, "algorithms")
    ]
    seeds, steps = _listed(content, "seeds"), content.get("steps")
    if isinstance(steps, dict):
        steps = checked_table(steps, "[steps]", (), algorithms)
    else:
        steps = dict.fromkeys(algorithms, steps)
    scenarios, counts = _listed(content, "scenarios"), _listed(content, "uavs")
    if len(scenarios) * len(counts) * len(algorithms) * len(seeds) > MAX_RUNS:
        raise ValueError(f"asks for more than the limit of {MAX_RUNS} runs")
    settings = {key: content[key] for key in SETTINGS if key in content}
    jobs = []
    for name, count in itertools.product(map(str, scenarios), counts):
        built_in = name.lower() in (*CITY_KINDS, *bundled_names())
        where = (
            name.lower() if built_in else folder / name if name.lower().endswith(".toml") else name
        )
        task = Task.named(where, count, TRAINING_CITIES, **settings)
        case = re.sub(r"[^\w-]", "_", Path(where).stem) + f"-k{task.num_uavs}"
        for algo, seed in itertools.product(algorithms, seeds):
            jobs.append(
                Job(
                    Path(case, f"{algo}-seed{seed}"),
                    task,
                    Training.of(task, algo, steps.get(algo), seed),
                )
            )
    if len({job.place for job in jobs}) < len(jobs):
        raise ValueError("lists a scenario's file name, an algorithm, a count or a seed twice")
    return jobs


def _listed(content: dict[str, Any], key: str) -> list:
    value = content.get(key)
    if value == [] or (key == "seeds" and not isinstance(value, list)):
        raise ValueError(f"{key} must be a list with something in it, not {value!r}")
    return value if isinstance(value, list) else [value]
