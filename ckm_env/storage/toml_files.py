"""Reading the TOML files that people edit, and the JSON records of runs and results."""

import json
import re
import tomllib
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..support.errors import ScenarioError, unknown
from .reading import read_text

MAX_DEPTH = 100
TOO_DEEP = f"is nested more deeply than the limit of {MAX_DEPTH} levels, so it is damaged"
KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
LONG_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}", re.M)


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's content, whatever its encoding."""
    text, assumed = read_text(path)
    if assumed:
        warnings.warn(f"{path} is not UTF-8; its text was read as Windows-1252", stacklevel=2)
    if LONG_KEY.search(text):  # The memory that tomllib needs grows with the square of the parts.
        raise ScenarioError(TOO_DEEP)
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(TOO_DEEP) from None
    except ValueError as error:
        raise ScenarioError(f"is not valid TOML: {error}") from None
    _check_depth(content)
    return content


def parse_record(text: str) -> Any:
    """Return the content of one of our JSON files. Other damage raises a JSONDecodeError."""
    try:
        content = json.loads(text)
    except RecursionError:
        raise ScenarioError(TOO_DEEP) from None
    _check_depth(content)
    return content


def _check_depth(content: Any) -> None:
    """Refuse content that would later be too deep for Python to copy, print or write."""
    level = [content]
    for _ in range(MAX_DEPTH):
        inner: list[Any] = []
        for one in level:
            if isinstance(one, dict):
                inner += one.values()
            elif isinstance(one, list):
                inner += one
        level = inner
    if level:
        raise ScenarioError(TOO_DEEP)


def checked_table(
    table: Any, place: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """Return a table with its keys in lower case, if none is missing, unknown or given twice."""
    if not isinstance(table, dict):
        raise ScenarioError(f"{place} must be a table, not {table!r:.40}")
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() not in (*required, *optional):
            raise ScenarioError(f"{place}: {unknown('key', key, (*required, *optional))}")
        if key.lower() in lowered:
            raise ScenarioError(f"{place} gives {key.lower()!r} twice")
        lowered[key.lower()] = value
    for key in required:
        if key not in lowered:
            raise ScenarioError(f"{place} lacks the key {key!r}")
    return lowered


def check_format(content: Any, newest: int) -> None:
    """Refuse stored content that has no format version, or one from a later release."""
    keys = content.items() if isinstance(content, dict) else ()
    version = next((value for key, value in keys if key.lower() == "format"), None)
    if type(version) is not int or version < 1:
        raise ScenarioError(f"has no valid format version; expected format = {newest}")
    if version > newest:
        raise ScenarioError(
            f"has format {version}, newer than format {newest} of this release; upgrade ckm-env"
        )
