"""``ckm bench``: the benchmark."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ckm_env.support import check_choice

from ..evaluation.benchmark import TASKS, Suite, suites_of
from ..policies.factory import check_name
from ..reports.bench import Flown, check_agents_fit, identity_of
from ..reports.bench_results import FILE, BenchResults
from ..reports.comparison import Entry, entries_of
from ..solvers import MapUse, check_method
from . import options as o
from .groups import cities_built
from .output import check_new, print_json, print_result, print_status, print_table, progress_bar


def bench(
    tasks: Annotated[
        list[str] | None,
        Argument(metavar="[TASK]...", help=f"Any of {', '.join(TASKS)}.  [default: all]"),
    ] = None,
    agents: Annotated[list[str] | None, Option(metavar="A,B,...", help=o.AGENTS_HELP)] = None,
    own_solvers: o.OwnSolvers = None,
    validation: Annotated[
        bool, Option("--validation", help="Fly the episodes that are for making choices.")
    ] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help=f"Keep each finished row in {FILE} there."),
    ] = None,
    json: o.Json = False,
    force: Annotated[bool, Option("--force", help="Drop the rows that DIR holds.")] = False,
) -> None:
    """Score agents on the benchmark's tasks, beside the references."""
    split = "validation" if validation else "test"
    names = dict.fromkeys(check_choice("task", name.lower(), TASKS) for name in tasks or TASKS)
    given = [*o.listed(agents), *map(check_method, o.listed(own_solvers))]
    for name in given:
        check_name(name)
    check_new(True, output and output / FILE)
    results, entries = BenchResults(split, output, force), entries_of(given)
    suites = [suite for name in names for suite in suites_of(name, split)]
    for suite in suites:
        check_agents_fit(suite, entries)
    show = print_json if json else _print_results
    try:
        for suite in suites:
            _fly(suite, entries, results)
    except KeyboardInterrupt:
        print_status(
            "Stopped. " + ("The same command goes on." if output else "These rows are finished:")
        )
        show(results.record(suites))
        raise
    show(results.record(suites))


def _fly(suite: Suite, entries: list[Entry], results: BenchResults) -> None:
    references = suite.rules.references
    entries = entries_of(references) + [one for one in entries if one.label not in references]
    with cities_built(suite.tasks[0]), progress_bar(f"{suite.task}, {suite.maps}") as progress:
        results.open(suite)
        flown = Flown(suite)
        for done, entry in enumerate(entries):
            progress(done, len(entries))
            if results.reuse(suite, entry.label, identity_of(entry)):
                continue
            if (label := results.add(suite, flown.row(entry))) != entry.label:
                print_status(
                    f"An earlier agent's row is called {entry.label}, so this one is {label}."
                )


def _print_results(record: dict[str, Any]) -> None:
    for suite in record["suites"]:
        to_beat = suite["to_beat"]
        print_result(
            f"{suite['task']}, on {suite['maps']} maps: {suite['episodes']} episodes"
            f" of protocol {record['protocol']}, {record['split']} split\n"
        )
        print_table(
            ["Agent", "Map", "Note", "Score (%)", f"Against {to_beat}", "Last step"],
            (_cells(row, to_beat) for row in suite["agents"]),
            left=3,
        )
        print_result("")
    if record["suites"]:
        print_result(
            "A score is the whole episode's share of the proven optimum [its 95% interval]."
        )
        print_result(
            "Differences are paired by episode, with the best reference that keeps the rules."
        )


def _cells(row: dict[str, Any], to_beat: str | None) -> list[str]:
    notes, seeds = list(row["flags"]), row["seed_scores"]
    if row["map"] == MapUse.UNKNOWN:
        notes.append("rules not checked")
    if len(seeds) > 1:
        notes.append(f"{len(seeds)} seeds: {100 * min(seeds):.1f} to {100 * max(seeds):.1f}")
    against = _points(row["versus"][to_beat], "+") if to_beat not in (None, row["agent"]) else ""
    last = f"{row['final_share']:.1%}"
    return [row["agent"], row["map"], "; ".join(notes), _points(row["score"]), against, last]


def _points(interval: dict[str, float], sign: str = "") -> str:
    mean, low, high = (f"{100 * interval[key]:{sign}.1f}" for key in ("mean", "low", "high"))
    return f"{mean} [{low}, {high}]"
