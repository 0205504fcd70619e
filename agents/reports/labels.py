"""What to call the rows of a comparison, so that no two are called the same."""

from typing import Any

from ..learning.run import Run, Training


def labels_of(rows: list[tuple[str, list[Run]]]) -> list[str]:
    """Return a label for each (name, runs). Pooled runs go by what sets their training apart."""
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


def _pooled_label(training: Training, pooled: list[Training]) -> str:
    own = _traits(training)
    rivals = [_traits(other) for other in pooled if other.algo == training.algo]
    differing = [key for key in own if any(rival[key] != own[key] for rival in rivals)]
    if len(differing) > 1 and "fingerprint" in differing:  # It only stands in for the others.
        differing.remove("fingerprint")
    return ", ".join([training.algo, *(f"{key} {own[key]}" for key in differing)])


def _traits(training: Training) -> dict[str, Any]:
    first, count = training.cities or (0, 0)
    links = {
        key: "/".join(f"{value:g}" for value in values) if values else "as it is"
        for key, values in vars(training.links).items()
    }
    return {
        "on": training.scenario,
        "fingerprint": training.fingerprint,
        "cities": f"{first} to {first + count - 1}" if count else "none",
        "steps": training.steps,
        "episode_steps": training.episode_steps,
        **vars(training.settings),
        **links,
    }
