"""The picture of a mission that has none of its own, and parts for those that have."""

from collections.abc import Sequence

import numpy as np

from ...forms.interface import Info, by_key
from ...render.picture import Chart, Curve, Layer, Line, Mark, Picture, at_height
from ...render.style import (
    BEST_ROUTE,
    INK,
    MUTED,
    PAPER,
    ROUTE,
    colour_range_db,
    pair_colour,
)
from ...render.users import dot_px
from ...scenario import Scenario

MOST_CHARTS, MOST_LABELS = 3, 4


def plain_picture(
    scenario: Scenario, infos: list[Info], planned: list[Info] | None, totals: Sequence[str]
) -> Picture:
    """Return the routes over the strongest gain, with charts of the return and of some totals."""
    flown, best = by_key(infos), by_key(planned) if planned else None
    lines = []
    if best is not None:
        routes_m = at_height(best["positions"], scenario.altitude_m).swapaxes(0, 1)
        lines.append(Line("planned route", list(routes_m), BEST_ROUTE, 3))
    labels = [f"UAV {uav + 1}" for uav in range(flown["positions"].shape[1])]
    routes, uavs = routes_and_uavs(flown["positions"], scenario.altitude_m, labels)
    stations_m = at_height(scenario.gbs_xy, scenario.gbs_height_m)
    starts_m = at_height(flown["positions"][0], scenario.altitude_m)
    marks = [
        Mark("station", stations_m, "diamond", MUTED, dot_px(len(stations_m)) + 3),
        Mark("start", starts_m, "circle", PAPER, 6),
    ]
    strongest_db = scenario.gain_db.max(axis=0)
    layer = gain_layer(scenario, strongest_db, "Gain to the strongest station", strongest_db)
    charts = [_chart(key, flown, best) for key in ["reward", *totals][:MOST_CHARTS]]
    return Picture(layer, lines + routes, marks + uavs, charts)


def gain_layer(scenario: Scenario, gain_db: np.ndarray, title: str, scale_db: np.ndarray) -> Layer:
    """Return the layer of one map, (ny, nx), in colours that suit the map ``scale_db``."""
    low_db, high_db = colour_range_db(scale_db[scenario.flyable])
    return Layer(gain_db, title, "channel gain (dB)", high_db, low_db, "pale")


def routes_and_uavs(
    positions_m: np.ndarray, altitude_m: float, labels: Sequence[str]
) -> tuple[list[Line], list[Mark]]:
    """Return the lines and the marks of the UAVs that have flown through (T, K, 2) positions."""
    routes_m = at_height(positions_m, altitude_m).swapaxes(0, 1)
    lines, marks = [Line("", list(routes_m), INK, 5)], []  # The first is their dark edge.
    for uav, route_m in enumerate(routes_m):
        colour = pair_colour(uav)
        label = labels[uav] if uav < MOST_LABELS else ""
        lines.append(Line("" if uav else "route", [route_m], colour, 3))
        marks.append(Mark(label, route_m[-1:], "triangle", colour, 12))
    return lines, marks[::-1]  # The legend lists the last mark first.


def _chart(key: str, flown: dict[str, np.ndarray], best: dict[str, np.ndarray] | None) -> Chart:
    curves = []
    for flight, colour in (best, BEST_ROUTE), (flown, ROUTE):
        if flight is not None:
            values = flight[key].reshape(len(flight[key]), -1).sum(axis=1)
            values = values.cumsum() if key == "reward" else values
            curves.append(Curve(np.arange(len(values)), values, colour))
    return Chart(f"{'Return' if key == 'reward' else key}: {curves[-1].ys[-1]:.4g}", "step", curves)
