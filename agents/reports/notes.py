"""The sentences under a table, without which its numbers could be misread."""

from collections.abc import Iterable, Sequence

import numpy as np

from ckm_env import EnvConfig

from ..evaluation.scores import Scores
from ..evaluation.sweeps import options_text
from ..solvers import MapUse
from .comparison import Comparison, Row
from .metrics import SHARES, Metric


def notes_on_numbers(comparisons: Sequence[Comparison], metrics: Sequence[Metric]) -> list[str]:
    """Return what the entries are, and what they leave out. A paper needs these too."""
    notes = [interval_note(comparisons), *_notes_on_gaps(comparisons, metrics)]
    has_shares = any(metric.source in SHARES for metric in metrics)
    if has_shares and not all(one.evaluation.proven for one in comparisons):
        notes.append("Shares are of a bound on the optimum, so they may be too low.")
    return notes + _notes_on_arrival(comparisons) + _notes_on_swept_options(comparisons)


def notes_on_agents(comparisons: Sequence[Comparison]) -> list[str]:
    """Return what the agents saw, and what they learned from."""
    notes = []
    for comparison in comparisons:
        config = comparison.evaluation.config
        if isinstance(config, EnvConfig) and config.prior is not None:
            notes.append(
                f"Agents saw only the prior {config.prior or 'that was given'}. The scores and the"
                " optimum are those of the true maps."
            )
    rewards = []
    for row in _rows_of(comparisons):
        if any(scores.has_read_hidden_maps for scores in row.scores):
            notes.append(f"{row.name} has read the true maps, which are hidden from the agents.")
        training = row.scores[0].training
        if training is not None and training.reward_fn is not None:
            rewards.append(f"{row.name} learned from the reward {training.reward_fn}.")
    if rewards or comparisons[0].evaluation.reward_fn is not None:
        rewards.append("The scores are those of the objective, whatever the reward.")
    return _distinct(notes + rewards)


def interval_note(comparisons: Sequence[Comparison]) -> str:
    """Return what the means are taken over, and what their intervals cover."""
    evaluation = comparisons[0].evaluation
    episodes, config = len(evaluation.cities), evaluation.config
    seeded = [row for row in _rows_of(comparisons) if len(row.scores) > 1]
    whose = ", ".join(_distinct(f"{len(row.scores)} of {row.name}" for row in seeded))
    note = f"Entries are means over {episodes:,} episodes"
    if episodes == 1:
        note = "Entries are of one episode"
    if seeded:
        is_trimmed = any(row.iqm and len(row.scores) > 3 for row in seeded)
        note += f", and {'interquartile means ' if is_trimmed else ''}over seeds ({whose})"
    if episodes == 1:
        return note + (". The 95% intervals cover only the seeds." if seeded else ".")
    covered = "episodes"
    if config.generated:
        has_own_city = episodes <= len(config.cities)
        covered += " and their cities" if has_own_city else " in these cities"
    if seeded:
        return f"{note}. The 95% intervals cover the choice of the seeds, and of the {covered}."
    note += f". The 95% intervals cover the choice of the {covered}"
    if any(_depends_on_seed(row.scores[0]) for row in _rows_of(comparisons)):
        note += ", and not that of an agent's seed"
    return note + "."


def _depends_on_seed(scores: Scores) -> bool:
    """Return whether an agent was trained, or is a solver that probes at random places."""
    return bool(scores.training or scores.model_digest) or scores.map_use is MapUse.PROBES


def _notes_on_gaps(comparisons: Sequence[Comparison], metrics: Sequence[Metric]) -> list[str]:
    """Say how many episodes have no value. In data collection, some may have no share."""
    notes = []
    for comparison in comparisons:
        for metric in metrics:
            values = [row.values(metric) for row in comparison.rows]
            gaps = np.isnan(np.concatenate(values)).any(axis=0)
            if not gaps.any():
                continue
            count = f"{gaps.sum()} of the {len(gaps)} episodes{_place(comparison)}"
            if metric.source in SHARES:
                notes.append(
                    f"In {count}, no flight can score. They have no share, so the mean shares leave"
                    " them out."
                )
            else:
                notes.append(
                    f"In {count}, {metric.name} has values of NaN. Its means leave them out."
                )
    return _distinct(notes)


def _notes_on_arrival(comparisons: Sequence[Comparison]) -> list[str]:
    late = [
        f"{row.name} in {100 * (1 - row.arrived):.3g}% of its episodes{_place(comparison)}"
        for comparison in comparisons
        for row in comparison.rows
        if row.arrived is not None and row.arrived < 1
    ]
    config = comparisons[0].evaluation.config
    if not late:
        return []
    if isinstance(config, EnvConfig):
        is_swept = any(
            one.evaluation.config.episode_steps != config.episode_steps for one in comparisons
        )
        return [not_arrived_text(", ".join(late), None if is_swept else config.episode_steps)]
    flown = [scores for row in _rows_of(comparisons) for scores in row.scores]
    if any(scores.episode_share[scores.arrived == 0].any() for scores in flown):  # It is a user's.
        return ["An episode without arrival counts in all means."]
    return ["An episode without arrival scores 0, and counts in the other means too."]


def not_arrived_text(who: str, episode_steps: int | None) -> str:
    """Return the note for a solver whose UAVs were still on their way."""
    when = "at the end" if episode_steps is None else f"after {episode_steps} steps"
    return (
        f"Not arrived {when}: {who}. The score at the last step is then not that of the placement;"
        " raise --episode-steps."
    )


def _notes_on_swept_options(comparisons: Sequence[Comparison]) -> list[str]:
    """Say which agents were trained at one value of a sweep, and flown at another."""
    notes = []
    for comparison in comparisons:
        config = comparison.evaluation.config
        for row in comparison.rows:
            for env in (scores.training.env for scores in row.scores if scores.training):
                differing = [key for key in comparison.swept if key in env.differences(config)]
                for key in differing:
                    value = _value_text(env.record()[key], key)
                    notes.append(
                        f"{row.name} was trained with {value}, and flown with other values."
                    )
    return _distinct(notes)


def _value_text(value: object, key: str) -> str:
    if value is None:
        return f"the default {key}"
    if isinstance(value, tuple | list) and len(value) == 1:
        value = value[0]
    return options_text({key: value})


def _place(comparison: Comparison) -> str:
    return f" at {options_text(comparison.swept)}" if comparison.swept else ""


def _rows_of(comparisons: Sequence[Comparison]) -> list[Row]:
    return [row for comparison in comparisons for row in comparison.rows]


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(texts))
