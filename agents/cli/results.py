"""``ckm solve`` and ``ckm paper``: placements, and their numbers."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from ckm_env import EnvConfig, Scenario
from ckm_env.cities import MAX_WORLDS
from ckm_env.envs import RADIO_FIELDS
from ckm_env.maps import placement_warnings
from ckm_env.radio import from_db
from ckm_env.support import CRS_KEY, MissingExtraError

from .. import solvers
from ..evaluation.in_worlds import USUAL_WORLDS, score_in_worlds
from ..evaluation.progress import progress_bar
from ..evaluation.scores import under_error
from ..evaluation.setups import PROVING
from ..reports import comparison, exports
from ..reports.paper_study import SEEDS, PaperStudy
from ..solvers import METHODS, Placement, check_method, share_of
from ..solvers.exhaustive import TIME_LIMIT_S
from . import options as o
from .groups import GoalOptions, PaperOptions
from .output import check_new, claimed, print_json, print_status, print_table
from .summaries import percent, print_placement, starved_links


def solve(
    where: GoalOptions,
    method: Annotated[
        str, Option(help=f"The solver: {', '.join(METHODS)}, or module:function.")
    ] = "dfo",
    seed: o.Seed = 0,
    max_evaluations: o.MaxEvaluations = None,
    time_limit_s: o.TimeLimit = TIME_LIMIT_S,
    position_error_m: Annotated[
        float,
        Option(min=0, help="The standard deviation of the position error, in each coordinate."),
    ] = 2.0,
    worlds: Annotated[
        int | None,
        Option(
            min=0,
            max=MAX_WORLDS,
            metavar="N",
            help="Also score the placement in N worlds, which are copies of the maps with typical"
            f" errors.  [default: 0; {USUAL_WORLDS} for robust]",
        ),
    ] = None,
    geojson: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the placement as GeoJSON.")
    ] = None,
    json: o.Json = False,
    force: o.Force = False,
) -> None:
    """Find one placement, and compare it with the optimum."""
    check_method(method)
    check_new(force, geojson)
    config = EnvConfig.named(**where)
    if config.generated:
        raise ValueError("ckm solve takes one scenario; for generated cities, use ckm compare")
    (case, users), goal = _case_of(config, seed), config.goal
    if geojson:
        exports.latlon_of(case, case.gbs_xy)
    found = None
    if method != "exhaustive":
        budget: dict[str, Any] = {"max_evaluations": max_evaluations, "time_limit_s": time_limit_s}
        found = solvers.solve(case, method, seed=seed, **budget, **goal)
    optimum = prove(case, time_limit_s, **goal)
    found = found or optimum
    warn_about_placement(case, found, method)
    displaced = under_error(case, found, position_error_m, np.random.default_rng(seed))
    record: dict[str, Any] = {
        "format": comparison.FORMAT,
        "scenario": case.name,
        "fingerprint": case.fingerprint,
        **{key: getattr(case.links, key).tolist() for key in RADIO_FIELDS},
        "links": config.links,
        **case.links.options,
        **goal,
        "method": method,
        "seed": seed,
        "max_evaluations": max_evaluations,
        "positions": found.positions.tolist(),
        "rates": found.rates.tolist(),
        "uav_of_link": found.servers.tolist(),
        "power_mw": from_db(found.power_dbm).tolist(),
        "sum_rate": found.sum_rate,
        "value": found.value,
        "starved": starved_links(found.rates).tolist(),
        "unheard": np.flatnonzero(case.gain_db[:, case.flyable].max(axis=1) == -np.inf).tolist(),
        "evaluations": found.evaluations,
        "optimum": optimum.value,
        "upper_bound": optimum.upper_bound,
        "proven": optimum.proven,
        "share": float(share_of(found.value, optimum.upper_bound)),
        "position_error_m": position_error_m,
        "sum_rate_under_error": displaced[1],
        "value_under_error": displaced[0],
    }
    if users is not None:
        record["users"] = users.tolist()
        record["loads"] = [int(np.sum(found.servers == k)) for k in range(config.num_uavs)]
        record["coverage"] = float(case.value(found.positions, "coverage"))
    if worlds is None:
        worlds = USUAL_WORLDS if method == "robust" else 0
    if worlds:
        with progress_bar("Drawing worlds") as progress:
            record["in_worlds"] = score_in_worlds(
                case, found, worlds, seed, time_limit_s, config.power_control, progress
            )
    if case.origin_latlon is not None or CRS_KEY in case.source:
        try:
            record["latlon"] = exports.latlon_of(case, found.positions).tolist()
        except MissingExtraError as error:
            print_status(f"No latitudes and longitudes are shown, because {error}")
    if geojson:
        exports.write_geojson(geojson, case, found)
    (print_json if json else print_placement)(record)


def _case_of(config: EnvConfig, seed: int) -> tuple[Scenario, np.ndarray | None]:
    """Return the scenario to solve, and the sites of any users, as this seed draws them."""
    if config.num_users is None:
        return config.scenarios[0], None
    with config.make() as env:
        users = env.reset(seed=seed)[1]["users"]
        return env.unwrapped.episode_scenario, users


def paper(
    where: PaperOptions,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder for the figures and tables.")
    ] = Path("paper-study"),
    seeds: Annotated[
        int, Option(min=1, metavar="N", help="The number of seeds for each random method.")
    ] = SEEDS,
    seed: o.Seed = 0,
    force: o.Force = False,
) -> None:
    """Repeat the paper's study, and write its figures and their numbers."""
    from ..reports.paper_figures import FILES, write_study

    with claimed(force, output, FILES):
        with progress_bar("Solving") as progress:
            study = PaperStudy.run(EnvConfig(**where).scenarios[0], seeds, seed, progress)
        write_study(study, output)
    rows = [_study_cells(row) for row in study.table()]
    print_table(list(rows[0]), (list(row.values()) for row in rows), left=3)
    print_status(f"Wrote the figures and tables in {output}.")


def _study_cells(row: dict[str, Any]) -> dict[str, str]:
    spread = f"{row['sum_rate_p10']:.2f} to {row['sum_rate_p90']:.2f}"
    return {
        "K": str(row["uavs"]),
        "Method": row["method"],
        "Map": row["map"],
        "Sum rate": f"{row['sum_rate']:.2f}",
        "10% to 90%": spread if row["seeds"] > 1 else "",
        "Of optimum": percent(row["share"], row["share_is"] == "exact"),
        "Worst link": f"{row['worst_rate']:.2f}",
        "Iterations": f"{row['iterations']:.0f}",
        "ms": f"{1000 * row['seconds']:.1f}",
    }


def prove(scenario: Scenario, time_limit_s: float, **goal: Any) -> Placement:
    """Search for the optimum, with a progress bar."""
    with progress_bar(PROVING) as progress:
        optimum = solvers.solve_or_settle(scenario, time_limit_s, progress, **goal)
    warn_about_placement(scenario, optimum, "exhaustive")
    return optimum


def warn_about_placement(scenario: Scenario, placement: Placement, method: str) -> None:
    whose = "the optimum" if method == "exhaustive" else f"the placement by {method}"
    for warning in placement_warnings(scenario, placement.positions):
        warnings.warn(f"in {whose}, {warning}.", stacklevel=1)
