"""A UAV's context in the uplink: its own link, and the two links that it interferes with most.

A link's row has the offset to its station, the gain, the interference, the rate, and this UAV's
share of that interference.
"""

import numpy as np

from .....radio.links import interference_noise_mw
from .....support.jit import inlined, subroutine
from ..context import ROW_SIZE, fill_room, fill_way
from ..scales import in_bits
from .known import Known


@subroutine
def fill_context(known: Known, env: int, uav: int, sent: np.ndarray, context: np.ndarray) -> None:
    """Fill one UAV's context. ``sent``, (K, M), are the UAVs' gains times their share of power."""
    uplink, now, size = known.uplink, known.now, ROW_SIZE
    loudest, second = _two_loudest(known, env, uav)
    for place, k in enumerate((uav, loudest, second)):
        link = context[place * size : (place + 1) * size]
        if k < 0:
            link[:] = 0.0
            continue
        station_m = known.tables.hover_m[now.cities[env], k]
        fill_way(now.positions_m[env, uav], station_m[0], station_m[1], link)
        disturbance_mw = interference_noise_mw(uplink, sent, k, k)
        link[2] = in_bits(uplink.power_mw[uav] * now.gain[env, uav, k] / uplink.noise_mw[k])
        link[3] = in_bits(disturbance_mw / uplink.noise_mw[k] - 1)
        link[4] = in_bits(uplink.power_mw[k] * sent[k, k] / disturbance_mw)
        link[5] = 0.0 if k == uav else uplink.power_mw[uav] * sent[uav, k] / disturbance_mw
    fill_room(known.grid, known.tables.clearance[now.cities[env]], now.cells[env, uav], context)


@inlined
def _two_loudest(known: Known, env: int, uav: int) -> tuple[int, int]:
    """Return the two other stations where a UAV's INR is highest; -1 where there is none."""
    first, second, first_heard, second_heard = -1, -1, -1.0, -1.0
    for k in range(known.now.gain.shape[2]):
        heard = known.now.gain[env, uav, k] / known.uplink.noise_mw[k] if k != uav else -1.0
        if heard > first_heard:
            first, first_heard, second, second_heard = k, heard, first, first_heard
        elif heard > second_heard:
            second, second_heard = k, heard
    return first, second
