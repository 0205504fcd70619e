"""Which of the given agents are the seeds of one row, and what each row is called."""

import os
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ckm_env.envs import RADIO_FIELDS, is_unique_name

from ..policies.agent import AgentSource
from ..policies.factory import BUILT_IN, label_of
from ..policies.learned.config import TrainingConfig
from ..policies.learned.run import RECORD, Run


class Entry(NamedTuple):
    """What becomes one row: an agent, or the run folders of one training's seeds."""

    label: str
    names: list[AgentSource]
    runs: list[Run]


def entries_of(names: Sequence[AgentSource]) -> list[Entry]:
    """Return an entry for each agent, and one for all the runs that differ only in their seed."""
    entries: dict[Hashable, Entry] = {}
    given = (one for name in names for one in expanded(name))
    distinct = {one if isinstance(one, Hashable) else id(one): one for one in given}
    for own_key, name in distinct.items():
        run = Run.open(name) if _is_folder(name) else None
        key = (replace(run.training, seed=0), run.finished) if run else own_key
        if run and key in entries and run.training in [one.training for one in entries[key].runs]:
            key = own_key  # A repeated seed adds no information.
        entry = entries.setdefault(key, Entry(label_of(name), [], []))
        entry.names.append(name)
        entry.runs.extend([run] if run else [])
    for entry in entries.values():
        _warn_of_unknown_reward(entry.runs)
        for run in entry.runs:
            run.warn_if_untrained()
    labels = labels_of([(entry.label, entry.runs) for entry in entries.values()])
    return [
        entry._replace(label=label) for entry, label in zip(entries.values(), labels, strict=True)
    ]


def _warn_of_unknown_reward(runs: list[Run]) -> None:
    name = runs[0].training.reward_fn if len(runs) > 1 else None
    if name is not None and not is_unique_name(name):
        warnings.warn(
            f"{', '.join(map(str, runs))} are pooled as seeds of one training, but the name {name}"
            " does not show whether they had the same reward_fn. A function of a module, or a"
            " functools.partial of one, has a name that does",
            stacklevel=2,
        )


def _is_folder(name: AgentSource) -> bool:
    return isinstance(name, str) and name not in BUILT_IN and Path(name).is_dir()


def expanded(name: Any) -> list[Any]:
    """Return the runs in a folder of runs, and any other agent by itself."""
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    if _is_folder(name) and not (Path(name) / RECORD).exists():
        return sorted(str(record.parent) for record in Path(name).glob(f"*/{RECORD}")) or [name]
    return [name]


def labels_of(rows: list[tuple[str, list[Run]]]) -> list[str]:
    """Return a label for each (name, runs). Pooled runs are named by their differing settings."""
    pooled = [runs[0].training for _, runs in rows if len(runs) > 1]
    labels: list[str] = []
    for name, runs in rows:
        label = _pooled_label(runs[0].training, pooled) if len(runs) > 1 else name
        label += " (unfinished)" if runs and not runs[0].finished else ""
        labels.append(unique_label(label, labels))
    return labels


def unique_label(label: str, taken: list[str]) -> str:
    """Return the label, with a number if it is taken."""
    unique, count = label, 1
    while unique in taken:
        count += 1
        unique = f"{label} #{count}"
    return unique


def _pooled_label(training: TrainingConfig, pooled: list[TrainingConfig]) -> str:
    own = _traits(training)
    rivals = [_traits(other) for other in pooled if other.algo == training.algo]
    differing = [key for key in own if any(rival.get(key) != own[key] for rival in rivals)]
    if len(differing) > 1 and "fingerprint" in differing:  # It only stands in for the others.
        differing.remove("fingerprint")
    if "prior" in differing and "prior_fingerprint" in differing:
        differing.remove("prior_fingerprint")
    if training.reward_fn is not None and "reward_fn" not in differing:
        differing.append("reward_fn")
    return ", ".join([str(training.algo), *(f"{key} {own[key]}" for key in differing)])


def _traits(training: TrainingConfig) -> dict[str, Any]:
    env = training.env
    traits: dict[str, Any] = {
        "on": env.source.label,
        "steps": training.steps,
        "hold": training.hold,
        "reward_fn": training.reward_fn or "none",
    }
    traits |= {"episode_steps": env.episode_steps} | env.record()
    for key in RADIO_FIELDS:
        traits[key] = "/".join(f"{value:g}" for value in traits.get(key) or ()) or "as it is"
    return {key: value for key, value in traits.items() if key not in ("scenario", "name")}
