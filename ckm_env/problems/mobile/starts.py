"""How an episode of moving users starts."""

import numpy as np

from ..missions.maps import MissionMaps
from ..missions.places import flyable_cell
from .records import MobileState


def blank_state(city: int, num_uavs: int, num_users: int) -> MobileState:
    """Return one episode's state, before the users and the UAVs have places."""
    return MobileState(
        city=city,
        steps=0,
        key=np.uint64(0),
        stream=np.uint64(0),
        value=0.0,
        behind=np.zeros(num_users, np.int32),
        ahead=np.zeros(num_users, np.int32),
        walked_m=np.zeros(num_users),
        waypoints_reached=np.zeros(num_users, np.int64),
        speed_noise=np.zeros(num_users),
        turn_noise=np.zeros(num_users),
        positions=np.zeros((num_uavs, 2)),
        rates=np.zeros(num_users),
        sum_rate=0.0,
        blocked=np.zeros(num_uavs, bool),
        users=np.zeros(num_users, np.int32),
        servers=np.zeros(num_users, np.int32),
        loads=np.zeros(num_uavs, np.int64),
        served_rates=np.zeros(num_uavs),
        user_positions=np.zeros((num_users, 2)),
        energy_j=np.zeros(num_uavs),
        step_energy_j=np.zeros(num_uavs),
        least_separation_m=0.0,
    )


def checked_positions(maps: MissionMaps, city: int, given: object, num_uavs: int) -> np.ndarray:
    """Return the reset option ``positions``. A command gives it as one list of numbers."""
    try:
        positions_m = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        positions_m = np.empty(0)
    if positions_m.shape not in ((num_uavs, 2), (2 * num_uavs,)):
        raise ValueError(f"positions must have the shape ({num_uavs}, 2), not {given!r:.60}")
    positions_m = positions_m.reshape(num_uavs, 2)
    for uav, place_m in enumerate(positions_m):
        flyable_cell(maps, city, f"start of UAV {uav}", place_m)
    return positions_m.clip(maps.grid.low_m, maps.grid.high_m)
