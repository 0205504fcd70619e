"""A run folder: one training's settings, learning curve, checkpoints and policy."""

import json
import platform
import shlex
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from ckm_env import ScenarioError, load_scenario
from ckm_env.envs import CITY_KINDS, EPISODE_STEPS, OWN_LINKS, Links, OneScenario, Settings
from ckm_env.storage import write_text
from ckm_env.support import check_choice, check_count, check_size

from ..evaluation.task import Task
from ..policies.learned.config import TRAINING_CITIES, goal_flags
from ..policies.learned.run import FORMAT, MODEL, POLICY, RECORD, SCENARIO, read_record
from ..policies.learned.weights import Weights

DEFAULT_STEPS = {
    "ppo": 2_000_000,
    "a2c": 1_500_000,
    "sac": 100_000,
    "td3": 100_000,
    "imitate": 200_000,
    "imitate-ppo": 600_000,
    "score-cells": 100_000,
}
ALGORITHMS = tuple(DEFAULT_STEPS)
MAX_STEPS = 10**10
PACKAGES = ("ckm-env", "gymnasium", "numpy", "numba", "stable-baselines3", "torch")


@dataclass(frozen=True)
class Training:
    """All that decides a training's result.

    Attributes:
        scenario: The scenario's name, or the kind of generated cities.
        fingerprint: Of the scenario; empty for generated cities.
        cities: The first generated city, and how many; empty for a scenario.
        links: The radio parameters that were given in place of the scenario's own.
    """

    scenario: str
    fingerprint: str
    cities: tuple[int, ...]
    num_uavs: int
    settings: Settings
    algo: str
    steps: int
    seed: int
    links: Links = OWN_LINKS
    episode_steps: int = EPISODE_STEPS

    @classmethod
    def of(cls, task: Task, algo: str, steps: int | None = None, seed: int = 0) -> "Training":
        """Return the training of an algorithm on a task, if the two go together."""
        check_choice("algorithm", algo, ALGORITHMS)
        if algo in ("sac", "td3") and task.settings.discrete:
            raise ValueError(f"{algo} needs continuous actions; for discrete ones use ppo or a2c")
        suits = task.settings.observation == "image" and not task.settings.power_control
        if algo == "score-cells" and not suits:
            raise ValueError(f"{algo} needs --observation image, and takes no power control")
        steps = DEFAULT_STEPS[algo] if steps is None else check_size("steps", steps, MAX_STEPS)
        if check_count("seed", seed, 0) >= 2**32:
            raise ValueError(f"seed must be below 2**32, not {seed}")
        scenarios = task.scenarios
        return cls(
            scenario=scenarios.kind or scenarios.name,
            fingerprint=scenarios.fingerprint or "",
            cities=(scenarios.numbers.start, len(scenarios)) if scenarios.generated else (),
            num_uavs=task.num_uavs,
            settings=task.settings,
            algo=algo,
            steps=steps,
            seed=seed,
            links=scenarios.links,
            episode_steps=task.episode_steps,
        )

    def is_on(self, task: Task) -> bool:
        """Return whether it trains, and so is validated, on just this task."""
        same = Training.of(task, "ppo")
        # A scenario's fingerprint covers its links, however they were given.
        mine, theirs = (
            (
                t.fingerprint or (t.scenario, t.cities, t.num_uavs, t.links),
                t.settings,
                t.episode_steps,
            )
            for t in (self, same)
        )
        return mine == theirs

    @property
    def command(self) -> str:
        """The command line that repeats it."""
        flags: dict[str, Any] = {
            "uavs": self.num_uavs,
            "algo": self.algo,
            "steps": self.steps,
            "seed": self.seed,
        }
        usual = Settings(observation="map" if self.cities else "vector")
        flags |= {
            key: value
            for key, value in asdict(self.settings).items()
            if value != getattr(usual, key) and key not in usual.goal
        }
        if self.cities and self.cities != (TRAINING_CITIES.start, len(TRAINING_CITIES)):
            flags |= {"first-city": self.cities[0], "cities": self.cities[1]}
        flags |= {key: ",".join(map(str, values)) for key, values in self.links.given.items()}
        if self.episode_steps != EPISODE_STEPS:
            flags["episode_steps"] = self.episode_steps
        words = [
            word
            for key, value in flags.items()
            for word in (f"--{key.replace('_', '-')}", str(value))
        ]
        words += goal_flags(**self.settings.goal)
        return shlex.join(["ckm", "train", self.scenario, *words, "-o", "RUN"])


