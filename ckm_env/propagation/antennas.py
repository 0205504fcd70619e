"""Sectors with down-tilted antennas, for maps that were made with isotropic ones.

An element has the pattern of 3GPP TR 38.901, Table 7.3-1. The elements form a vertical array, half
a wavelength apart, with an electrical tilt.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..radio.units import to_db
from ..scenario import PER_STATION, Scenario, ScenarioSource, load_scenario
from ..storage.toml_files import checked_table
from ..support.errors import ScenarioError, check_count
from ..support.limits import check_stations, check_values
from ..support.validation import finite

ANTENNAS_KEY = "antennas"  # In a scenario's source, it holds the arguments of ``add_antennas``.
ANTENNA_OPTIONS = ("sectors", "downtilt_deg", "elements")
ELEMENT_GAIN_DBI, BEAMWIDTH_DEG, FLOOR_DB = 8.0, 65.0, 30.0
SECTORS, DOWNTILT_DEG, ELEMENTS = 3, 10.0, 8
MAX_SECTORS, MAX_ELEMENTS = 36, 256


def add_antennas(
    scenario: ScenarioSource,
    sectors: int = SECTORS,
    downtilt_deg: float = DOWNTILT_DEG,
    elements: int = ELEMENTS,
) -> Scenario:
    """Return a scenario with one map for each sector of each station.

    The maps are those of the first station's sectors, then those of the second's, and so on. The
    first sector faces east, and the others follow anticlockwise. Each has its station's power.

    The pattern is applied along the direct path from the station to each cell. So it is right in
    line of sight, and an approximation where the signal comes by reflection or diffraction. The
    maps must hold path gains between isotropic antennas. Measured maps have their antennas already.

    Args:
        downtilt_deg: How far the main lobe points below the horizon. A negative tilt points up.
        elements: The number of elements in each sector's vertical array.
    """
    scenario = load_scenario(scenario)
    check_isotropic(scenario, "cannot get antennas again")
    antennas = checked_antennas(sectors, downtilt_deg, elements)
    count, ny, nx = scenario.gain_db.shape
    check_stations(count * sectors)
    check_values((count * sectors, ny, nx), "the set of the sectors' maps")
    altitude_m, station_height_m = scenario.gain_heights_m  # type: ignore[misc]
    maps_db = []
    for (x_m, y_m), gain_db in zip(scenario.gbs_xy, scenario.gain_db, strict=True):
        east_m, north_m = scenario.x - x_m, scenario.y[:, None] - y_m
        azimuth_deg = np.degrees(np.arctan2(north_m, east_m))
        elevation = np.arctan2(altitude_m - station_height_m, np.hypot(east_m, north_m))
        array_db = array_gain_db(elevation, np.radians(downtilt_deg), elements)
        for sector in range(sectors):
            aside_deg = (azimuth_deg - 360 * sector / sectors + 180) % 360 - 180
            element_db = element_gain_db(aside_deg, np.degrees(elevation))
            maps_db.append(np.minimum(gain_db + element_db + array_db, 0.0))
    return scenario.replace(
        gain_db=np.array(maps_db),
        gain_heights_m=scenario.gain_heights_m,
        source={**scenario.source, ANTENNAS_KEY: antennas},
        **{key: getattr(scenario, key).repeat(sectors, axis=0) for key in PER_STATION},
    )


def element_gain_db(aside_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
    """Return an element's gain at angles from the direction that it faces."""
    loss_db = 12 * (aside_deg**2 + elevation_deg**2) / BEAMWIDTH_DEG**2
    return ELEMENT_GAIN_DBI - np.minimum(loss_db, FLOOR_DB)


def array_gain_db(elevation: np.ndarray, downtilt: float, elements: int) -> np.ndarray:
    """Return the array's gain over one element. The angles are in radians."""
    phase = np.pi * (np.sin(elevation) + np.sin(downtilt))
    field = sum(np.exp(1j * element * phase) for element in range(elements))
    return to_db(np.abs(field) ** 2 / elements)


def checked_antennas(
    sectors: int = SECTORS, downtilt_deg: float = DOWNTILT_DEG, elements: int = ELEMENTS
) -> dict[str, Any]:
    """Return the arguments of ``add_antennas`` as plain values, or raise a ScenarioError."""
    for name, count, limit in (
        ("sectors", sectors, MAX_SECTORS),
        ("elements", elements, MAX_ELEMENTS),
    ):
        if check_count(name, count, 1, ScenarioError) > limit:
            raise ScenarioError(f"{name} is {count:,}, above the limit of {limit}")
    if abs(finite("downtilt_deg", downtilt_deg, ())) > 90:
        raise ScenarioError(f"downtilt_deg must be from -90 to 90, not {downtilt_deg}")
    return {"sectors": int(sectors), "downtilt_deg": float(downtilt_deg), "elements": int(elements)}


def check_isotropic(scenario: Scenario, consequence: str) -> None:
    """Refuse maps that include antennas."""
    if ANTENNAS_KEY in scenario.source:
        raise ScenarioError(
            f"the maps of {scenario.name} include antennas, so they {consequence}; begin with the"
            " scenario that has none, and add the antennas last"
        )


def without_antennas(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a stored scenario's arguments with one entry for each station, and its antennas."""
    source = dict(arguments.get("source", {}))
    if ANTENNAS_KEY not in source:
        return dict(arguments), {}
    table = checked_table(source.pop(ANTENNAS_KEY), "[source.antennas]", ANTENNA_OPTIONS, ())
    antennas = checked_antennas(**table)
    stations = {key: arguments[key][:: antennas["sectors"]] for key in PER_STATION}
    for key, values in stations.items():
        if not np.array_equal(np.repeat(values, antennas["sectors"], axis=0), arguments[key]):
            raise ScenarioError(
                f"its stations are not groups of {antennas['sectors']} sectors with the same {key},"
                " so it cannot be built again"
            )
    return {**arguments, **stations, "source": source}, antennas
