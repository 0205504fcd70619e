"""The bound of moving users: the sum of the proven optima for the users of the scored steps."""

import warnings

import numpy as np

from ckm_env.envs import MissionMaps, MobileState, Plan, repeated
from ckm_env.missions import MobileUsers

from ...solvers import Placement
from ...solvers.exhaustive import solve_exhaustively
from ...solvers.optima import cached_optimum
from .piloting import Pilots

ROUNDING = 1e-12  # The order of the UAVs may change a placement's value by this fraction.


def optimum_for(
    mission: MobileUsers, maps: MissionMaps, city: int, users: np.ndarray, time_limit_s: float
) -> Placement:
    """Return the best placement for users at these sites. Several may share one."""
    sites = maps.scenario(city)
    own = ("gain_db", "gbs_xy", "power_dbm", "noise_dbm", "weights")
    case = mission.with_downlink(sites.replace(**{key: getattr(sites, key)[users] for key in own}))
    options = {"rng": np.random.default_rng(0), "time_limit_s": time_limit_s}
    return cached_optimum(solve_exhaustively, case, mission.objective, **options)


def plan_ahead(
    mission: MobileUsers,
    maps: MissionMaps,
    first: MobileState,
    steps: int | None,
    time_limit_s: float,
) -> Plan:
    """Return the bound, with a flight that heads for the optimum of the next scored step.

    That flight knows where the users will walk. ``time_limit_s`` is for each proof.
    """
    state, scored = repeated(first, 1), mission.scored_steps(maps, steps)
    future, pilots = repeated(first, 1), Pilots(mission, maps)
    hovering = mission.action_layout(maps).idle()[None]
    moves, value, bound, are_proven = [], 0.0, 0.0, []
    for step in scored:
        while future.steps[0] < step:
            mission.step(maps, future, hovering)
        optimum = optimum_for(mission, maps, int(first.city), future.users[0], time_limit_s)
        targets = pilots.assigned(state.positions[0], optimum.positions)[None]
        while state.steps[0] < step:
            moves.append(pilots.moves(state, targets)[0])
            mission.step(maps, state, moves[-1][None])
        value += state.value[0]
        bound += (optimum.upper_bound or 0.0) * (1 + ROUNDING)
        are_proven.append(optimum.proven)
    if not all(are_proven):
        warnings.warn(
            f"the optimum of some scored steps was not proven within {time_limit_s:g} s, so the"
            " bound is higher than it need be, and shares may be too low",
            stacklevel=2,
        )
    return Plan(np.array(moves), float(value), float(bound), proven=False)
