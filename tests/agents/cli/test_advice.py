"""Every flag that a message or a help text names must exist."""

import ast
import re

import pytest
import typer

from ckm_agents.cli import new_app
from helpers import ROOT

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*[a-z0-9](?![\w-])")
OTHER_FLAGS = {"--help", "--force-reinstall"}  # Typer's own, and one of pip.
COMMAND = re.compile(r"ckm ((?:scenario )?[a-z]+)([^`\n]*)")


def flags_by_command(command, name=""):
    flags = {name: {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}}
    for own, inner in getattr(command, "commands", {}).items():
        flags |= flags_by_command(inner, f"{name} {own}".strip())
    return flags


def texts_in(source):
    """Yield the strings of some code. The values in an f-string become question marks."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.JoinedStr):
            yield "".join(
                getattr(part, "value", "") if isinstance(part, ast.Constant) else "?"
                for part in node.values
            )
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def missing_flags(source, flags):
    known, missing = OTHER_FLAGS.union(*flags.values()), set()
    for text in texts_in(source):
        missing |= set(FLAG.findall(text)) - known
        for command, rest in COMMAND.findall(text):
            if command in flags:
                lacking = set(FLAG.findall(rest)) - flags[command] - OTHER_FLAGS
                missing |= {f"ckm {command} {flag}" for flag in lacking}
    return missing


@pytest.fixture(scope="module")
def flags():
    return flags_by_command(typer.main.get_command(new_app()))


def test_every_flag_that_the_source_names_exists(flags):
    files = [*ROOT.glob("ckm_env/**/*.py"), *ROOT.glob("agents/**/*.py")]
    missing = {file.name: missing_flags(file.read_text("utf-8"), flags) for file in files}
    assert len(files) > 200
    assert {name: own for name, own in missing.items() if own} == {}


def test_a_flag_that_does_not_exist_is_found(flags):
    source = 'print(f"give {x} --waypoints or --seed; or run `ckm bench {task} --seed 1 --force`")'
    assert missing_flags(source, flags) == {"--waypoints", "ckm bench --seed"}
