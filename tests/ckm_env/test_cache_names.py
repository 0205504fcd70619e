"""An entry of a cache is named after source files, so those must exist wherever modules move."""

from pathlib import Path

import pytest

import ckm_env
from ckm_agents import solvers
from ckm_agents.solvers.optima import MODEL_SOURCES, SOLVER_SOURCES
from ckm_env.cities.city_cache import SOURCES


@pytest.mark.parametrize(
    ("package", "patterns"),
    [(ckm_env, SOURCES), (ckm_env, MODEL_SOURCES), (solvers, SOLVER_SOURCES)],
)
def test_every_pattern_finds_source_files(package, patterns):
    folder = Path(package.__file__).parent
    assert [pattern for pattern in patterns if not any(folder.glob(pattern))] == []
