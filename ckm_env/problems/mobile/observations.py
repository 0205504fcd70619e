"""The vector and the image of moving users, and each UAV's view of all three observations."""

import numpy as np
from gymnasium import spaces

from ...forms.interface import Observation
from ...radio.tables import (
    CEILING_DB,
    FLOOR_DB,
    WHITE,
    observed_linear,
    observed_rate,
)
from ...support.jit import inlined, kernel
from ...world.grid import Grid, clip
from ..missions.maps import MissionMaps
from ..placement.observations.image import padded_shape
from ..placement.observations.user_image import PER_USER
from . import egocentric
from .records import MobileState
from .serving import cell_at, pick_users

KINDS = ("egocentric", "vector", "image")
UAV_ENTRIES, USER_ENTRIES = 4, 3  # In the vector, apart from the gains.
GAIN_CHANNEL, USERS_CHANNEL, NO_FLY_CHANNEL, FIRST_UAV_CHANNEL = range(4)


def space(kind: str, grid: Grid, num_uavs: int, num_users: int) -> spaces.Space:
    """Return the space of one env's observations."""
    size = _vector_size(num_uavs, num_users)
    if kind == "egocentric":
        size = num_uavs * egocentric.OWN_SIZE
    flat = spaces.Box(-1.0, 1.0, (size,), np.float32)
    if kind != "image":
        return flat
    image = spaces.Box(0, WHITE, padded_shape(grid, FIRST_UAV_CHANNEL + num_uavs), np.uint8)
    return spaces.Dict(image=image, vector=flat)


def uav_view(kind: str, observations: Observation, uav: int, num_uavs: int) -> Observation:
    """Return one UAV's egocentric entries, or the other observations with that UAV first."""
    if kind == "egocentric":
        return observations.reshape(len(observations), num_uavs, -1)[:, uav]
    if kind == "image":
        order = np.r_[:FIRST_UAV_CHANNEL, FIRST_UAV_CHANNEL + np.roll(range(num_uavs), -uav)]
        own_vector = uav_view("vector", observations["vector"], uav, num_uavs)
        return {"image": observations["image"][:, order], "vector": own_vector}
    num_users = (observations.shape[1] - UAV_ENTRIES * num_uavs) // (num_uavs + USER_ENTRIES)
    of_uavs, of_users = np.split(observations, [-USER_ENTRIES * num_users], axis=1)
    return np.hstack([np.roll(of_uavs, -uav * (UAV_ENTRIES + num_users), axis=1), of_users])


def vector(maps: MissionMaps, state: MobileState) -> np.ndarray:
    """Return a batch's vectors."""
    (count, num_uavs), num_users = state.loads.shape, state.users.shape[1]
    vectors = np.empty((count, _vector_size(num_uavs, num_users)), np.float32)
    _fill_vectors(tuple(maps.grid), maps.tables.gain, tuple(state), vectors)
    return vectors


def _vector_size(num_uavs: int, num_users: int) -> int:
    return num_uavs * (UAV_ENTRIES + num_users) + USER_ENTRIES * num_users


@kernel
def _fill_vectors(
    grid_fields: tuple, gain: np.ndarray, state_fields: tuple, vectors: np.ndarray
) -> None:
    grid, state = Grid(*grid_fields), MobileState(*state_fields)
    num_uavs, num_users = state.loads.shape[1], state.users.shape[1]
    for env in range(len(vectors)):
        for uav in range(num_uavs):
            own = vectors[env, uav * (UAV_ENTRIES + num_users) :]
            x_m, y_m = state.positions[env, uav]
            own[0], own[1] = _scaled(grid, x_m, y_m)
            own[2] = 2 * state.loads[env, uav] / num_users - 1
            own[3] = observed_rate(state.served_rates[env, uav])
            gains = own[UAV_ENTRIES : UAV_ENTRIES + num_users]
            pick_users(gain[state.city[env], cell_at(grid, x_m, y_m)], state.users[env], gains)
            for user in range(num_users):
                gains[user] = observed_linear(gains[user])
        of_users = vectors[env, -USER_ENTRIES * num_users :]
        for user in range(num_users):
            first, (x_m, y_m) = USER_ENTRIES * user, state.user_positions[env, user]
            of_users[first], of_users[first + 1] = _scaled(grid, x_m, y_m)
            of_users[first + 2] = observed_rate(state.rates[env, user])


@inlined
def _scaled(grid: Grid, x_m: float, y_m: float) -> tuple[float, float]:
    """Return a position as ``MissionMaps.scaled`` does."""
    x_m, y_m = clip(grid, x_m, y_m)
    east = (2 * x_m - grid.west_m - grid.east_m) / max(grid.east_m - grid.west_m, grid.dx_m)
    north = (2 * y_m - grid.south_m - grid.north_m) / max(grid.north_m - grid.south_m, grid.dy_m)
    return east, north


def site_pixels(gain_db: np.ndarray) -> np.ndarray:
    """Return the sites' maps as pixels, (S, cells)."""
    levels = np.clip((gain_db - FLOOR_DB) / (CEILING_DB - FLOOR_DB), 0, 1)
    return np.rint(WHITE * levels).astype(np.uint8).reshape(len(gain_db), -1)


def image(maps: MissionMaps, state: MobileState) -> np.ndarray:
    """Return a batch's images of the whole map."""
    grid, (count, num_uavs) = maps.grid, state.loads.shape
    channels = np.zeros((count, FIRST_UAV_CHANNEL + num_uavs, grid.ny * grid.nx), np.uint8)
    user_cells, uav_cells = maps.cells_at(state.user_positions), maps.cells_at(state.positions)
    for env, own in enumerate(channels):
        is_flyable = maps.clearance[state.city[env]] > 0
        mean = maps.tables.pixels[state.city[env], state.users[env]].mean(axis=0, dtype=np.float32)
        own[GAIN_CHANNEL] = np.rint(mean) * is_flyable
        crowding = np.bincount(user_cells[env], minlength=len(mean))
        own[USERS_CHANNEL] = np.minimum(PER_USER * crowding, WHITE)
        own[NO_FLY_CHANNEL] = WHITE * ~is_flyable
        own[FIRST_UAV_CHANNEL + np.arange(num_uavs), uav_cells[env]] = WHITE
    images = np.zeros((count, *padded_shape(grid, channels.shape[1])), np.uint8)
    images[:, NO_FLY_CHANNEL] = WHITE  # This remains where a small map is padded.
    images[:, :, : grid.ny, : grid.nx] = channels.reshape(count, -1, grid.ny, grid.nx)
    return images
