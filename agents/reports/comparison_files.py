"""A comparison as files."""

import json
from pathlib import Path

from ckm_env.power import levels_text
from ckm_env.storage import together, write_text

from .comparison import Comparison
from .exports import write_csv

FILES = ("results.csv", "results.json", "curves.png", "curves.pdf")


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Write the table as CSV and JSON, and the learning curves: all or none."""
    from .curves import draw_curves  # Matplotlib is slow to import.

    record = comparison.record()
    about = {key: record[key] for key in ("format", "scenario", "num_uavs", "episodes")}
    about["share_is"] = "exact" if record["proven"] else "at least"
    task = comparison.evaluation.task
    control = task.settings.power_control
    problem = task.problem | task.settings.goal
    problem["power_control"] = f"[{levels_text(control)}]" if levels_text(control) else control
    with together(folder) as scratch:
        write_csv(
            scratch / "results.csv", [about | row.summary() | problem for row in comparison.rows]
        )
        write_text(scratch / "results.json", json.dumps(record, indent=2) + "\n")
        draw_curves(comparison, scratch / "curves")
