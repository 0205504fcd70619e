"""Set up .venv and run one of the project's commands. It works on Linux, macOS and Windows.

python make.py demo      print a table of results, and fly the expert over Munich
python make.py test      run the tests
python make.py lint      run ruff, mypy and the check of the layers
python make.py docs      build the manual into build/docs
python make.py clients   test other RL libraries, in .venv-clients
"""

from __future__ import annotations  # So that an old Python gets as far as the message below.

import argparse
import hashlib
import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
CONSTRAINTS = "tests/constraints.txt"
FLIGHT = (
    "munich --uavs 3 --objective proportional-fair --max-step-m 3 --view city --bearing-deg 200"
)
IDENTITY = "import os, sys; print(ascii((sys.version, os.path.realpath(sys.base_prefix))))"
OTHER_DESTINATIONS = (
    *("UV_PYTHON", "UV_SYSTEM_PYTHON"),
    *("PIP_PYTHON", "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT"),
)
# Idle threads of torch would slow the other test process, and bytecode speeds up subprocesses.
TEST_VARIABLES = {"OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


class Venv:
    """A virtual environment of the Python that runs this script."""

    def __init__(self, name: str) -> None:
        self.folder = ROOT / name
        self.scripts = self.folder / ("Scripts" if sys.platform == "win32" else "bin")
        self.python = self.scripts / ("python.exe" if sys.platform == "win32" else "python")

    def create(self) -> None:
        """Create it if it is absent. One from another Python is renamed, so nothing is lost."""
        if self.folder.exists() and _output(self.python, "-c", IDENTITY) != _own_identity():
            names = (
                self.folder.with_name(f"{self.folder.name}-old{n}") for n in itertools.count(1)
            )
            unused = next(name for name in names if not name.exists())
            self.folder.rename(unused)
            print(f"{self.folder.name} belongs to another Python. It is now called {unused.name}.")
        if not self.folder.exists():
            _run(sys.executable, "-m", "venv", self.folder)

    def install(self, extras: str = "") -> None:
        """Install the project with these extras, unless that is done already."""
        self.create()
        stamp = self.folder / "ckm-installed.txt"
        done = stamp.read_text("utf-8").split() if stamp.exists() else []
        if _stamp(extras) in done:
            return
        if not self.succeeds("pip", "--version"):  # Other tools leave pip out.
            self.run("ensurepip")
        print(f"Installing ckm-env{f'[{extras}]' if extras else ''} into {self.folder.name}.")
        if "test" in extras:
            self._install_with_torch(extras)
            included = ["", "docs", extras]
        else:
            self.run("pip", "install", "--quiet", "--editable", f".[{extras}]" if extras else ".")
            included = ["", extras]
        stamp.write_text("\n".join([*done, *map(_stamp, included)]), "utf-8")

    def run(self, module: str, *words: str, **variables: str) -> None:
        """Run a module, and stop this script if it fails."""
        _run(self.python, "-m", module, *words, **variables)

    def succeeds(self, module: str, *words: str) -> bool:
        """Run a module without showing its output, and return whether it succeeded."""
        return _output(self.python, "-m", module, *words) is not None

    def uv_installs(self, *words: str) -> bool:
        """Install with uv, which chooses its own Python unless it is told one."""
        return self.succeeds("uv", "pip", "install", "--python", str(self.python), *words)

    def _install_with_torch(self, extras: str) -> None:
        self.succeeds("pip", "install", "uv")
        if sys.platform == "linux" and not self._install_cpu_torch():
            print("PyTorch's CPU build is not available. Its default build has several GB of CUDA.")
        project = "--editable", f".[{extras}]", "--constraint", CONSTRAINTS
        # uv is several times faster than pip, but it ignores a mirror in pip's settings.
        settings = _output(self.python, "-m", "pip", "config", "list") or ""
        has_mirror = re.search(r"\.(index-url|no-index|proxy)=", settings)
        if has_mirror or not self.uv_installs(*project):
            self.run("pip", "install", "--quiet", "--no-compile", *project)
        # One test draws with the original pygame. That test is skipped if this fails.
        original = "--target", str(self.folder / "original-pygame"), "--only-binary", ":all:"
        self.succeeds("pip", "install", "--no-compile", *original, "pygame")

    def _install_cpu_torch(self) -> bool:
        """Try pip's own sources, and then PyTorch's index. Only on Linux is CUDA the default."""
        torch = (ROOT / CONSTRAINTS).read_text("utf-8").split()[-1]
        if self.succeeds("pip", "install", "--no-deps", "--no-compile", f"{torch}+cpu"):
            return True
        return self.uv_installs("--no-deps", "--torch-backend", "cpu", torch)


def demo(venv: Venv, _: argparse.Namespace) -> None:
    """Print the README's table, record the README's flight, and show it if there is a display."""
    venv.install()
    venv.run("ckm_agents", "compare")
    venv.run("ckm_agents", "run", *FLIGHT.split(), "--record", "demo.gif", "--force")
    venv.run("ckm_agents", "run", *FLIGHT.split())


def test(venv: Venv, arguments: argparse.Namespace) -> None:
    """Run the tests in two processes."""
    venv.install("test")
    order = f"--randomly-seed={arguments.seed}"
    venv.run("pytest", "-n", "2", "--dist", "worksteal", order, **TEST_VARIABLES)


def lint(venv: Venv, _: argparse.Namespace) -> None:
    """Check the style, the format, the types and the layers."""
    venv.install("test")
    venv.run("ruff", "check", ".")
    venv.run("ruff", "format", "--check", ".")
    venv.run("mypy", "--num-workers", "2", "ckm_env", "agents", "make.py")
    _run(venv.scripts / "lint-imports", "--no-cache", PYTHONUTF8="1")


def docs(venv: Venv, _: argparse.Namespace) -> None:
    """Build the manual. Any warning, such as a broken link, is an error."""
    venv.install("docs")
    venv.run("sphinx", "--quiet", "--fail-on-warning", "--fresh-env", "docs", "build/docs")
    print(f"Open {Path('build', 'docs', 'index.html')} in a browser.")


def clients(venv: Venv, _: argparse.Namespace) -> None:
    """Run the examples of docs/trainers.md."""
    venv.install("test,clients")
    venv.run("pytest", "-m", "clients", "tests/test_docs.py", **TEST_VARIABLES)


COMMANDS = {command.__name__: command for command in (demo, test, lint, docs, clients)}


def main() -> None:
    """Run the command that the arguments name."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=COMMANDS)
    parser.add_argument("--seed", type=int, default=1, help="the seed of the order of the tests")
    arguments = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"ckm-env needs Python 3.11 or newer, but this is {sys.version.split()[0]}.")
    # Other RL libraries need particular versions of packages, so they get their own environment.
    venv = Venv(".venv-clients" if arguments.command == "clients" else ".venv")
    COMMANDS[arguments.command](venv, arguments)


def _stamp(extras: str) -> str:
    """Return a digest that changes with the requirements, and when the project's folder moves."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", CONSTRAINTS))
    return hashlib.sha256(os.fsencode(f"{ROOT} {extras}") + requirements).hexdigest()


def _own_identity() -> str | None:
    return _output(sys.executable, "-c", IDENTITY)


def _environment() -> dict[str, str]:
    """Return the user's variables, without those that would send an install to another place."""
    kept = {name: value for name, value in os.environ.items() if name not in OTHER_DESTINATIONS}
    return kept | {"PIP_USER": "0"}  # This also overrides pip's own settings.


def _run(*command: str | Path, **variables: str) -> None:
    sys.stdout.flush()
    if status := subprocess.call(command, cwd=ROOT, env=_environment() | variables):
        sys.exit(status)


def _output(*command: str | Path) -> str | None:
    """Return what a command prints, or None if it fails."""
    try:
        result = subprocess.run(
            command, cwd=ROOT, env=_environment(), capture_output=True, errors="replace"
        )
    except OSError:
        return None
    return None if result.returncode else result.stdout


if __name__ == "__main__":
    main()
