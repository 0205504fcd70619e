import gc
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import gymnasium
import pytest
from hypothesis import HealthCheck, settings

from ckm_env.problems.missions.registry import MISSIONS, MODULES
from helpers import SHARED, walled_scenario

os.environ["SDL_VIDEODRIVER"] = "dummy"
# Numba and torch keep millions of objects alive, which each full garbage collection must visit.
gc.set_threshold(100_000)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def own_city_cache(tmp_path_factory):
    """The workers of one run share it."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["CKM_CACHE_DIR"] = str(folder / "cache")


@pytest.fixture(autouse=True)
def leave_nothing_behind(tmp_path_factory):
    """Undo what a test's own modules, scripts and windows do to the process."""
    path, environment, known = list(sys.path), dict(os.environ), set(sys.modules)
    with ExitStack() as stack:
        for registry in gymnasium.registry, MISSIONS, MODULES:
            stack.enter_context(mock.patch.dict(registry))
        yield
    for name in sys.modules.keys() - known:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
        if Path(file).is_relative_to(tmp_path_factory.getbasetemp()):
            del sys.modules[name]
    sys.path[:] = path
    os.environ.clear()
    os.environ.update(environment)
    if (pygame := sys.modules.get("pygame")) and pygame.display.get_init():
        pygame.event.clear()


@pytest.fixture
def walled():
    return walled_scenario()


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public sample files in ../shared/data are absent")
    return SHARED


@pytest.fixture
def d2d_files(shared):
    return sorted((shared / "insite" / "d2d").glob("*.p2m"))


@pytest.fixture
def ckm(monkeypatch, capsys, tmp_path):
    """Run the command in an empty folder; return its exit status, output and messages."""
    from ckm_agents.cli import COMPILING, main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["ckm", *map(str, words)])
        with pytest.raises(SystemExit) as exit_:
            main()
        output, messages = capsys.readouterr()
        # Which test compiles a kernel depends on their order, and on the cache.
        return exit_.value.code, output, messages.replace(f"{COMPILING}\n", "")

    return run
