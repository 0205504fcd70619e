"""The ``ckm`` command. It only parses and prints."""

import functools
import sys
import warnings
from typing import Annotated

import typer

from ckm_env import __version__
from ckm_env.support import MissingExtraError, load_module, on_first_compile

from . import bench, compare, flying, learning, results, scenarios
from .groups import add_command
from .output import print_result, print_status

COMPILING = (
    "Compiling the code that this command needs. It is kept, so the next run starts at once."
)

EXAMPLE = """\b
Example:
  ckm compare munich --uavs 3        score the reference agents against the optimum
  ckm run munich --record out.gif    record the expert's flight
  ckm COMMAND --help                 list a command's options
"""
COMMANDS = (
    flying.run,
    results.solve,
    compare.compare,
    bench.bench,
    results.paper,
    learning.train,
    learning.study,
    learning.demos,
    flying.play,
)

IMPORT = "--import"


def new_app() -> typer.Typer:
    """Return the commands, with flags for the options of the missions that are registered now."""
    app = typer.Typer(
        epilog=EXAMPLE,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_ckm)
    for command in COMMANDS:
        add_command(app, command)
    app.add_typer(scenarios.app, name="scenario")
    return app


def __getattr__(name: str) -> typer.Typer:
    """``app`` is made only when it is asked for, since ``main`` makes its own."""
    if name == "app":
        return new_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _print_version(wanted: bool) -> None:
    if wanted:
        print_result(f"ckm-env {__version__}")
        raise typer.Exit


def _ckm(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
    imports: Annotated[
        list[str] | None,
        typer.Option(
            IMPORT, metavar="MODULE", help="First import a module that registers your own mission."
        ),
    ] = None,
) -> None:
    """Place and fly UAVs on channel knowledge maps."""


def _import_modules(words: list[str]) -> None:
    """Import what the first words ask for. It must precede parsing, since it may add flags."""
    rest = iter(words)
    for word in rest:
        flag, _, module = word.partition("=")
        if flag != IMPORT:
            return
        module = module or next(rest, "")
        if module:
            load_module(module)


def main() -> None:
    """Run the command. A user's mistake gives one message and exit status 2."""
    with warnings.catch_warnings(), on_first_compile(lambda: print_status(COMPILING)):
        # Gymnasium gives this warning for RandomCity-v0, even to a user who wants that version.
        warnings.filterwarnings("ignore", ".*is out of date")
        print_once = functools.cache(print_status)
        warnings.showwarning = lambda message, *_, **__: print_once(f"Warning: {message}")
        try:
            _import_modules(sys.argv[1:])
            new_app()(prog_name="ckm")
        except (ValueError, OSError, MissingExtraError) as error:
            print_status(f"Error: {error}")
            sys.exit(2)
