"""``ckm solve``, ``ckm compare`` and ``ckm paper``: numbers to read."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from ckm_env import Scenario, load_scenario
from ckm_env.support import MissingExtraError, check_choice

from .. import solvers
from ..evaluation.position_error import sum_rate_under_error
from ..evaluation.scoring import Evaluation
from ..evaluation.task import TEST_CITIES
from ..policies.factory import check_name
from ..reports import comparison, comparison_files, tables
from ..reports.paper_study import SEEDS, PaperStudy
from ..solvers import METHODS, Placement, share_of
from ..solvers.exhaustive import TIME_LIMIT_S
from . import options as o
from .groups import TaskOptions
from .output import check_new, progress_bar, say, say_json, say_table, tell

PROVING = "Proving the optimum (Ctrl-C settles for a bound)"


def solve(
    scenario: o.ScenarioName = "paper",
    uavs: o.Uavs = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "dfo",
    seed: o.Seed = 0,
    max_evaluations: o.MaxEvaluations = None,
    time_limit_s: o.TimeLimit = TIME_LIMIT_S,
    position_error_m: Annotated[
        float, Option(min=0, help="The standard deviation of each coordinate's error.")
    ] = 2.0,
    geojson: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the placement as GeoJSON.")
    ] = None,
    json: o.Json = False,
    force: o.Force = False,
) -> None:
    """Find one placement, and set it against the optimum."""
    check_choice("method", method, METHODS)
    check_new(force, geojson)
    case = load_scenario(scenario).first(uavs)
    if geojson:
        tables.latlon_of(case, case.gbs_xy)
    found = (
        None
        if method == "exhaustive"
        else solvers.solve(case, method, seed=seed, max_evaluations=max_evaluations)
    )
    optimum = prove(case, time_limit_s)
    found = found or optimum
    shaken = sum_rate_under_error(
        case, found.positions, position_error_m, np.random.default_rng(seed)
    )
    record: dict[str, Any] = {
        "format": comparison.FORMAT,
        "scenario": case.name,
        "method": method,
        "positions": found.positions.tolist(),
        "rates": found.rates.tolist(),
        "sum_rate": found.sum_rate,
        "evaluations": found.evaluations,
        "optimum": optimum.sum_rate,
        "upper_bound": optimum.upper_bound,
        "proven": optimum.proven,
        "share": float(share_of(found.sum_rate, optimum.upper_bound)),
        "position_error_m": position_error_m,
        "sum_rate_under_error": shaken,
    }
    if case.origin_latlon is not None:
        try:
            record["latlon"] = tables.latlon_of(case, found.positions).tolist()
        except MissingExtraError as error:
            tell(f"No latitudes and longitudes, since {error}")
    if geojson:
        tables.write_geojson(geojson, case, found)
    if json:
        return say_json(record)
    degrees = record.get("latlon", [()] * case.num_stations)
    say_table(
        ["UAV", "x (m)", "y (m)", "Rate", *(("Latitude", "Longitude") if degrees[0] else ())],
        (
            [
                str(k + 1),
                f"{x_m:.2f}",
                f"{y_m:.2f}",
                f"{found.rates[k]:.4f}",
                *(f"{d:.6f}" for d in degrees[k]),
            ]
            for k, (x_m, y_m) in enumerate(found.positions)
        ),
    )
    say(
        f"\nSum rate by {method}: {found.sum_rate:.5f} bit/s/Hz,"
        f" {share_text(found.sum_rate, optimum)} of the optimum."
    )
    say(
        f"With a position error of {position_error_m:g} m: {shaken:.5f} on average,"
        f" {share_text(shaken, optimum)}."
    )
    say(_optimum_text(record))


def compare(
    where: TaskOptions,
    agents: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help="Names, run folders, folders of runs, .npz or .zip files, or module:factory."
            "  [default: all built in]",
        ),
    ] = None,
    episodes: o.Episodes = 100,
    seed: o.Seed = 0,
    first_city: o.FirstCity = TEST_CITIES.start,
    cities: o.Cities = len(TEST_CITIES),
    max_evaluations: o.MaxEvaluations = None,
    time_limit_s: o.TimeLimit = TIME_LIMIT_S,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Also write CSV, JSON and learning curves."),
    ] = None,
    json: o.Json = False,
    force: o.Force = False,
) -> None:
    """Fly several agents from the same starts, and print the table."""
    names = [
        name.strip()
        for text in agents or ()
        for name in ([text] if Path(text).exists() else text.split(","))
    ]
    for name in names:
        check_name(name)
    check_new(force, *(output / name for name in comparison_files.FILES if output))
    task = where.task(range(first_city, first_city + min(cities, episodes)))
    with progress_bar(PROVING) as progress:
        evaluation = Evaluation(task, episodes, seed, time_limit_s, progress)
    with progress_bar("Flying") as progress:
        result = comparison.compare(
            evaluation,
            names or comparison.default_agents(evaluation),
            progress,
            max_evaluations=max_evaluations,
        )
    if output:
        comparison_files.write_comparison(result, output)
        tell(f"Wrote {', '.join(comparison_files.FILES)} in {output}.")
    (say_json if json else say_comparison)(result.record())


def paper(
    scenario: o.ScenarioName = "paper",
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="Where the figures and tables go.")
    ] = Path("paper-study"),
    seeds: Annotated[
        int, Option(min=1, metavar="N", help="Runs of each randomised method.")
    ] = SEEDS,
    seed: o.Seed = 0,
    force: o.Force = False,
) -> None:
    """Redo the paper's study, and write its figures and their numbers."""
    from ..reports.paper_figures import FILES, write_study

    check_new(force, *(output / name for name in FILES))
    with progress_bar("Solving") as progress:
        study = PaperStudy.run(load_scenario(scenario), seeds, seed, progress)
    write_study(study, output)
    say_table(
        ["K", "Method", "Sum rate", "10% to 90%", "Of optimum", "Iterations", "Time (ms)"],
        (
            [
                str(row["uavs"]),
                row["method"],
                f"{row['sum_rate']:.2f}",
                f"{row['sum_rate_p10']:.2f} to {row['sum_rate_p90']:.2f}"
                if row["seeds"] > 1
                else "",
                _percent(row["share"], row["share_is"] == "exact"),
                f"{row['iterations']:.0f}",
                f"{1000 * row['seconds']:.1f}",
            ]
            for row in study.table()
        ),
        left=2,
    )
    tell(f"Wrote the figures and tables in {output}.")


