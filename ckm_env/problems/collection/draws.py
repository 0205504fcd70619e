"""An episode's home, sensors and data: those that the user gives, or drawn ones."""

import numpy as np

from ...forms.interface import ResetOptions
from ...support.jit import compiled
from ...support.validation import numbers
from ..missions.maps import MissionMaps
from ..missions.places import flyable_cell
from .levels import fill_strongest
from .records import NONE, Sortie
from .routes import Airspace, routes_from_home

MOST_BITS = 1e18


def chosen(
    maps: MissionMaps,
    city: int,
    rng: np.random.Generator,
    options: ResetOptions,
    count: int,
    data_range_bits: tuple[float, float],
) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the cell of home, and the sites and the data of ``count`` sensors."""
    cells, num_sites = maps.tables.flyable_cells[city], maps.tables.sites_m.shape[1]
    # All three are always drawn, so that giving one does not change the others.
    home, sites, data_bits = _drawn(rng.random(1 + 2 * count), cells, num_sites, *data_range_bits)
    if "home" in options:
        home = flyable_cell(maps, city, "home", options["home"])
    if "sensors" in options:
        sites = _checked_sites(options["sensors"], count, num_sites)
    if "data_bits" in options:
        data_bits = _checked_data_bits(options["data_bits"], count)
    return home, sites, data_bits


def first_state(
    maps: MissionMaps,
    city: int,
    home: int,
    sites: np.ndarray,
    data_bits: np.ndarray,
    battery_j: float,
) -> Sortie:
    """Return the state in which the UAV is at home, and has read nothing."""
    tables, is_read = maps.tables, np.zeros(len(sites), bool)
    strongest = np.empty(len(maps.centres_m), np.uint16)
    fill_strongest(tables.levels[city], sites, data_bits, is_read, strongest)
    return Sortie(
        city=city,
        home=home,
        home_j=routes_from_home(Airspace.of(tables, city), home, battery_j).energy_j,
        sites=sites,
        data_bits=data_bits,
        is_read=is_read,
        read_from=np.zeros(len(sites), np.int64),
        strongest=strongest,
        cell=home,
        latest_read=NONE,
        has_ended=False,
        positions=maps.centres_m[home : home + 1],
        collected_bits=0.0,
        sensors_read=0,
        energy_j=0.0,
        time_s=0.0,
    )


@compiled
def _drawn(
    uniform: np.ndarray, cells: np.ndarray, num_sites: int, least_bits: float, most_bits: float
) -> tuple[int, np.ndarray, np.ndarray]:
    """Turn uniform numbers into an episode. NumPy's own ``choice`` would slow every reset."""
    count, sites = len(uniform) // 2, np.arange(num_sites)
    for sensor in range(count):  # This is the start of a Fisher-Yates shuffle.
        other = sensor + int(uniform[1 + sensor] * (num_sites - sensor))
        sites[sensor], sites[other] = sites[other], sites[sensor]
    data_bits = least_bits + (most_bits - least_bits) * uniform[1 + count :]
    return cells[int(uniform[0] * len(cells))], sites[:count], data_bits


def _checked_sites(given: object, num_sensors: int, num_sites: int) -> np.ndarray:
    """Return the sites of the reset option ``sensors``."""
    sites = _one_per_sensor("sensors", given, num_sensors)
    is_site = (sites >= 0) & (sites < num_sites) & (sites == np.floor(sites))
    if not is_site.all():
        raise ValueError(
            f"sensors must be the numbers of sites, from 0 to {num_sites - 1}, and"
            f" {sites[~is_site][0]:g} is not one"
        )
    distinct, counts = np.unique(sites, return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"sensors names the site {distinct[counts.argmax()]:g} twice or more; each sensor needs"
            " a site of its own"
        )
    return sites.astype(np.int64)


def _checked_data_bits(given: object, num_sensors: int) -> np.ndarray:
    """Return the reset option ``data_bits``."""
    data_bits = _one_per_sensor("data_bits", given, num_sensors)
    is_right = (data_bits > 0) & (data_bits <= MOST_BITS)
    if not is_right.all():
        raise ValueError(
            f"data_bits must be positive and at most {MOST_BITS:g}, not {data_bits[~is_right][0]:g}"
        )
    return data_bits.copy()


def _one_per_sensor(name: str, given: object, num_sensors: int) -> np.ndarray:
    values = numbers(name, given)
    if values.ndim != 1:
        raise ValueError(f"{name} must be a list with one number per sensor, not {given!r:.60}")
    if len(values) != num_sensors:
        raise ValueError(
            f"{name} has the length {len(values)}, but the env has num_sensors = {num_sensors};"
            " sensors and data_bits must both have that length"
        )
    return values
