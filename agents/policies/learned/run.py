"""A run folder: one training's config, learning curve, checkpoints and policy."""

import json
import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

from ckm_env import EnvConfig, ScenarioError, __version__
from ckm_env.envs import RADIO_FIELDS, RETURN, AnyConfig, MissionConfig
from ckm_env.storage import PathLike, check_format, parse_record, read_text, recover, write_text
from ckm_env.support import blaming

from ...missions.planning import plans_every_validation
from .config import TrainingConfig
from .migrations import from_run_1
from .weights import Weights

FORMAT = 3
PLACEMENT_FORMAT = 2  # A run has it unless it needs a later one, so 0.3.0 can read it.
RECORD, SCENARIO, POLICY, MODEL = "run.json", "scenario.toml", "policy.npz", "model.zip"
POLICY_MODEL = "policy.zip"  # In place of POLICY, if plain weights cannot hold the policy.
PRIOR, LOCK = "prior.toml", ".lock"
RESULTS = ("problem", "curve", "kept", "versions", "proven", "finished")
OWN_RETURN = "reward_fn_return"  # A key of the curve, in a run with a reward_fn.
PACKAGES = ("gymnasium", "numpy", "numba", "stable-baselines3", "torch")


class StoredPolicy(Protocol):
    """Plain weights, or a whole SB3 model."""

    def save(self, path: Path) -> None:
        """Write its file, atomically."""


