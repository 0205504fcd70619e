"""The benchmark's results: the rows so far, their statistics, and their file."""

import json
import re
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env import ScenarioError, __version__
from ckm_env.storage import check_format, parse_record, read_text, write_text
from ckm_env.support import blaming, unique_label

from ..evaluation.benchmark import (
    BUNDLED,
    EPISODE_STEPS,
    PROTOCOL,
    TRAINING_STEPS,
    Suite,
    bundled_sets,
)
from ..evaluation.scores import Interval, mean_over_stations, mean_with_interval
from ..policies.learned.run import package_versions

FORMAT, FILE = 1, "bench.json"
SCORING_PACKAGES = ("gymnasium", "numpy", "numba")

Estimator = Callable[[np.ndarray], Interval]


class BenchResults:
    """With a folder, each finished row is written at once, and those of earlier calls are kept."""

    def __init__(self, split: str, folder: Path | None = None, afresh: bool = False) -> None:
        self._path = folder and folder / FILE
        self._about: dict[str, Any] = {
            "format": FORMAT,
            "protocol": PROTOCOL,
            "split": split,
            "episode_steps": EPISODE_STEPS,
            "training_steps": TRAINING_STEPS,
            "versions": package_versions(),
        }
        self._suites: dict[tuple[str, str], dict[str, Any]] = {}
        self._checked: set[tuple[str, str]] = set()
        self._added: set[tuple[str, str, str]] = set()  # The rows of this call.
        if self._path and self._path.exists() and not afresh:
            with blaming(self._path):
                self._load(self._path)

    def open(self, suite: Suite) -> None:
        """Add a suite, or check that its stored rows are for the same episodes."""
        about = {
            "task": suite.task,
            "env_id": suite.rules.env_id,
            "maps": suite.maps,
            "fingerprint": suite.fingerprint(),
            "seed": suite.seed,
            "episodes": suite.episodes * len(suite.envs),
            "episodes_per_set": suite.episodes if len(suite.envs) > 1 else 1,
        }
        stored = self._suites.setdefault((suite.task, suite.maps), about | {"agents": []})
        _check_alike(stored, about, f"{self._path}: {suite.task} ")
        stored["references"] = list(suite.rules.references)  # A later release may add some.
        stored["configs"] = [env.record() for env in suite.envs]
        self._checked.add((suite.task, suite.maps))

    def reuse(self, suite: Suite, label: str, identity: str | None) -> bool:
        """Return whether a row of exactly this agent is stored already."""
        rows = self._suites[suite.task, suite.maps]["agents"]
        alike = [row["agent"] for row in rows if identity and row["identity"] == identity]
        return any(name == label or name.startswith(f"{label} #") for name in alike)

    def add(self, suite: Suite, row: dict[str, Any], is_named_code: bool = False) -> str:
        """Keep a row, and return its label, which is numbered if another agent has that name.

        Of the rows of earlier calls, it replaces only one that it repeats, or that of the same
        named code.
        """
        own, name = self._suites[suite.task, suite.maps], _unnumbered(row["agent"])
        alike = [
            one
            for one in own["agents"]
            if _unnumbered(one["agent"]) == name
            and (suite.task, suite.maps, one["agent"]) not in self._added
        ]
        old = next((one for one in alike if _is_replaced(one, row, is_named_code)), None)
        kept = [one for one in own["agents"] if one is not old]
        taken = [one["agent"] for one in kept]
        label = old["agent"] if old else row["agent"]
        label = unique_label(name, taken) if label in taken else label
        own["agents"] = [*kept, row | {"agent": label, "version": __version__}]
        self._added.add((suite.task, suite.maps, label))
        self.save()
        return label

    def save(self) -> None:
        """Write the file, if there is one. Its statistics are computed again from its scores."""
        if self._path:
            write_text(self._path, json.dumps(self.record(), allow_nan=False) + "\n")

    def record(self, suites: list[Suite] | None = None) -> dict[str, Any]:
        """Return the rows of these suites, or of all, with their scores and paired differences."""
        keys = self._suites if suites is None else [(suite.task, suite.maps) for suite in suites]
        checked = keys if suites is None else [key for key in keys if key in self._checked]
        shown = [self._suites[key] for key in checked if self._suites[key]["agents"]]
        return self._about | {
            "suites": [_with_statistics(suite, self._estimator(suite)) for suite in shown]
        }

    def _estimator(self, suite: dict[str, Any]) -> Estimator:
        if suite["maps"] == BUNDLED:
            return partial(mean_over_stations, cities=self._bundled_sets)
        return mean_with_interval

    @cached_property
    def _bundled_sets(self) -> list[list[tuple[int, ...]]]:
        return bundled_sets()  # This reads the cities, and each new row needs it.

    def _load(self, path: Path) -> None:
        try:
            stored = parse_record(read_text(path)[0])
            check_format(stored, FORMAT)
            _check_alike(stored, {key: self._about[key] for key in ("protocol", "split")})
            ours = self._about["versions"]
            _check_alike(stored["versions"], {name: ours.get(name) for name in SCORING_PACKAGES})
            # The protocol fixes what our releases score, so the rows of earlier ones stay valid.
            version = stored["versions"]["ckm-env"]
            if _release(version) > _release(__version__):
                _check_alike(stored["versions"], {"ckm-env": __version__})
            for suite in stored["suites"]:
                suite["agents"] = [{"version": version} | row for row in suite["agents"]]
                self._suites[suite["task"], suite["maps"]] = _with_statistics(
                    suite, self._estimator(suite)
                )
        except ScenarioError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise ScenarioError(f"is damaged ({error!r}); pass --force to start again") from None


def _unnumbered(label: str) -> str:
    return re.sub(r" #\d+$", "", label)


def _is_replaced(old: dict[str, Any], new: dict[str, Any], is_named_code: bool) -> bool:
    """A row belongs to the weights that were flown. Only code without any may change its score."""
    if old["identity"] or new["identity"]:
        return False
    digests = old.get("model_digest"), new.get("model_digest")
    if digests[0] not in (None, digests[1]):
        return False
    return old["episode_shares"] == new["episode_shares"] or (is_named_code and not any(digests))


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _check_alike(stored: dict[str, Any], ours: dict[str, Any], prefix: str = "") -> None:
    for key, value in ours.items():
        if stored.get(key) != value:
            raise ScenarioError(
                f"{prefix}has {key} {stored.get(key)}, not {value}, and such results are never"
                " pooled; choose another folder, or pass --force to start again"
            )


def _with_statistics(suite: dict[str, Any], estimate: Estimator) -> dict[str, Any]:
    """Seeds are averaged first, and so are the episodes that share a set of stations."""

    def interval(values: np.ndarray) -> dict[str, float]:
        return dict(zip(("mean", "low", "high"), estimate(values), strict=True))

    shares = {}
    for row in suite["agents"]:
        by_episode = np.mean(row["episode_shares"], axis=0)
        shares[row["agent"]] = by_episode.reshape(-1, suite["episodes_per_set"]).mean(axis=1)
    rows = []
    for row in suite["agents"]:
        own = shares[row["agent"]]
        versus = {
            name: interval(own - shares[name]) for name in suite["references"] if name in shares
        }
        by_seed = np.mean(row["episode_shares"], axis=1).tolist()
        rows.append(row | {"score": interval(own), "seed_scores": by_seed, "versus": versus})
    rows.sort(key=lambda row: row["score"]["mean"])
    fair = [
        row["agent"] for row in rows if row["agent"] in suite["references"] and not row["flags"]
    ]
    return suite | {"agents": rows, "to_beat": fair[-1] if fair else None}
