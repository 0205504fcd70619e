"""``exhaustive``: the true optimum over all flyable cells and levels, or a proven bound on it.

There is one search, in search.py, and one bound for each link model.
"""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE, Downlink, LinkModel, Uplink
from ckm_env.support import Progress, check_values, silent

from ..candidates import Levels
from ..placement import Interrupted, Placement
from .downlink import DownlinkBound
from .search import Bound, Search
from .uplink import UplinkBound

TIME_LIMIT_S = 60.0
BOUNDS: dict[type[LinkModel], Callable[..., Bound]] = {Uplink: UplinkBound, Downlink: DownlinkBound}


def solve_exhaustively(
    scenario: Scenario,
    rng: np.random.Generator,
    time_limit_s: float = TIME_LIMIT_S,
    progress: Progress = silent,
    objective: str = DEFAULT_OBJECTIVE,
    power_control: Any = False,
) -> Placement:
    """Search until the optimum is proven or the time is up. Ctrl-C raises Interrupted."""
    model: Any = type(links := scenario.links)
    if model not in BOUNDS:
        raise ValueError(f"the exhaustive search has no bound for {model.__name__}")
    _compile(model)
    began, interrupted = time.monotonic(), False
    cells, levels = np.flatnonzero(scenario.flyable), Levels(power_control)
    check_values((len(levels), scenario.num_stations, len(cells)), "the map at all power levels")
    search = Search(BOUNDS[model](links, scenario.gains_at(cells), objective, levels))
    with ThreadPoolExecutor(search.num_threads) as executor:
        try:
            threads = [executor.submit(search.run, t) for t in range(search.num_threads)]
            while (left_s := time_limit_s - (time.monotonic() - began)) > 0:
                if wait(threads, min(left_s, 0.2), FIRST_EXCEPTION).done:
                    break
                progress(time.monotonic() - began, time_limit_s)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            search.halt()
    search.raise_any_failure()
    rows, level_db = levels.split(search.winner)
    positions, power_dbm = scenario.centres(cells[rows]), links.power_dbm + level_db
    found = Placement.at(scenario, positions, objective, power_dbm, iterations=search.nodes)
    found = replace(found, upper_bound=max(found.value, search.open_bound()))
    if interrupted:
        raise Interrupted(found)
    return found


@cache
def _compile(model: type[LinkModel]) -> None:
    """Search a tiny map, so that compiling does not count against the time limit."""
    tiny = Scenario(3 * np.eye(2)[:, None] - 103, np.arange(2), np.zeros(1), np.zeros((2, 2)))
    gain = tiny.gains_at(np.arange(2))
    Search(BOUNDS[model](model.of(tiny, 2), gain, DEFAULT_OBJECTIVE, Levels(False))).run(0)
