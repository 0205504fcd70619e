"""Input past a limit is refused quickly, in a process with little memory and time."""

import json
import os
import subprocess
import sys

import pytest

from helpers import ROOT

resource = pytest.importorskip("resource", reason="this system cannot limit a process's memory")
MEMORY_BYTES, TIME_S = 2 * 1024**3, 60
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
DEEP = "[" * 200_000 + "]" * 200_000
RUN = json.loads((ROOT / "tests/compatibility/release_2/cities-run/run.json").read_text())
LONG_KEY = ".".join(["a"] * 40_000)
COMMAND = "from ckm_agents.cli import main; main()"


def run_limited(code, folder, *words):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY_BYTES},) * 2)"
    command = [sys.executable, "-c", f"{limit}\n{code}", *words]
    options = {"cwd": folder, "env": os.environ | ONE_THREAD, "timeout": TIME_S}
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.parametrize(
    ("line", "name", "content", "cause"),
    [
        ("solve paper --weights 1e308", "", "", "weights must lie from 1e-100 to 1e+100"),
        ("compare --agents run", "run/run.json", DEEP, "run.json: is nested more deeply"),
        (
            "compare --agents run",
            "run/run.json",
            json.dumps(RUN | {"curve": None}).replace(
                '"curve": null', f'"curve": {DEEP[199_500:200_500]}'
            ),
            "run.json: is nested more deeply",
        ),
        ("bench paper -o out", "out/bench.json", DEEP, "bench.json: is nested more deeply"),
        ("solve a.toml", "a.toml", f"format = 1\n{LONG_KEY} = 1", "a.toml: is nested more deeply"),
        ("study a.toml", "a.toml", f"[{LONG_KEY}]", "a.toml: is nested more deeply"),
        (
            "compare paper --observation image --episodes 100000",
            "",
            "",
            "100,000 episodes are above this env's limit of 70,517",
        ),
    ],
    ids=["weights", "run", "run within reach", "bench", "key", "table", "episodes"],
)
def test_a_command_refuses(tmp_path, line, name, content, cause):
    if name:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    result = run_limited(COMMAND, tmp_path, *line.split())
    assert (result.returncode, "Traceback" in result.stderr) == (2, False), result.stderr
    assert cause in result.stderr


def test_threads_are_limited(tmp_path):
    code = """
import gymnasium, ckm_env
envs = gymnasium.make_vec("ckm_env/Placement-v0", 2, num_threads=1024)
envs.reset(seed=0)
print(envs.step(envs.action_space.sample())[1].shape)
gymnasium.make_vec("ckm_env/Placement-v0", 2, num_threads=10**9)
"""
    result = run_limited(code, tmp_path)
    assert result.stdout == "(2,)\n"
    assert "ValueError: num_threads is 1,000,000,000, above the limit of 1,024" in result.stderr
