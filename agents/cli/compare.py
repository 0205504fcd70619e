"""``ckm compare``, and the printing of any comparison."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ckm_env.envs import VALIDATION_CITIES, load_reward
from ckm_env.support import check_choice

from ..evaluation.placements import Evaluation
from ..evaluation.setups import Setup
from ..evaluation.sweeps import naming, points_of
from ..policies.factory import check_name
from ..reports import comparison
from ..reports.comparing import Stage, tabulate
from ..reports.comparison import for_json
from ..reports.comparison_files import FILES, PAPER_FILES, record_of, write_results
from ..reports.entries import entries_of, seeds_in
from ..reports.swept_agents import row_at
from ..reports.table import Table
from ..solvers import check_method
from ..solvers.exhaustive import TIME_LIMIT_S
from . import options as o
from .groups import EnvOptions, sweep_in
from .output import claimed, print_json, print_result, print_status
from .own_env import configs_for
from .results import warn_about_placement
from .summaries import print_comparison


def compare(
    where: EnvOptions,
    agents: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help=f"{o.AGENTS_HELP} Without a SCENARIO, trained agents fly in their own env."
            "  [default: the built-in ones]",
        ),
    ] = None,
    own_solvers: o.OwnSolvers = None,
    solver_seeds: Annotated[
        int | None,
        Option(
            min=1,
            max=comparison.MAX_SOLVER_SEEDS,
            metavar="N",
            help="The number of seeds for each random solver.  [default:"
            f" {comparison.SOLVER_SEEDS}; {comparison.SOLVER_SEEDS_IN_CITIES} over many cities"
            " or crowds]",
        ),
    ] = None,
    episodes: o.Episodes = 100,
    seed: o.Seed = 0,
    max_evaluations: o.MaxEvaluations = None,
    time_limit_s: o.TimeLimit = TIME_LIMIT_S,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Also write CSV, JSON and learning curves into this folder. With --sweep or"
            " --metrics, also write a LaTeX table and the other figures.",
        ),
    ] = None,
    json: o.Json = False,
    force: o.Force = False,
    reward_fn: o.RewardName = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="OPTION=A,B,...",
            help="Fly at each of these values of an option of the env, such as power_dbm=10,20,30."
            " Repeat it to fly every combination of several options.",
        ),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help="The columns: fields of Scores such as episode_share, a mission's terms such as"
            " outage_s, or module:function of an episode's trace.",
        ),
    ] = None,
    versus: Annotated[
        str | None,
        Option(metavar="AGENT", help="Also give every other agent's paired difference from this."),
    ] = None,
) -> None:
    """Fly several agents from the same starts, and print the table."""
    given, methods = o.agents_in(agents), [check_method(name) for name in o.listed(own_solvers)]
    names = [name for row in given for name in seeds_in(row)]
    for name in names:
        check_name(name)
    for_paper = bool(sweep or metrics)
    files = (*FILES, *PAPER_FILES) if for_paper else FILES
    with claimed(force, output, files):
        if reward_fn is not None:
            load_reward(reward_fn)  # A wrong name is refused before any optimum is proven.
        points, stages = points_of(sweep_in(sweep), where), []
        for point, config in zip(
            points, configs_for(names, VALIDATION_CITIES, where, points), strict=True
        ):
            flown = config.in_cities(config.cities[:episodes])
            setup = Setup(flown, episodes, seed, time_limit_s, reward_fn)
            with naming(point):
                rows = [row_at(point, row) for row in given] or comparison.default_agents(config)
                entries = entries_of([*rows, *methods])
            if versus is not None:
                check_choice("agent for --versus", versus, [entry.label for entry in entries])
            stages.append(Stage(point, setup, entries))
        table = tabulate(stages, o.listed(metrics) or None, solver_seeds, max_evaluations)
        warn_about_optima(table)
        if output:
            print_status(f"Wrote {', '.join(write_results(table, output, for_paper))} in {output}.")
    if json:
        return print_json(record_of(table) | _differences(table, versus))
    print_comparisons(table, for_paper)
    if versus is not None:
        print_result(f"\n{table.text_versus(versus)}")


def print_comparisons(table: Table, by_metric: bool) -> None:
    """Print a table of its metrics, or else the usual columns of its one env."""
    if by_metric:
        print_result(str(table))
    else:
        print_comparison(table.comparisons[0].record(), table.notes)


def warn_about_optima(table: Table) -> None:
    """Warn of an optimum that may come from a fault in the maps."""
    for compared in table.comparisons:
        evaluation = compared.evaluation
        if isinstance(evaluation, Evaluation) and not evaluation.config.generated:
            warn_about_placement(evaluation.true_case(), evaluation.optima[0], "exhaustive")


def _differences(table: Table, versus: str | None) -> dict[str, Any]:
    if versus is None:
        return {}
    others = dict.fromkeys(row["agent"] for row in table.rows if row["agent"] != versus)
    return {
        "differences": for_json([row for name in others for row in table.difference(name, versus)])
    }
