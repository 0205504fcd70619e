"""What pictures show of moving users: their trails and servers, the UAVs, and two charts."""

import numpy as np

from ...forms.interface import Info, by_key
from ...radio.objective import OBJECTIVES, decimals_for
from ...render.picture import Chart, Curve, Line, Mark, Picture, at_height
from ...render.style import INK, darker, pair_colour
from ...render.users import MOST_WITH_LINES, UNSERVED, dot_px, mean_gain_db
from ...scenario import Scenario
from ..missions.picture import gain_layer, routes_and_uavs
from ..reward_terms import jain_index
from .records import MobileState

USER_TRAIL_STEPS, UAV_TRAIL_STEPS = 40, 20
HEADROOM_DB = 3.0
TRAIL = (90, 60, 130)


def mobile_picture(
    scenario: Scenario, state: MobileState, infos: list[Info], objective: str, step_s: float
) -> Picture:
    """Return the picture of an episode so far."""
    recent, num_uavs = by_key(infos[-USER_TRAIL_STEPS - 1 :]), len(state.positions)
    trails_m = at_height(recent["user_positions"], scenario.gbs_height_m).swapaxes(0, 1)
    users_m, uavs_m = trails_m[:, -1], at_height(state.positions, scenario.altitude_m)
    labels = [f"UAV {uav + 1}: {load:,} users" for uav, load in enumerate(state.loads)]
    flown_m = recent["positions"][-UAV_TRAIL_STEPS - 1 :]
    routes, uavs = routes_and_uavs(flown_m, scenario.altitude_m, labels)

    links, users, radius_px = [], [], dot_px(len(users_m)) - 1
    for uav in range(num_uavs):
        served_m, colour = users_m[state.servers == uav], pair_colour(uav)
        users.append(Mark("" if uav else "user", served_m, "circle", colour, radius_px))
        if len(users_m) <= MOST_WITH_LINES:
            ends_m = [np.array([uavs_m[uav], user_m]) for user_m in served_m]
            links.append(Line("" if uav else "link", ends_m, darker(colour), 1))
    unserved_m = users_m[state.servers < 0]
    if len(unserved_m):
        users.append(Mark("no signal", unserved_m, "diamond", UNSERVED, radius_px + 2))

    lines = [*links, Line("user's trail", list(trails_m), TRAIL, 3), *routes]
    title = f"Mean gain to the {len(users_m):,} users"
    first_db, now_db = (mean_gain_db(scenario.gain_db[infos[n]["users"]]) for n in (0, -1))
    # The colours keep their first scale. It has room for the higher gains of users who meet.
    layer = gain_layer(scenario, now_db, title, first_db + HEADROOM_DB)
    return Picture(layer, lines, users + uavs, _charts(infos, objective, step_s))


def _charts(infos: list[Info], objective: str, step_s: float) -> list[Chart]:
    """The reset has no reward, so the objective's curve begins with the first step."""
    about, times_s = OBJECTIVES[objective], step_s * np.arange(len(infos))
    values = np.array([info["reward"] for info in infos])
    title, curves = about.title, []
    if len(infos) > 1:
        title += f" {values[-1]:.{decimals_for(values[-1])}f}{about.unit}"
        curves = [Curve(times_s[1:], values[1:], INK)]
    fairness = jain_index([info["rates"] for info in infos])
    of_fairness = f"Jain's index of the users' rates {fairness[-1]:.2f}"
    return [
        Chart(title, "time (s)", curves),
        Chart(of_fairness, "time (s)", [Curve(times_s, fairness, TRAIL)]),
    ]
