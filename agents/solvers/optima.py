"""Proven optima in the cache. With users, each episode needs a proof of its own."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import ckm_env
from ckm_env import Scenario
from ckm_env.storage import cache_folder, read_entry, source_digest, write_entry

from .placement import Placement

FORMAT = 1
MODEL_SOURCES = ("radio/links/*.py", "radio/objective.py", "radio/units.py")
SOLVER_SOURCES = ("exhaustive/**/*.py",)


def cached_optimum(
    prove: Callable[..., Placement], scenario: Scenario, objective: str, **options: Any
) -> Placement:
    """Return the result of ``prove``. An entry holds only the cells, which are scored again."""
    path = _path(scenario, objective)
    content = read_entry(path)
    if content is not None:
        found = Placement.at(scenario, scenario.centres(np.frombuffer(content, "<i8")), objective)
        return replace(found, upper_bound=found.value)
    found = prove(scenario, objective=objective, **options)
    # An optimum of 0 is not cached, so that its warning is given every time.
    if found.proven and found.value > 0:
        write_entry(path, scenario.cells_at(found.positions).astype("<i8").tobytes())
    return found


def _path(scenario: Scenario, objective: str) -> Path:
    links = scenario.links
    problem = scenario.fingerprint, type(links).__name__, links.num_uavs, links.options, objective
    code = [
        source_digest(Path(ckm_env.__file__).parent, MODEL_SOURCES),
        source_digest(Path(__file__).parent, SOLVER_SOURCES),
    ]
    name = hashlib.sha256(repr((problem, code)).encode()).hexdigest()[:32]
    return cache_folder("optima") / f"{FORMAT}-{name}.optimum"
