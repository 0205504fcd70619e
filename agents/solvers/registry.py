"""The table of solvers. Each is ``solver(scenario, rng)``, with any options as keywords."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ckm_env import Scenario, load_scenario
from ckm_env.envs import EnvForm, unwatched
from ckm_env.radio import DEFAULT_OBJECTIVE, PowerControl, checked_power_control, objective_named
from ckm_env.storage import PathLike
from ckm_env.support import (
    Progress,
    check_choice,
    check_count,
    check_keywords,
    check_positive,
    is_import_name,
    silent,
)

from .algorithm1 import solve_as_printed
from .baselines import solve_by_clustering, solve_by_hovering, solve_los
from .exhaustive import TIME_LIMIT_S, solve_exhaustively
from .expert import solve_expertly
from .greedy import solve_greedily
from .of_env import LINK_OPTIONS, is_env, problem_of
from .placement import Interrupted, Placement
from .powers import with_best_levels
from .robust import solve_robustly
from .user_code import UserSolver


class MapUse(StrEnum):
    """What an agent knows of the gain maps that it is scored on."""

    NO = "no"
    OBSERVES = "nearby"  # It sees only the parts around each UAV that the observation shows.
    MEASURES = "measures"  # It knows only the cells that its UAVs have flown through.
    SEES = "sees"  # It sees all of the maps, in an image or through candidates.
    PROBES = "probes"
    READS = "reads"
    MEMORISED = "memorised"
    UNKNOWN = "unknown"


class Solver(NamedTuple):
    """A solver's function, and how it uses the maps."""

    function: Callable[..., Any]
    map_use: MapUse = MapUse.READS


SOLVERS = {
    "hover": Solver(solve_by_hovering, MapUse.NO),
    "los": Solver(solve_los, MapUse.NO),
    "dfo-paper": Solver(solve_as_printed, MapUse.PROBES),
    "dfo": Solver(solve_expertly, MapUse.PROBES),
    "exhaustive": Solver(solve_exhaustively),
    "robust": Solver(solve_robustly),
    "k-means": Solver(solve_by_clustering, MapUse.NO),
    "greedy": Solver(solve_greedily),
}
METHODS = tuple(SOLVERS)
Method = str | Callable[..., Any]


