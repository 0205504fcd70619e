"""``ckm bench``: the benchmark."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..evaluation.benchmark import ALL, ALL_MISSIONS, BUNDLED, MISSION_TASKS, TASKS, USUAL_TASKS
from ..evaluation.missions import SUCCESS
from ..reports.bench import Benchmark
from ..reports.bench_results import FILE
from ..solvers import MapUse
from . import options as o
from .output import claimed, print_json, print_result, print_status, print_table

TASKS_HELP = (
    f"Any of {', '.join(TASKS)}, or {ALL} for these placements; any of {', '.join(MISSION_TASKS)},"
    f" or {ALL_MISSIONS} for those.  [default: {' '.join(USUAL_TASKS)}]"
)


def bench(
    tasks: Annotated[list[str] | None, Argument(metavar="[TASK]...", help=TASKS_HELP)] = None,
    agents: Annotated[list[str] | None, Option(metavar="A,B,...", help=o.AGENTS_HELP)] = None,
    own_solvers: o.OwnSolvers = None,
    validation: Annotated[
        bool,
        Option(
            "--validation",
            help="Use the validation episodes, which are for tuning, instead of the test episodes.",
        ),
    ] = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help=f"Store each finished row in {FILE} in this folder.",
        ),
    ] = None,
    json: o.Json = False,
    force: Annotated[
        bool, Option("--force", help="Discard the rows that are stored in DIR.")
    ] = False,
) -> None:
    """Score agents on the benchmark's tasks, together with the reference agents."""
    show = print_json if json else _print_results
    with claimed(True, output, [FILE]):
        benchmark = Benchmark(
            tasks, o.agents_in(agents), o.listed(own_solvers), validation, output, force
        )
        try:
            benchmark.run(shown=True)
        except KeyboardInterrupt:
            again = "Run the same command again to continue."
            print_status(f"Stopped. {again if output else 'These rows are finished:'}")
            show(benchmark.record())
            raise
    show(benchmark.record())


def _print_results(record: dict[str, Any]) -> None:
    for suite in record["suites"]:
        to_beat = suite["to_beat"]
        print_result(
            f"{suite['task']}, on {suite['maps']} maps: {suite['episodes']} episodes"
            f" of protocol {record['protocol']}, {record['split']} split\n"
        )
        print_table(
            [
                "Agent",
                "Map",
                "Note",
                "Score (%)",
                f"Against {to_beat}",
                *_last_cells(suite["agents"][0]),
            ],
            (_cells(row, to_beat) for row in suite["agents"]),
            left=3,
        )
        print_result("")
    are_proven = {row.get("proven", True) for suite in record["suites"] for row in suite["agents"]}
    if True in are_proven:
        print_result(
            "A score is the share of the proven optimum over the whole episode [with its 95%"
            " interval]."
        )
    if False in are_proven:
        print_result(
            'A score with the note "of a bound" is the share of the bound, which no flight can beat'
            " [with its 95% interval]."
        )
    if record["suites"]:
        print_result(
            "An interval covers the choice of the episodes. It does not cover that of an agent's"
            " seeds, whose range is in its note."
        )
    if any(suite["maps"] == BUNDLED for suite in record["suites"]):
        print_result("On the bundled maps, an interval is for other stations in the same cities.")
    if record["suites"]:
        print_result(
            "Differences are paired by episode, against the best reference that follows the rules."
        )


def _cells(row: dict[str, Any], to_beat: str | None) -> list[str]:
    notes, seeds = [*row["flags"], *row.get("brings", ())], row["seed_scores"]
    if row.get("step_unit"):
        training = row["trainings"][0]
        notes.append(f"{training['steps']:,} {row['step_unit']}")
        if training.get("continued"):
            notes.append("trained further")
        if "reward_fn" in training:
            notes.append(f"reward {training['reward_fn']}")
    if row["map"] == MapUse.UNKNOWN:
        notes.append("rules not checked")
    if not row.get("proven", True):
        notes.append("of a bound")
    if len(seeds) > 1:
        notes.append(f"{len(seeds)} seeds: {100 * min(seeds):.1f} to {100 * max(seeds):.1f}")
    against = _points(row["versus"][to_beat], "+") if to_beat not in (None, row["agent"]) else ""
    last = _last_cells(row).values()
    return [row["agent"], row["map"], "; ".join(notes), _points(row["score"]), against, *last]


def _last_cells(row: dict[str, Any]) -> dict[str, str]:
    """Return the cells that depend on the task, by their headings."""
    if "terms" not in row:  # It is a placement.
        return {"Last step": f"{row['final_share']:.1%}"}
    return {"Arrived": f"{row['terms'][SUCCESS]:.1%}"} if SUCCESS in row["terms"] else {}


def _points(interval: dict[str, float], sign: str = "") -> str:
    mean, low, high = (f"{100 * interval[key]:{sign}.1f}" for key in ("mean", "low", "high"))
    return f"{mean} [{low}, {high}]"
