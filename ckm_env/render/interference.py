"""The interference that the city view shows: strong paths, and paths that a building blocks."""

from typing import NamedTuple

import numpy as np

from ..radio.units import from_db
from ..scenario import Scenario
from .relief import Relief

STRONG_SHARE = 0.25  # Of a link's interference plus noise. It must also be at least the noise.
SHIELDED_RATIO = 0.1  # A shielded path brings at most this much of the link's own signal.
PATH_SAMPLES = 256


class Path(NamedTuple):
    """The straight path from a UAV to the station of another link."""

    uav: int
    end_m: np.ndarray  # (3,) The station's antenna, or the point where the path meets a building.
    building: int  # The building that shields the station; 0 for strong interference.


def interference_paths(
    scenario: Scenario,
    relief: Relief,
    positions_m: np.ndarray,
    power_dbm: np.ndarray | None,
    has_shields_shown: np.ndarray,
) -> list[Path]:
    """Return the paths that a building shields, and other paths with strong interference.

    ``has_shields_shown``, (K,), says for which UAVs the first kind is wanted.
    """
    links, noise_mw = scenario.links, scenario.radio.noise_mw
    gain = scenario.gains_at(scenario.cells_at(positions_m))
    power_dbm = links.power_dbm if power_dbm is None else power_dbm
    senders, stations = links.ends(gain)
    signal_mw = from_db(power_dbm)[senders] * gain[senders, stations]
    caused_mw = links.interference_mw(gain, power_dbm)
    is_weak = caused_mw <= SHIELDED_RATIO * signal_mw
    is_strong = caused_mw >= np.maximum(STRONG_SHARE * (caused_mw.sum(axis=0) + noise_mw), noise_mw)
    can_interfere = links.interference_mw(np.ones_like(gain), power_dbm) > 0
    uavs, victims = np.nonzero(can_interfere & (is_weak & has_shields_shown[:, None] | is_strong))
    starts_m = np.insert(positions_m[uavs], 2, scenario.altitude_m, axis=1)
    antennas_m = np.insert(scenario.gbs_xy[stations[victims]], 2, scenario.gbs_height_m, axis=1)
    buildings, hits_m = main_obstacles(relief, starts_m, antennas_m)
    paths = []
    for n, (uav, link) in enumerate(zip(uavs.tolist(), victims.tolist(), strict=True)):
        if buildings[n] and is_weak[uav, link]:
            if has_shields_shown[uav]:
                paths.append(Path(uav, hits_m[n], int(buildings[n])))
        elif is_strong[uav, link]:
            paths.append(Path(uav, antennas_m[n], 0))
    return paths


def main_obstacles(
    relief: Relief, starts_m: np.ndarray, ends_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the building that obstructs each path most, or 0, and where the path enters it.

    That is the building with the largest knife-edge diffraction parameter: its height above the
    path, divided by the radius of the Fresnel zone there.
    """
    along = (np.arange(PATH_SAMPLES) + 0.5) / PATH_SAMPLES
    points_m = starts_m[:, None] + along[:, None] * (ends_m - starts_m)[:, None]
    samples, end_samples = relief.samples_at(points_m[..., :2]), relief.samples_at(ends_m[:, :2])
    buildings, above_m = relief.buildings[samples], relief.heights_m[samples] - points_m[..., 2]
    size_m = np.divide(relief.heights_m.shape[::-1], (relief.per_m_x, relief.per_m_y))
    offsets_m = points_m[..., :2] - (relief.west_m, relief.south_m)
    is_inside = ((offsets_m >= 0) & (offsets_m <= size_m)).all(axis=2)
    # A coarse grid of heights can put an antenna inside a building, which then does not count.
    around = np.where(
        relief.heights_m[end_samples] > ends_m[:, 2], relief.buildings[end_samples], 0
    )
    blocks = is_inside & (above_m > 0) & (buildings > 0) & (buildings != around[:, None])
    each = np.arange(len(starts_m))
    worst = np.argmax(blocks * above_m / np.sqrt(along * (1 - along)), axis=1)
    main = buildings[each, worst] * blocks[each, worst]
    return main, points_m[each, np.argmax(blocks & (buildings == main[:, None]), axis=1)]
