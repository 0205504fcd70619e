"""Which of the given agents are the seeds of one row, and what each row is called."""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ckm_env.envs import RADIO_FIELDS, is_unique_name
from ckm_env.support import unique_label

from ..policies.agent import AgentSource
from ..policies.factory import BUILT_IN, check_name, label_of
from ..policies.learned.config import TrainingConfig
from ..policies.learned.run import POLICY_MODEL, RECORD, Run

Seeds = AgentSource | Sequence[AgentSource]
"""One agent, or a list of the seeds of one agent."""
Agents = Mapping[str, Seeds] | Iterable["Seeds | Named"] | AgentSource | None
"""Agents by their names, a list of them, one, or none."""


class Entry(NamedTuple):
    """What becomes one row: an agent, or its seeds.

    Attributes:
        runs: The run of each seed, if all of them have one.
        is_named: Whether the label is the user's own.
    """

    label: str
    names: list[AgentSource]
    runs: list[Run]
    is_named: bool = False


class Named(NamedTuple):
    """An agent with the name that the user gave it."""

    label: str
    seeds: Seeds


def as_list(agents: Agents | list[Entry]) -> list[Any]:
    """Return each row's agent or list of seeds. Those of a dict are Named."""
    if agents is None:
        return []
    if isinstance(agents, Mapping):
        return [Named(str(label), seeds) for label, seeds in agents.items()]
    if isinstance(agents, Iterable) and not isinstance(agents, str):
        return list(agents)
    return [agents]


def seeds_in(given: Named | Seeds) -> list[AgentSource]:
    """Return the single agents in what was given for one row."""
    seeds = given.seeds if isinstance(given, Named) else given
    listed = seeds if isinstance(seeds, list | tuple) else [seeds]
    return [one for seed in listed for one in expanded(seed)]


def entries_of(agents: Agents | list[Entry]) -> list[Entry]:
    """Return an entry for each agent, named agent and list of seeds.

    Any other runs become one entry if they differ only in their seed.
    """
    listed = as_list(agents)
    if all(isinstance(given, Entry) for given in listed):
        return listed
    entries: dict[Hashable, Entry] = {}
    seen: set[Hashable] = set()
    for place, given in enumerate(listed):
        if isinstance(given, list | tuple):  # A Named is a tuple too.
            entries["given together", place] = _entry_of_seeds(given)
            continue
        for name in expanded(given):
            check_name(name)
            if _identity(name) not in seen:
                seen.add(_identity(name))
                _pool(name, entries)
    for entry in entries.values():
        _warn_of_unknown_code(entry.runs)
        for run in entry.runs:
            run.warn_if_untrained()
    return _labelled(list(entries.values()))


def _pool(name: AgentSource, entries: dict[Hashable, Entry]) -> None:
    """Add an agent to the entry of its training's other seeds, or else as a new entry."""
    run, key = run_of(name), _identity(name)
    if run is not None:
        shared = replace(run.training, seed=0), run.finished
        others = entries[shared].runs if shared in entries else []
        if run.training not in [other.training for other in others]:  # A repeat adds nothing.
            key = shared
    entry = entries.setdefault(key, Entry(label_of(name), [], []))
    entry.names.append(name)
    if run is not None:
        entry.runs.append(run)


def _entry_of_seeds(given: Named | Seeds) -> Entry:
    names = seeds_in(given)
    if not names:
        raise ValueError("an agent's list of seeds is empty")
    for name in names:
        check_name(name)
    label = given.label if isinstance(given, Named) else label_of(names[0])
    runs = [run for run in map(run_of, names) if run is not None]
    trainings = [run.training for run in runs]
    if len(set(map(_identity, names))) < len(names) or len(set(trainings)) < len(runs):
        message = f"{label} has the same seed more than once, so its interval may be too narrow"
        warnings.warn(message, stacklevel=2)
    if len({replace(training, seed=0) for training in trainings}) > 1:
        message = f"the runs of {label} differ in more than their seed, but are pooled as seeds"
        warnings.warn(message, stacklevel=2)
    for run in runs:
        if not run.finished:
            warnings.warn(f"{label} has the run {run}, which is not finished", stacklevel=2)
    return Entry(label, names, runs if len(runs) == len(names) else [], isinstance(given, Named))


def _identity(name: AgentSource) -> Hashable:
    return name if isinstance(name, Hashable) else id(name)


def _warn_of_unknown_code(runs: list[Run]) -> None:
    if len(runs) < 2:
        return
    training = runs[0].training
    names = {"reward_fn": training.reward_fn} | training.hyperparameters
    for key, name in names.items():
        if not is_unique_name(str(name)):
            warnings.warn(
                f"{', '.join(map(str, runs))} are pooled as seeds of one training, but the name"
                f" {name} does not show whether they had the same {key}. A function of a module, or"
                " a functools.partial of one, has a name that does",
                stacklevel=2,
            )


def run_of(name: AgentSource) -> Run | None:
    """Return the run whose best policy an agent is, if it is one."""
    if _is_folder(name):
        return Run.open(str(name))
    if isinstance(name, str) and Path(name).name == POLICY_MODEL:
        folder = Path(name).parent
        return Run.open(folder) if (folder / RECORD).exists() else None
    return None


def _is_folder(name: AgentSource) -> bool:
    return isinstance(name, str) and name not in BUILT_IN and Path(name).is_dir()


def expanded(name: Any) -> list[Any]:
    """Return the runs in a folder of runs, and any other agent by itself."""
    if isinstance(name, Run):
        name = name.agent_path
    if isinstance(name, os.PathLike):
        name = os.fspath(name)
    if _is_folder(name) and not (Path(name) / RECORD).exists():
        return sorted(str(record.parent) for record in Path(name).glob(f"*/{RECORD}")) or [name]
    return [name]


def _labelled(entries: list[Entry]) -> list[Entry]:
    """Give each entry its own label. Pooled runs are named by the settings in which they differ."""
    pooled = [one.runs[0].training for one in entries if len(one.runs) > 1 and not one.is_named]
    taken: list[str] = []
    labelled = []
    for entry in entries:
        label = entry.label
        if not entry.is_named:
            if len(entry.runs) > 1:
                label = _pooled_label(entry.runs[0].training, pooled)
            if entry.runs and not entry.runs[0].finished:
                label += " (unfinished)"
        taken.append(unique_label(label, taken))
        labelled.append(entry._replace(label=taken[-1]))
    return labelled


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
    traits |= training.hyperparameters
    traits |= {"episode_steps": env.episode_steps} | env.record()
    for key in RADIO_FIELDS:
        traits[key] = "/".join(f"{value:g}" for value in traits.get(key) or ()) or "as it is"
    return {key: value for key, value in traits.items() if key not in ("scenario", "name")}
