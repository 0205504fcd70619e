"""What pictures show of a trip: the outage, the route, the stations, and two charts."""

import numpy as np

from ...forms.interface import Info, by_key
from ...render.picture import Chart, Curve, Layer, Line, Mark, Picture, at_height
from ...render.style import BEST_ROUTE, INK, MUTED, OPTIMUM_COLOUR, PAPER, ROUTE
from ..missions.maps import MissionMaps
from ..missions.mission import FlownPlan
from .observations import SINR_RANGE_DB
from .records import Trip

IN_OUTAGE = (150, 10, 30)
SERVER, HANDOVER, GOAL = (86, 180, 233), (240, 228, 66), (255, 196, 0)


def trip_picture(
    maps: MissionMaps, trip: Trip, infos: list[Info], planned: FlownPlan | None, threshold_db: float
) -> Picture:
    """Return the picture of a trip so far. ``planned`` is None if the optimum is not shown."""
    scenario, flown, latest = maps.scenario(int(trip.city)), by_key(infos), infos[-1]
    route_m = at_height(flown["positions"][:, 0], scenario.altitude_m)
    stations_m = at_height(scenario.gbs_xy, scenario.gbs_height_m)
    server_m = stations_m[latest["server"] :][:1] if latest["server"] >= 0 else np.empty((0, 3))
    steps_m = np.stack([route_m[:-1], route_m[1:]], axis=1)

    lines = []
    if planned:
        best_m = at_height(by_key(planned.infos)["positions"][:, 0], scenario.altitude_m)
        lines.append(Line("optimal route", [best_m], BEST_ROUTE, 3))
    lines += [
        Line("link", [np.vstack([route_m[-1:], server_m])], SERVER, 2),
        Line("route", [route_m], ROUTE, 4),
        Line("in outage", list(steps_m[flown["sinr_db"][1:] < threshold_db]), IN_OUTAGE, 4),
    ]
    goal_m = at_height(maps.centres_m[trip.goal][None], scenario.altitude_m)
    marks = [
        Mark("station", stations_m, "diamond", MUTED, 9),
        Mark("server", server_m, "diamond", SERVER, 12),
        Mark("handover", route_m[flown["handover"]], "circle", HANDOVER, 5),
        Mark("start", route_m[:1], "circle", PAPER, 8),
        Mark("goal", goal_m, "star", GOAL, 14),
        Mark("UAV", route_m[-1:], "triangle", ROUTE, 11),
    ]
    outage = maps.tables.outage[trip.city].reshape(scenario.flyable.shape)
    charts = [_cost_chart(flown, planned), _sinr_chart(flown, threshold_db)]
    return Picture(Layer(outage, "Outage", "probability of outage"), lines, marks, charts)


def _cost_chart(flown: dict[str, np.ndarray], planned: FlownPlan | None) -> Chart:
    cost, title = flown["cost"][-1], f"Cost {flown['cost'][-1]:.1f} s"
    curves = [Curve(flown["time_s"], flown["cost"], ROUTE)]
    if not planned:
        return Chart(title, "time (s)", curves)
    best = by_key(planned.infos)
    least = best["cost"][-1]
    if flown["is_success"][-1]:
        title += f": {least / cost:.0%} of the optimum"
    curves.insert(0, Curve(best["time_s"], best["cost"], BEST_ROUTE))
    return Chart(title, "time (s)", curves, least, f"least cost {least:.1f}", OPTIMUM_COLOUR)


def _sinr_chart(flown: dict[str, np.ndarray], threshold_db: float) -> Chart:
    title = f"SINR (dB). In outage: {flown['outage_s'][-1]:.1f} s"
    title += f". Handovers: {flown['handover'].sum()}"
    shown_db = np.maximum(flown["sinr_db"], threshold_db - SINR_RANGE_DB)
    curves = [Curve(flown["time_s"], shown_db, INK)]
    return Chart(title, "time (s)", curves, threshold_db, "threshold", IN_OUTAGE)
