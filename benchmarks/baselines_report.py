"""The table and the figure of docs/benchmark.md, from what benchmarks/baselines.sh wrote.

python benchmarks/baselines_report.py FOLDER
"""

import json
import sys
from pathlib import Path

from timing import header, row

from ckm_agents import Run
from ckm_agents.reports.curves import draw_curve, draw_reference_lines, finish_curves
from ckm_agents.reports.figures import COLOURS, new_figure, save_figure

AGENTS = ("random", "hover", "los", "ppo", "learned", "explorer", "dfo", "exhaustive", "planner")


def cell(suite, agent):
    for one in suite["agents"]:
        if one["agent"] == agent:
            mean, low, high = (100 * one["score"][key] for key in ("mean", "low", "high"))
            text = f"{mean:.1f} ± {(high - low) / 2:.1f}"
            if one["flags"]:
                return f"({text})"
            return f"**{text}**" if agent == suite["to_beat"] else text
    return ""


def scores_in(folder):
    return json.loads((folder / "bench.json").read_text())["suites"]


folder = Path(sys.argv[1])
suites = scores_in(folder / "results")
header("Agent", *(f"`{one['task']}`" + ", bundled" * (one["maps"] == "bundled") for one in suites))
for agent in AGENTS:
    row(f"`{agent}`", *(cell(suite, agent) for suite in suites))

figure, panels = new_figure(2, 2, size=(5.6, 3.4))
for axes, suite in zip(panels, scores_in(folder / "validation"), strict=True):
    runs = [Run.open(path) for path in sorted((folder / suite["task"]).iterdir())]
    shown = {"random", "hover", "learned", suite["to_beat"]}
    references = {
        one["agent"]: one["score"]["mean"] for one in suite["agents"] if one["agent"] in shown
    }
    curve = draw_curve(axes, "ppo", runs, COLOURS[0], "episode_share")
    finish_curves(axes, [curve, *draw_reference_lines(axes, references)])
    axes.set(title=suite["task"], ylabel="Whole episode's share, in validation")
save_figure(figure, Path(__file__).parents[1] / "docs/images/benchmark", (".png",))