@dataclass
class Run:
    """A run folder's record.

    Attributes:
        problem: Each link's power, noise and weight, and the episode's length.
        curve: One entry per evaluation: the step, the seconds of training, and the scores.
        kept: The evaluation of the policy in ``policy.npz``, the best so far.
        proven: Whether the shares are of the optimum, and not of a bound on it.
    """

    folder: Path
    training: Training
    problem: dict[str, Any] = field(default_factory=dict)
    curve: list[dict[str, float]] = field(default_factory=list)
    kept: dict[str, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    proven: bool = True
    finished: bool = False

    @classmethod
    def create(cls, folder: Path, task: Task, training: Training) -> "Run":
        """Start a run folder. It keeps a copy of its scenario, so it can be moved and resumed."""
        task.scenarios.save(folder / SCENARIO)
        run = cls(folder, training, task.problem)
        run.save()
        return run

    @classmethod
    def open(cls, folder: Path) -> "Run":
        """Read a run folder's record."""
        record = read_record(folder)
        try:
            given = record["training"]
            given |= {"settings": Settings(**given["settings"]), "cities": tuple(given["cities"])}
            problem = record.get("problem", {})  # Release 0.1.0 had the defaults alone.
            given["links"] = Links(**record.get("given_links", {}))
            given["episode_steps"] = problem.get("episode_steps", EPISODE_STEPS)
            rest = {key: record[key] for key in ("curve", "kept", "versions", "proven", "finished")}
            return cls(folder, Training(**given), problem, **rest)
        except (KeyError, TypeError) as error:
            raise ScenarioError(f"{folder / RECORD}: is damaged ({error!r})") from None

    def save(self) -> None:
        """Write the record, atomically, with the versions now in use."""
        self.versions = package_versions()
        record: dict[str, Any] = {"format": FORMAT, "command": self.training.command} | asdict(self)
        del record["folder"], record["training"]["links"], record["training"]["episode_steps"]
        record["given_links"] = self.training.links.given
        write_text(self.folder / RECORD, json.dumps(record, indent=2) + "\n")

    def record(self, step: int, seconds: float, scores: dict[str, float], weights: Weights) -> None:
        """Add an evaluation to the curve, and keep its policy if that is the best so far."""
        self.curve.append({"step": step, "seconds": round(seconds, 1)} | scores)
        if not self.kept or _merit(scores) > _merit(self.kept):
            weights.save(self.folder / POLICY)
            self.kept = self.curve[-1]
        self.save()

    def task(self) -> Task:
        """Return the task that it trains on."""
        training = self.training
        if training.cities:
            first, count = training.cities
            cities = CITY_KINDS[training.scenario](training.num_uavs, count, first, training.links)
            return Task(cities, training.settings, training.episode_steps)
        scenario = load_scenario(self.folder / SCENARIO)
        if scenario.fingerprint != training.fingerprint:
            raise ValueError(f"{self.folder / SCENARIO} has changed since the run began")
        return Task(OneScenario(scenario), training.settings, training.episode_steps)

    def checkpoint(self, step: int) -> Path:
        """Return the path of the checkpoint at a step."""
        return self.folder / "checkpoints" / f"{step:012d}.zip"

    def checkpoints(self) -> list[Path]:
        """Return the checkpoints, newest first."""
        return sorted(self.checkpoint(0).parent.glob("[0-9]*.zip"), reverse=True)

    def remove(self) -> None:
        """Delete the files that a run writes, and nothing else in its folder."""
        names = (RECORD, SCENARIO, "scenario.npz", POLICY, MODEL)
        logs = self.folder.glob("tensorboard/events.out.tfevents.*")
        for path in (*self.checkpoints(), *logs, *(self.folder / name for name in names)):
            path.unlink(missing_ok=True)


def package_versions() -> dict[str, str]:
    """Return the versions in use of all that can change a result."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _merit(scores: dict[str, float]) -> float:
    return scores["final_share"] + scores["episode_share"]
