import os

import pytest
from hypothesis import HealthCheck, settings

from helpers import SHARED, walled_scenario

os.environ["SDL_VIDEODRIVER"] = "dummy"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
    from ckm_agents.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["ckm", *map(str, words)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capsys.readouterr()

    return run
