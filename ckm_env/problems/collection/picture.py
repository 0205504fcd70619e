"""What pictures show of a sortie: the rates, the sensors, the route, the battery and the data."""

import numpy as np

from ...forms.interface import Info, by_key
from ...render.picture import Chart, Curve, Layer, Line, Mark, Picture, at_height
from ...render.style import BEST_ROUTE, INK, OPTIMUM_COLOUR, PAPER, ROUTE, Colour
from ..missions.maps import MissionMaps
from ..missions.mission import FlownPlan
from .records import Sortie
from .routes import Airspace, way_home

UNREAD, DIMMED, LINK, EARLIER_LINK = (255, 196, 0), (205, 207, 212), (190, 20, 110), (130, 134, 144)
SMALLEST_PX, LARGEST_PX = 3, 13  # The radius of a sensor. Its area shows its data.
MEGA, KILO = 1e6, 1e3


def sortie_picture(
    maps: MissionMaps,
    sortie: Sortie,
    infos: list[Info],
    planned: FlownPlan | None,
    battery_j: float,
) -> Picture:
    """Return the picture of a sortie so far. ``planned`` is None if the optimum is not shown."""
    scenario, flown = maps.scenario(int(sortie.city)), by_key(infos)
    is_read = sortie.is_read
    sensors_m = at_height(scenario.gbs_xy[sortie.sites], scenario.gbs_height_m)
    reads_m = at_height(maps.centres_m[sortie.read_from], scenario.altitude_m)
    links_m = np.stack([reads_m, sensors_m], axis=1)
    route_m = _route_m(maps, sortie, infos, battery_j)

    lines = []
    if planned:
        label = "optimal route" if planned.proven else "best route found"
        lines.append(Line(label, [_route_m(maps, sortie, planned.infos, battery_j)], BEST_ROUTE, 3))
    lines += [
        Line("earlier link", list(links_m[is_read]), EARLIER_LINK, 1),
        Line("link", list(links_m[np.arange(len(links_m)) == sortie.latest_read]), LINK, 4),
        Line("route", [route_m], ROUTE, 4),
    ]
    marks = [
        _sensor_marks("read", DIMMED, sortie.data_bits, sensors_m, is_read),
        _sensor_marks("unread sensor", UNREAD, sortie.data_bits, sensors_m, ~is_read),
        Mark("home", route_m[:1], "diamond", PAPER, 13),
        Mark("UAV", route_m[-1:], "triangle", ROUTE, 10),
    ]
    charts = [_data_chart(flown, planned), _battery_chart(sortie, flown, battery_j)]
    return Picture(_rate_layer(maps, sortie), lines, marks, charts)


def _sensor_marks(
    label: str, colour: Colour, data_bits: np.ndarray, sensors_m: np.ndarray, is_shown: np.ndarray
) -> Mark:
    """The largest come first, so that they do not hide their neighbours."""
    order = np.argsort(-data_bits)
    shown = order[is_shown[order]]
    radii_px = np.rint(LARGEST_PX * np.sqrt(data_bits[shown] / data_bits.max())).astype(int)
    return Mark(label, sensors_m[shown], "circle", colour, np.maximum(radii_px, SMALLEST_PX))


def _route_m(maps: MissionMaps, sortie: Sortie, infos: list[Info], battery_j: float) -> np.ndarray:
    """Return the points of a flight. Its last step may hold the whole way home."""
    scenario = maps.scenario(int(sortie.city))
    cells = scenario.cells_at([info["positions"][0] for info in infos]).tolist()
    if len(cells) > 1 and cells[-1] == sortie.home:
        airspace = Airspace.of(maps.tables, sortie.city)
        cells.pop()
        for move in way_home(airspace, sortie.home, cells[-1], battery_j):
            cells.append(cells[-1] + airspace.shifts[move])
    return at_height(maps.centres_m[cells], scenario.altitude_m)


def _rate_layer(maps: MissionMaps, sortie: Sortie) -> Layer:
    rates_bps = maps.tables.rates_bps[sortie.city, sortie.sites[~sortie.is_read]]
    strongest_bps = rates_bps.max(axis=0, initial=0.0).reshape(maps.grid.ny, maps.grid.nx)
    highest = maps.tables.peak_bps[sortie.city] / MEGA
    return Layer(strongest_bps / MEGA, "The strongest unread sensor", "rate (Mbit/s)", highest)


def _data_chart(flown: dict[str, np.ndarray], planned: FlownPlan | None) -> Chart:
    read_mbit = flown["collected_bits"] / MEGA
    title, curves = f"Data: {read_mbit[-1]:.4g} Mbit", [Curve(flown["time_s"], read_mbit, ROUTE)]
    if not planned or planned.bound == 0:
        return Chart(title, "time (s)", curves)
    best, most_mbit = by_key(planned.infos), planned.bound / MEGA
    name = "optimum" if planned.proven else "bound"
    title += f", {read_mbit[-1] / most_mbit:.0%} of the {name}"
    curves.insert(0, Curve(best["time_s"], best["collected_bits"] / MEGA, BEST_ROUTE))
    return Chart(title, "time (s)", curves, most_mbit, f"{name} {most_mbit:.4g}", OPTIMUM_COLOUR)


def _battery_chart(sortie: Sortie, flown: dict[str, np.ndarray], battery_j: float) -> Chart:
    left_kj, way_kj = (battery_j - flown["energy_j"]) / KILO, sortie.home_j[sortie.cell] / KILO
    title = f"Battery: {left_kj[-1]:.2f} of {battery_j / KILO:g} kJ left"
    curves = [Curve(flown["time_s"], left_kj, INK)]
    return Chart(title, "time (s)", curves, way_kj, f"way home {way_kj:.2f}", LINK)