def prove(scenario: Scenario, time_limit_s: float) -> Placement:
    """Search for the optimum, with a progress bar."""
    with progress_bar(PROVING) as progress:
        return solvers.solve(scenario, "exhaustive", time_limit_s=time_limit_s, progress=progress)


def share_text(sum_rate: float, optimum: Placement) -> str:
    """Return a sum rate's share of the optimum, or of the bound on it."""
    return _percent(share_of(sum_rate, optimum.upper_bound), optimum.proven)


def say_comparison(record: dict[str, Any]) -> None:
    """Print a comparison's record as a table."""

    def cells(row: dict[str, Any], when: str) -> tuple[str, str]:
        share = _percent(row[f"{when}_share"], record["proven"])
        if row["seeds"] > 1:
            share += (
                f" [{100 * row[f'{when}_share_low']:.1f}, {100 * row[f'{when}_share_high']:.1f}]"
            )
        return (
            f"{row[f'{when}_sum_rate']:.5f}"
            if when == "final"
            else f"{row[f'{when}_sum_rate']:.2f}",
            share,
        )

    say(
        f"{record['scenario']}, {record['num_uavs']} UAVs, {record['episodes']} episodes;"
        " sum rates in bit/s/Hz\n"
    )
    say_table(
        ["Agent", "Last step", "Of optimum", "Whole episode", "Of optimum"],
        (
            [
                row["agent"] + (f" ({row['seeds']} seeds)" if row["seeds"] > 1 else ""),
                *cells(row, "final"),
                *cells(row, "episode"),
            ]
            for row in record["agents"]
        ),
    )
    say(f"\n{_optimum_text(record)}")
    if any(row["seeds"] > 1 for row in record["agents"]):
        say("Over training seeds: the interquartile mean [and its 95% bootstrap interval].")


def _percent(share: float, proven: bool) -> str:
    return f"{share:.1%}" if proven else f"at least {np.floor(1000 * share) / 1000:.1%}"


def _optimum_text(record: dict[str, Any]) -> str:
    if record["proven"]:
        return f"The proven optimum is {record['optimum']:.5f}."
    return (
        f"The search was cut short: the optimum lies between {record['optimum']:.5f} and"
        f" {record['upper_bound']:.5f}, and shares are of that bound."
    )
