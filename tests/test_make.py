"""make.py, and the package's requirements. Nothing here installs anything."""

import importlib.util
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from helpers import ROOT

CPU_FROM_PIP, CPU_FROM_PYTORCH = "+cpu", "--torch-backend cpu"


@pytest.fixture
def make(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("make", ROOT / "make.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", module.CONSTRAINTS):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    monkeypatch.setattr(module, "ROOT", tmp_path)
    return module


def pretend(make, monkeypatch, platform="linux", failing=(), settings=""):
    """Record the commands in place of running them. Those with a ``failing`` text fail."""
    commands = []

    def output(*words, **_):
        commands.append(line := " ".join(map(str, words)))
        return None if any(text in line for text in failing) else settings

    (make.ROOT / ".venv").mkdir()
    monkeypatch.setattr(make, "_output", output)
    monkeypatch.setattr(make, "_run", output)
    monkeypatch.setattr(make, "sys", type("System", (), {"platform": platform, "executable": "py"}))
    return commands


def test_a_venv_of_another_python_is_kept_under_another_name(make, monkeypatch):
    def without_pip(*words):
        subprocess.run([*words, "--without-pip"], check=True)

    monkeypatch.setattr(make, "_run", without_pip)
    venv = make.Venv(".venv")
    venv.create()
    (venv.folder / "mine.txt").touch()
    venv.create()
    assert (venv.folder / "mine.txt").exists()
    monkeypatch.setattr(make, "_own_identity", lambda: "3.99")
    venv.create()
    assert (make.ROOT / ".venv-old1/mine.txt").exists()
    assert (venv.python.exists(), (venv.folder / "mine.txt").exists()) == (True, False)


def test_a_venv_of_another_system_is_not_reused(make, monkeypatch):
    (make.ROOT / ".venv/elsewhere").mkdir(parents=True)
    (make.ROOT / ".venv-old1").mkdir()
    monkeypatch.setattr(make, "_run", lambda *words: words[-1].mkdir())
    make.Venv(".venv").create()
    assert [path.parent.name for path in make.ROOT.glob("*/elsewhere")] == [".venv-old2"]


@pytest.mark.parametrize(
    ("platform", "failing", "tried"),
    [
        ("linux", [], [CPU_FROM_PIP]),
        ("linux", [CPU_FROM_PIP], [CPU_FROM_PIP, CPU_FROM_PYTORCH]),
        ("linux", [CPU_FROM_PIP, CPU_FROM_PYTORCH], [CPU_FROM_PIP, CPU_FROM_PYTORCH]),
        ("win32", [], []),
        ("darwin", [], []),
    ],
)
def test_the_cpu_build_is_preferred_and_not_needed(
    make, monkeypatch, capsys, platform, failing, tried
):
    commands = pretend(make, monkeypatch, platform, failing)
    make.Venv(".venv").install("test")
    (project,) = [n for n, line in enumerate(commands) if ".[test]" in line]
    before = " ".join(commands[:project])
    assert [way for way in (CPU_FROM_PIP, CPU_FROM_PYTORCH) if way in before] == tried
    assert ("GB of CUDA" in capsys.readouterr().out) == (len(failing) == 2)
    assert ("Scripts" in commands[project]) == (platform == "win32")


@pytest.mark.parametrize(
    ("failing", "settings", "tool"),
    [
        ([], "global.extra-index-url='a'", "uv"),
        ([], "global.index-url='a'", "pip"),
        (["-m uv"], "", "pip"),
    ],
)
def test_pip_installs_where_uv_fails_or_would_miss_a_mirror(
    make, monkeypatch, failing, settings, tool
):
    commands = pretend(make, monkeypatch, failing=failing, settings=settings)
    make.Venv(".venv").install("test")
    assert f"-m {tool} " in [line for line in commands if ".[test]" in line][-1]


def test_it_installs_again_only_when_the_requirements_change(make, monkeypatch):
    commands, venv = pretend(make, monkeypatch), make.Venv(".venv")
    for extras in ("", "", "test", "docs", "test", ""):
        venv.install(extras)
    assert sum("--editable" in line for line in commands) == 2
    (make.ROOT / "pyproject.toml").write_text("# Changed.")
    venv.install()
    assert sum("--editable" in line for line in commands) == 3


def test_only_the_venv_is_ever_installed_into(make, monkeypatch):
    for name in ("UV_PYTHON", "UV_SYSTEM_PYTHON", "PIP_TARGET", "PIP_USER", "UV_INDEX_URL"):
        monkeypatch.setenv(name, "1")
    show = "import os; print(sorted(f'{k}={v}' for k, v in os.environ.items()))"
    seen = make._output(sys.executable, "-c", show)
    assert [name for name in ("UV_PYTHON", "UV_SYSTEM", "PIP_TARGET") if name in seen] == []
    assert ("'PIP_USER=0'" in seen, "'UV_INDEX_URL=1'" in seen) == (True, True)
    commands, venv = pretend(make, monkeypatch, failing=[CPU_FROM_PIP]), make.Venv(".venv")
    venv.install("test")
    with_uv = [line for line in commands if "-m uv" in line]
    assert [f"--python {venv.python} " in line for line in with_uv] == [True, True]


def test_the_readme_and_the_metadata_name_the_same_pythons():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    versions = [one.split()[-1] for one in project["classifiers"] if ":: 3." in one]
    assert project["requires-python"] == f">={versions[0]}"
    assert f"Python {versions[0]} to {versions[-1]}" in (ROOT / "README.md").read_text("utf-8")


def test_a_failing_command_stops_the_script_with_its_status(make):
    with pytest.raises(SystemExit, match="3"):
        make._run(sys.executable, "-c", "raise SystemExit(3)")


@pytest.mark.parametrize(
    ("system", "machine", "takes_new"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_only_intel_macs_keep_an_old_numba(system, machine, takes_new):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    computer = {"sys_platform": system, "platform_machine": machine}
    numbas = [
        one.specifier
        for one in map(Requirement, project["dependencies"])
        if one.name == "numba" and (one.marker is None or one.marker.evaluate(computer))
    ]
    assert all("0.62.1" in versions for versions in numbas)
    assert all("0.63.0" in versions for versions in numbas) == takes_new
