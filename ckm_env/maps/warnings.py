"""Warnings about a placement that uses cells of which an imported map knows little."""

import base64
import zlib
from contextlib import suppress

import numpy as np

from ..radio.links import SHARED
from ..scenario import Scenario

UNMEASURED = "unmeasured"  # The key of a scenario's source that holds such cells.
LONE_SHARE = 0.6  # A cell without signal is isolated if this share of its neighbours have a signal.


def packed(cells: np.ndarray) -> str:
    """Return a mask as text: its bits, row by row, compressed and in base 64."""
    return base64.b64encode(zlib.compress(np.packbits(cells).tobytes())).decode()


def placement_warnings(scenario: Scenario, positions: np.ndarray) -> list[str]:
    """Warn about each UAV in an isolated cell without signal, or far from any measurement."""
    found, unmeasured = [], _unmeasured(scenario)
    own = set(zip(*scenario.link_ends(positions), strict=True))
    # With separate bands, a missing signal can only lower a rate.
    interferes = scenario.links.band == SHARED
    for uav, cell in enumerate(scenario.cells_at(positions).tolist()):
        row, column = divmod(cell, len(scenario.x))
        where = f"UAV {uav + 1}, at ({scenario.x[column]:g}, {scenario.y[row]:g}) m,"
        if unmeasured[cell]:
            found.append(f"{where} is far from any measurement, so its gains there are a guess")
        around = np.s_[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        lone = []
        for k in np.flatnonzero(np.isneginf(scenario.gain_db[:, row, column]) & interferes):
            near_db = scenario.gain_db[k][around][scenario.flyable[around]]
            heard = np.sum(near_db + scenario.links.power_dbm[uav] > scenario.noise_dbm[k])
            if (uav, k) not in own and heard and heard >= LONE_SHARE * (len(near_db) - 1):
                lone.append(f"station {k + 1}'s map")
        if lone and scenario.links.has_users:
            lone = [f"the maps of {len(lone):,} of the users"]
        found += [
            f"{where} is in an isolated cell without signal in {whose}, although the neighbouring"
            " cells have a signal; if that is a missing value, or a cell that the rays missed by"
            " chance, the rates are too high"
            for whose in lone
        ]
    return found


def _unmeasured(scenario: Scenario) -> np.ndarray:
    size = scenario.flyable.size
    with suppress(KeyError, TypeError, ValueError, zlib.error):
        text, length = scenario.source[UNMEASURED], -(-size // 8)
        bits = zlib.decompressobj().decompress(base64.b64decode(text), length + 1)
        if len(bits) == length:
            return np.unpackbits(np.frombuffer(bits, np.uint8), count=size).astype(bool)
    return np.zeros(size, bool)
