"""The ``ckm`` command. It only parses and prints."""

import sys
import warnings

import typer

from ckm_env.support.errors import MissingExtraError
from ckm_env.support.jit import on_first_compile

from . import flying, learning, results, scenarios
from .output import tell

COMPILING = (
    "Compiling the code that this command needs. It is kept, so the next run starts at once."
)

app = typer.Typer(
    help="Place UAVs on channel knowledge maps.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(flying.run, results.solve, results.compare, results.paper),
    *(learning.train, learning.study, learning.demos, flying.play),
):
    app.command()(command)
app.add_typer(scenarios.app, name="scenario")


def main() -> None:
    """Run the command. A user's mistake gives one message and exit status 2."""
    with warnings.catch_warnings(), on_first_compile(lambda: tell(COMPILING)):
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            app(prog_name="ckm")
        except (ValueError, OSError, MissingExtraError) as error:
            tell(f"Error: {error}")
            sys.exit(2)