def solve(
    scenario: "Scenario | PathLike | EnvForm",
    method: Method = "dfo",
    *,
    seed: int | np.random.Generator = 0,
    max_evaluations: int | None = None,
    time_limit_s: float | None = TIME_LIMIT_S,
    progress: Progress = silent,
    objective: str | None = None,
    power_control: Any = None,
    **options: Any,
) -> Placement:
    """Return a method's placement of the UAVs.

    Args:
        scenario: A Scenario, a bundled name or the path of a TOML file. Or an env, for the problem
            of its present episode: its maps or its prior, its users, its links, its objective and
            its power levels. Of a vector env, that is the episode of the first env.
        method: ``dfo`` (the expert), ``dfo-paper``, ``hover``, ``los``, ``exhaustive``,
            ``robust``, ``k-means`` or ``greedy``; or a function of yours, or its
            ``"module:function"``, from (scenario, rng) to (K, 2) metres.
        seed: For ``dfo``, ``dfo-paper``, ``robust`` and your own; the others are not random.
        max_evaluations: The budget of ``dfo`` and ``dfo-paper``. The default is 300, or more if
            ``dfo-paper`` would spend over half of that on its first model.
        time_limit_s, progress: The time limit of ``exhaustive`` and ``robust``, or None for no
            limit; and a progress callback for ``exhaustive``.
        objective, power_control: As in the env, and for a scenario by default the sum rate at full
            power. A method that has no parameter of such a name chooses its places without it,
            and then gets the best levels for those places.
        options: ``links``, ``num_uavs``, ``band`` and ``threshold_db``, as in the env; by default
            the scenario's own. In the downlink, a user stands at every site. Any others are the
            method's own, such as those of ``dfo-paper`` in docs/agents.md.

    Raises:
        Interrupted: On Ctrl-C in ``exhaustive``. It is a KeyboardInterrupt that holds the best
            placement so far.
    """
    method = check_method(method)
    function = SOLVERS[method].function if isinstance(method, str) else method
    accepted = dict(list(inspect.signature(function).parameters.items())[2:])
    shared: dict[str, Any] = {"progress": progress, "time_limit_s": math.inf}
    # Without ``links``, a parameter that a user's solver names itself is that solver's alone.
    linked = [name for name in LINK_OPTIONS if "links" in options or name not in accepted]
    link_options = {name: options[name] for name in linked if name in options}
    case, objective, power_control = _problem(scenario, objective, power_control, link_options)
    if isinstance(method, str) and SOLVERS[method].map_use is MapUse.NO and not power_control:
        case = unwatched(case)  # Only its score needs the maps.
    shared |= {"objective": objective, "power_control": power_control}
    if time_limit_s not in (None, math.inf):
        shared["time_limit_s"] = check_positive("time_limit_s", time_limit_s)
    if max_evaluations is not None:
        shared["max_evaluations"] = check_count("max_evaluations", max_evaluations)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        check_keywords(options, dict.fromkeys(["seed", *LINK_OPTIONS, *accepted]))
        options = {name: value for name, value in options.items() if name in accepted}
    options |= {name: value for name, value in shared.items() if name in accepted}
    rng = np.random.default_rng(seed)
    before = _drawn(rng)
    found = function(case, rng, **options)
    if power_control and "power_control" not in accepted:
        found = with_best_levels(case, found, objective, power_control)
    elif found.objective != objective:
        found = found.rescored(case, objective, found.power_dbm)
    if max_evaluations is not None and found.evaluations > max_evaluations:
        warnings.warn(
            f"a solver took {found.evaluations} evaluations, over the budget of {max_evaluations};"
            " give it a max_evaluations parameter, and pass that to its Probe",
            stacklevel=2,
        )
    if found.proven and found.value == 0 and case.links.has_users:
        warnings.warn(
            f"the {objective} objective is 0 at every placement of {case.links.num_uavs} UAVs, so"
            " every share of that optimum is 100%; give more UAVs, or another objective",
            stacklevel=2,
        )
    return replace(found, seeded=_drawn(rng) != before)


def _problem(
    source: Any, objective: str | None, power_control: Any, links: dict[str, Any]
) -> tuple[Scenario, str, PowerControl]:
    """Return the scenario with its links, the objective and the power levels, all checked."""
    goal = {"objective": objective, "power_control": power_control}
    goal = {name: value for name, value in goal.items() if value is not None}
    if is_env(source):
        case, goal = problem_of(source, goal | links)
    else:
        case = load_scenario(source).with_links(**links)
    objective = goal.get("objective", DEFAULT_OBJECTIVE)
    objective_named(objective)
    power_control = checked_power_control(goal.get("power_control", False))
    case.links.check_problem(case, objective, power_control)
    return case, objective, power_control


def solve_or_settle(
    scenario: Scenario, time_limit_s: float, progress: Progress, **goal: Any
) -> Placement:
    """Search for the optimum as a command does. On Ctrl-C, return the best placement so far."""
    try:
        return solve(scenario, "exhaustive", time_limit_s=time_limit_s, progress=progress, **goal)
    except Interrupted as interruption:
        return interruption.placement


def check_method(method: Method) -> Method:
    """Return a built-in method's name, or a user's solver as a function with its name."""
    if isinstance(method, UserSolver):
        return method
    if callable(method) or is_import_name(method):
        return UserSolver.of(method)
    return check_choice("method", method, SOLVERS)


def _drawn(rng: np.random.Generator) -> str:
    """Return a text that changes whenever the generator draws or spawns."""
    return repr((rng.bit_generator.state, rng.bit_generator.seed_seq))
