"""Results as a person reads them."""

from typing import Any

import numpy as np

from ..solvers import MapUse, Placement, share_of
from .output import say, say_table

MAP_USES = {
    MapUse.READS: "all of it",
    MapUse.PROBES: "on a budget",
    MapUse.OBSERVES: "as far as its UAVs observe",
    MapUse.MEMORISED: "in training",
}


def share_text(sum_rate: float, optimum: Placement) -> str:
    """Return a sum rate's share of the optimum, or of the bound on it."""
    return percent(share_of(sum_rate, optimum.upper_bound), optimum.proven)


def percent(share: float, proven: bool) -> str:
    """Return a share; one of a bound is rounded down, and says so."""
    return f"{share:.1%}" if proven else f"at least {np.floor(1000 * share) / 1000:.1%}"


def optimum_text(record: dict[str, Any]) -> str:
    """Return what a record knows of the optimum."""
    if record["proven"]:
        return f"The proven optimum is {record['optimum']:.5f}."
    return (
        f"The search was cut short: the optimum lies between {record['optimum']:.5f} and"
        f" {record['upper_bound']:.5f}, and shares are of that bound."
    )


def not_arrived_text(who: str, episode_steps: int) -> str:
    """Return the note for a solver whose UAVs were still on their way."""
    return (
        f"Not arrived after {episode_steps} steps: {who}. The last step's score is then not the"
        " placement's; raise --episode-steps."
    )


def say_comparison(record: dict[str, Any]) -> None:
    """Print a comparison's record as a table, with its notes."""
    rows = record["agents"]
    say(
        f"{record['scenario']}, {record['num_uavs']} UAVs, {record['episodes']} episodes of"
        f" {record['episode_steps']} steps; rates in bit/s/Hz\n{_links_text(record)}\n"
    )
    say_table(
        ["Agent", "Map", "Last step", "Of optimum", "Worst link", "Whole episode", "Of optimum"],
        (
            [
                row["agent"] + (f" ({row['seeds']} seeds)" if row["seeds"] > 1 else ""),
                row["map"],
                f"{row['final_sum_rate']:.5f}",
                _share_cell(row, "final_share", record["proven"]),
                f"{row['worst_rate']:.2f}",
                f"{row['episode_sum_rate']:.2f}",
                _share_cell(row, "episode_share", record["proven"]),
            ]
            for row in rows
        ),
        left=2,
    )
    say(f"\n{optimum_text(record)}")
    used = {row["map"] for row in rows}
    if uses := [f"{use} = {text}" for use, text in MAP_USES.items() if use in used]:
        say(f"How an agent knows the map: {'; '.join(uses)}.")
    if any(row["seeds"] > 1 for row in rows):
        say("Over seeds: the interquartile mean [and its 95% interval].")
    late = [
        f"{row['agent']} in {1 - row['arrived']:.0%} of its episodes"
        for row in rows
        if row.get("arrived", 1) < 1
    ]
    if late:
        say(not_arrived_text(", ".join(late), record["episode_steps"]))


def _links_text(record: dict[str, Any]) -> str:
    power, noise, weights = (
        ", ".join(f"{value:g}" for value in (values[:1] if len(set(values)) == 1 else values))
        for values in (record["power_dbm"], record["noise_dbm"], record["weights"])
    )
    return f"Power {power} dBm; noise {noise} dBm; weights {weights}"


def _share_cell(row: dict[str, Any], key: str, proven: bool) -> str:
    cell = percent(row[key], proven)
    if row["seeds"] > 1:
        cell += f" [{100 * row[f'{key}_low']:.1f}, {100 * row[f'{key}_high']:.1f}]"
    return cell
