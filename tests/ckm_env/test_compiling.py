"""The kernel cache, on small modules of its own and on a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from ckm_env.support.jit import kernel, on_first_compile
from helpers import ROOT

PHYSICS = """
from typing import NamedTuple
import numpy as np
from ckm_env.support.jit import inlined

SCALE = 2
TABLE = np.array([10])

class Pair(NamedTuple):
    first: int
    second: int

@inlined
def rule(value):
    return SCALE * value + TABLE[0]
"""
STEP = """
import physics
from ckm_env.support.jit import kernel

@kernel
def step(pair):
    return physics.rule(pair.first)
"""
MAIN = """
import physics, step
from ckm_env.support.jit import on_first_compile

with on_first_compile(lambda: print("compiled", end=" ")):
    print(step.step(physics.Pair(3, 4)))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name, text in (("physics", PHYSICS), ("step", STEP), ("main", MAIN)):
        (tmp_path / f"{name}.py").write_text(text)
    return tmp_path


def start(folder, **environment):
    command = [sys.executable, "-B", folder / "main.py"]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )


def run(folder, **environment):
    return start(folder, **environment).communicate()[0].strip()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def entries(folder):
    return list((folder / "__pycache__").iterdir())


def test_any_change_that_a_kernel_can_reach_recompiles_it(project):
    assert run(project) == "compiled 16"
    for old, new, printed in [
        ("SCALE = 2", "SCALE = 2  # A comment.", "16"),
        ("SCALE = 2", "SCALE = 5", "compiled 25"),
        ("[10]", "[20]", "compiled 35"),
        ("value +", "value -", "compiled -5"),
    ]:
        edit(project / "physics.py", old, new)
        assert run(project) == printed
        assert len(entries(project)) == 1
    edit(project / "physics.py", "first: int\n    second: int", "second: int\n    first: int")
    assert run(project) == "compiled 0"


def test_a_damaged_entry_is_compiled_again_and_old_ones_are_cleared(project):
    run(project)
    (entry,) = entries(project)
    whole = entry.read_bytes()
    for name in ("step.step-5.py311.nbi", "step.gone.py311.a.b.kernel", "gone.f-1.py311.1.nbc"):
        entry.with_name(name).write_text("old")
    for damaged in (b"", whole[:900], whole[:900] + bytes(64) + whole[964:]):
        entry.write_bytes(damaged)
        assert run(project) == "compiled 16"
    assert (run(project), entries(project)) == ("16", [entry])


def test_processes_may_compile_at_once(project):
    processes = [start(project) for _ in range(3)]
    assert [process.communicate()[0].split()[-1] for process in processes] == ["16"] * 3
    assert (run(project), len(entries(project))) == ("16", 1)


@pytest.mark.skipif(sys.platform == "win32", reason="there, no variable moves the user's cache")
def test_code_runs_where_no_cache_can_be_written(project):
    blocked = project / "__pycache__"
    blocked.write_text("A file, so that not even root can make the folder.")
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert [run(project, **nowhere) for _ in range(2)] == ["compiled 16"] * 2


# Numba loads its own parts first, so only this project meets the change.
NEW_NUMBA = """
import warnings, numba, numba.core.caching, numba.core.codegen
numba.njit(lambda: 0)()
numba.version_info = numba.version_info._replace(short=(9, 0))
warnings.simplefilter("always", UserWarning)
warnings.showwarning = lambda message, *_: print("warned" if "numba==" in str(message) else message)
def changed(*_, **__):
    raise TypeError("takes other arguments")
"""


@pytest.mark.parametrize(
    ("change", "runs"),
    [
        ("", ["compiled 16", "16"]),
        ("del numba.core.caching.FunctionCache", ["warned compiled 16"]),
        ("numba.core.caching.FunctionCache.__init__ = changed", ["warned compiled 16"]),
        ("numba.core.caching.CompileResultCacheImpl.reduce = changed", ["compiled warned 16"]),
    ],
)
def test_a_new_numba_gives_the_same_result_and_at_most_one_warning(project, change, runs):
    (project / "main.py").write_text(f"{NEW_NUMBA}{change}\n{MAIN}")
    assert [" ".join(run(project).split()) for _ in runs] == runs


def test_the_env_steps_alike_with_only_the_public_parts_of_numba(project):
    step = (
        "import gymnasium, ckm_env\n"
        "env = gymnasium.make('ckm_env/Placement-v0')\n"
        "env.reset(seed=0)\n"
        "reward = env.step([1, 0, 0, -1, 0.5, 0.5])[1]\n"
    )
    change = "del numba.core.codegen.JITCodeLibrary"
    (project / "main.py").write_text(f"{NEW_NUMBA}{change}\n{step}print(reward)")
    exec(step, names := {})
    warning, reward = run(project).split()
    assert (warning, float(reward)) == ("warned", pytest.approx(names["reward"], rel=1e-12))


def test_the_notice_comes_once():
    notices = []
    with on_first_compile(lambda: notices.append("compiling")):
        results = [kernel(eval("lambda a: a + 1"))(value) for value in (1, 2.5)]
    assert (results, notices) == ([2, 3.5], ["compiling"])


def test_the_env_follows_an_edit_of_the_rate_formula(project):
    shutil.copytree(ROOT / "ckm_env", project / "ckm_env")
    (project / "main.py").write_text(
        "import gymnasium, ckm_env\n"
        "print(gymnasium.make('ckm_env/Placement-v0').reset(seed=0)[1]['sum_rate'])"
    )
    before = float(run(project))
    edit(
        project / "ckm_env/radio/units.py", "return log2(1.0 + sinr)", "return 2 * log2(1.0 + sinr)"
    )
    assert float(run(project)) == pytest.approx(2 * before)


def test_with_compiling_turned_off_it_flies_the_same_and_gives_no_warning(tmp_path):
    (tmp_path / "main.py").write_text("""
import warnings
warnings.simplefilter("error", UserWarning)
warnings.simplefilter("error", RuntimeWarning)
import gymnasium, ckm_env
env = gymnasium.make("ckm_env/Placement-v0")
print(env.reset(seed=0)[1]["positions"], round(env.step([1.0] * 6)[1], 9))
""")
    assert run(tmp_path, NUMBA_DISABLE_JIT="1") == run(tmp_path) != ""
