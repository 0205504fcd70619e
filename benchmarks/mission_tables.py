"""The table of a mission's test split, for the reports of the missions."""

import numpy as np
from timing import header, row

from ckm_agents import bench
from ckm_agents.evaluation.scores import mean_with_interval


def score_text(shares):
    """The mean of (seeds, episodes) shares, with the half-width of its interval over episodes."""
    mean, _, high = mean_with_interval(100 * np.mean(shares, axis=0))
    return f"{mean:.1f} ± {high - mean:.1f}"


def range_text(values):
    return f"{min(values):.1f} to {max(values):.1f}" if len(values) > 1 else ""


def test_split(task, folder, runs, columns, rival="greedy", more_agents=()):
    """``columns`` are, by their headings, functions from a row's terms to the text of a cell.

    Each learner is compared with the rule ``rival``.
    """
    header(
        "Agent", "Score", "Range of the seeds", f"Against `{rival}`", *columns, "Minutes of a seed"
    )
    rows = bench(task, [folder, *more_agents], output=folder / "test")
    (of_rival,) = (one["episode_shares"] for one in rows if one["agent"] == rival)
    for one in rows:
        name = one["trainings"][0]["algo"] if one["trainings"] else one["agent"]
        own = [run for run in runs if run.training.algo == name]
        row(
            f"`{name}`",
            score_text(one["episode_shares"]),
            range_text(100 * np.mean(one["episode_shares"], axis=1)),
            score_text(np.subtract(one["episode_shares"], of_rival)) if own else "",
            *(text_of(one["terms"]) for text_of in columns.values()),
            range_text([run.curve[-1]["seconds"] / 60 for run in own]),
        )
    return rows
