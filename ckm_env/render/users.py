"""What pictures show of many users, or of more stations than can have a panel each."""

from typing import NamedTuple

import numpy as np
import pygame

from ..radio.tables import FLOOR_DB
from ..scenario import Scenario
from ..support.limits import MOST_SHOWN
from . import style
from .style import INK, PAPER, Point

UNSERVED = (200, 0, 0)
MOST_WITH_LINES = 200  # With more users, lines to their servers would hide all else.


def is_crowded(scenario: Scenario) -> bool:
    """Return whether the stations are drawn as dots on one map."""
    return scenario.links.has_users or scenario.num_stations > MOST_SHOWN


def mean_gain_db(gain_db: np.ndarray) -> np.ndarray:
    """Return the mean in dB over the first axis. No signal counts as the lowest observed gain."""
    if not len(gain_db):
        return np.full(gain_db.shape[1:], -np.inf)
    mean_db = sum(np.maximum(one_db, FLOOR_DB) for one_db in gain_db) / len(gain_db)
    return np.where(gain_db.max(axis=0) == -np.inf, -np.inf, mean_db)


def shown_maps(scenario: Scenario) -> tuple[np.ndarray, list[str]]:
    """Return the maps that get a panel, and their titles."""
    count = scenario.num_stations
    if not is_crowded(scenario):
        return scenario.gain_db, [f"Gain to GBS {k + 1}" for k in range(count)]
    whom = f"{scenario.links.station_kind}s"
    return mean_gain_db(scenario.gain_db)[None], [f"Mean gain to the {count:,} {whom}"]


class Served(NamedTuple):
    """Which UAV serves each station. A station lacks service without a signal or coverage."""

    servers: np.ndarray  # (M,) -1 for none
    loads: np.ndarray  # (K,)
    lacks_service: np.ndarray  # (M,)

    @classmethod
    def at(cls, scenario: Scenario, positions_m: np.ndarray, objective: str) -> "Served":
        """Return the service of UAVs at (K, 2) positions. The threshold counts for coverage."""
        servers, rates = scenario.link_ends(positions_m)[0], scenario.rates(positions_m)
        loads = np.bincount(servers[servers >= 0], minlength=len(positions_m))
        is_weak = rates * loads[servers] < scenario.links.least_rate
        return cls(servers, loads, (servers < 0) | (is_weak & (objective == "coverage")))


def dot_px(count: int) -> int:
    """Return the radius of each of so many dots."""
    return 6 if count <= 100 else 4 if count <= 500 else 3


def draw_users(
    surface: pygame.Surface, users: np.ndarray, uavs: np.ndarray | None, served: Served | None
) -> None:
    """Draw a dot at each user's pixel, in its server's colour and with a line to that UAV."""
    radius, points = dot_px(len(users)), users.clip(-1e4, 1e4).tolist()
    if served is None or uavs is None:
        for point in points:
            draw_user(surface, point, PAPER, radius)
        return
    for m in np.flatnonzero(~served.lacks_service) if len(users) <= MOST_WITH_LINES else ():
        server = served.servers[m]
        pygame.draw.aaline(
            surface, style.darker(style.pair_colour(server)), points[m], uavs[server].tolist()
        )
    for point, server, lacks in zip(points, served.servers, served.lacks_service, strict=True):
        draw_user(surface, point, None if lacks else style.pair_colour(server), radius)


def draw_user(surface: pygame.Surface, at: Point, colour: style.Colour | None, radius: int) -> None:
    """Draw a user's dot. One without a colour has no service, and is a cross on white."""
    style.draw_dot(surface, at, colour or PAPER, INK if colour else UNSERVED, radius)
    if colour is None:
        (x, y), arm = at, 0.7 * radius
        pygame.draw.line(surface, UNSERVED, (x - arm, y - arm), (x + arm, y + arm), 2)
        pygame.draw.line(surface, UNSERVED, (x - arm, y + arm), (x + arm, y - arm), 2)