@dataclass(eq=False)
class Run:
    """The record of a run folder. It can be passed wherever the folder's path is accepted.

    Attributes:
        training: The stored TrainingConfig. A user's scenario is named by its copy in the folder.
        curve: One entry per evaluation: the step, the seconds of training, and the scores.
        kept: The evaluation of the policy in ``policy.npz``, the best so far. That is by its
            shares. It is by its return with a ``reward_fn``, or if some episodes have no bound.
        proven: Whether the shares are of the optimum, and not of a bound on it.
        problem: Each link's power, noise and weight, and the episode's length.
        is_trusted: Whether ``train`` has returned it. Only then does it stand for its
            ``policy.zip``, since loading such a file can run any code.
    """

    folder: Path
    training: TrainingConfig = field(repr=False)
    curve: list[dict[str, float]] = field(default_factory=list, repr=False)
    kept: dict[str, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    proven: bool = True
    finished: bool = False
    problem: dict[str, Any] = field(default_factory=dict, repr=False)
    is_trusted: bool = field(default=False, repr=False)

    @classmethod
    def create(cls, folder: Path, training: TrainingConfig) -> "Run":
        """Start a run folder. It keeps a copy of its maps, so it can be moved and resumed."""
        env = training.env
        for scenario in env.scenarios_in_memory:
            scenario.save(folder / SCENARIO)
        if env.needs_file:
            training = replace(training, env=replace(env, scenario=SCENARIO))
        if isinstance(env, EnvConfig) and env.prior_needs_file:
            env.prior_scenario.save(folder / PRIOR)
            training = replace(training, env=replace(training.placement, prior=PRIOR))
        env.save_copies(folder)
        training = replace(training, env=training.env.with_copies_in(Path()))
        run = cls(folder, training, problem=radio_record(env))
        run.save()
        return run

    @classmethod
    def open(cls, folder: PathLike) -> "Run":
        """Read a run folder's record."""
        path = Path(folder, RECORD)
        if not path.is_file():
            raise ValueError(f"{folder} is not a run folder: it has no {RECORD}")
        with blaming(path):
            try:
                record = parse_record(read_text(path)[0])
                check_format(record, FORMAT)
                if record["format"] == 1:
                    record["training"] = from_run_1(record, SCENARIO).record()
                record.setdefault("problem", {})  # Release 0.1.0 had the defaults alone.
                results = {key: record[key] for key in RESULTS}
                return cls(path.parent, TrainingConfig.from_record(record["training"]), **results)
            except (json.JSONDecodeError, KeyError, TypeError) as error:
                raise ScenarioError(f"is damaged ({error!r})") from None

    def __fspath__(self) -> str:
        return str(self.folder)

    __str__ = __fspath__

    @property
    def env(self) -> AnyConfig:
        """The env that it trains in, read from its own copy of the maps."""
        env = self.training.env.with_copies_in(self.folder)
        if isinstance(env, EnvConfig) and env.prior_needs_file:
            env = replace(env, prior=str(self.folder / PRIOR))
        return replace(env, **env.source.in_copy(str(self.folder / SCENARIO)))

    @property
    def named_env(self) -> AnyConfig:
        """The same env, which names bundled maps instead of their copy."""
        env = self.training.env
        has_copies = env.needs_file or env.prior_needs_file
        return self.env if has_copies else env.with_copies_in(self.folder)

    @property
    def agent_path(self) -> Path:
        """What stands for its best policy, as an agent."""
        model = self.folder / POLICY_MODEL
        return model if self.is_trusted and model.exists() else self.folder

    @property
    def command(self) -> str:
        """The command line that repeats it, from the current folder."""
        return replace(self.training, env=self.named_env).command

    def save(self) -> None:
        """Write the record, atomically."""
        version = FORMAT if self.training.needs_latest_format else PLACEMENT_FORMAT
        record = {"format": version, "command": self.command, "training": self.training.record()}
        self.versions = self.versions or package_versions()
        record |= {key: getattr(self, key) for key in RESULTS}
        write_text(self.folder / RECORD, json.dumps(record, indent=2) + "\n")

    def record(
        self, step: int, seconds: float, scores: dict[str, float], weights: StoredPolicy
    ) -> None:
        """Add an evaluation to the curve, and keep its policy if that is the best so far."""
        self.curve.append({"step": step, "seconds": round(seconds, 1)} | scores)
        self.versions = package_versions()
        if not self.kept or self._merit(scores) > self._merit(self.kept):
            weights.save(self.folder / (POLICY if isinstance(weights, Weights) else POLICY_MODEL))
            self.kept = self.curve[-1]
        self.save()

    def _merit(self, scores: dict[str, float]) -> float:
        """Return what the best policy is kept by. A share would ignore a user's own costs."""
        if OWN_RETURN in scores:
            return scores[OWN_RETURN]
        env = self.training.env
        if isinstance(env, MissionConfig) and not plans_every_validation(env.mission):
            return scores[RETURN]
        return scores["final_share"] + scores["episode_share"]

    def weights(self) -> Weights:
        """Return the best policy so far. It counts as trained for all of the run's steps."""
        if (self.folder / POLICY_MODEL).exists():
            raise ValueError(
                f"plain weights cannot hold the policy of {self}, so it is an SB3 file, which can"
                " run any code when it is loaded. If you trust the run, give"
                f" {self.folder / POLICY_MODEL} as the agent"
            )
        if not (self.folder / POLICY).exists():
            raise ValueError(
                f"{self} has no policy yet; continue with `ckm train --resume -o {self}`"
            )
        weights = Weights.load(self.folder / POLICY)
        return replace(weights, training=replace(weights.training, steps=self.training.steps))

    def warn_if_untrained(self) -> None:
        """Warn if the best policy so far is the one that the training began with."""
        if self.kept.get("step") == 0:
            warnings.warn(
                f"{self} keeps the untrained policy of step 0, since no later policy did better in"
                " the validation episodes. So its scores do not show what it has learned. Train it"
                " for more steps, or check the reward",
                stacklevel=2,
            )

    def checkpoint(self, step: int) -> Path:
        """Return the path of the checkpoint at a step."""
        return self.folder / "checkpoints" / f"{step:012d}.zip"

    def checkpoints(self) -> list[Path]:
        """Return the checkpoints, newest first."""
        return sorted(self.checkpoint(0).parent.glob("[0-9]*.zip"), reverse=True)

    def remove(self) -> None:
        """Delete the files that a run writes, and nothing else in its folder."""
        names = (RECORD, SCENARIO, "scenario.npz", PRIOR, "prior.npz", POLICY, POLICY_MODEL, MODEL)
        logs = self.folder.glob("tensorboard/events.out.tfevents.*")
        recover(self.folder)
        for path in (*self.checkpoints(), *logs, *(self.folder / name for name in names)):
            path.unlink(missing_ok=True)


def runs_around(file: Path) -> Iterator[Run]:
    """Yield the run whose folder holds a file, and then any run in the folder above that."""
    for folder in file.absolute().parents[:2]:
        try:
            yield Run.open(folder)
        except ValueError:
            continue


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder, or raise at once. The system releases the lock however the process ends."""
    import filelock  # Slow to import, and only a training needs it here.

    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(folder / LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"{folder} is in use by a training that is still running; stop that,"
            " or choose another folder"
        ) from None
    with held:
        yield


def radio_record(env: AnyConfig) -> dict[str, Any]:
    """Return each link's power, noise and weight, and the episode's length, as plain values."""
    scenario = env.scenarios[0]
    owner = scenario.links if isinstance(env, EnvConfig) else scenario
    radio = {key: getattr(owner, key).tolist() for key in RADIO_FIELDS}
    return radio | {"episode_steps": env.episode_steps}


def package_versions() -> dict[str, str]:
    """Return the installed versions of all packages that can change a result."""
    versions = {"python": platform.python_version(), "ckm-env": __version__}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
