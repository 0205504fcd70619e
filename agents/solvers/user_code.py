"""Loading a user's function by its name, and saying whose error it was."""

import importlib
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

IMPORT_NAME = re.compile(r"[^\W\d][\w.]*:[^\W\d]\w*")
PACKAGE = Path(__file__).parents[1]


class UserCodeError(ValueError):
    """A user's solver, factory or agent failed. Its own error is the ``__cause__``."""


def is_import_name(name: Any) -> bool:
    """Return whether a name has the form ``module:function``."""
    named = isinstance(name, str | os.PathLike) and IMPORT_NAME.fullmatch(str(name))
    return bool(named) and not Path(name).exists()


def load_function(name: str) -> Callable[..., Any]:
    """Return what ``module:function`` names. The module may be in the current folder."""
    module, attribute = name.split(":")
    sys.path.append(here := os.getcwd())  # An installed command does not look there by itself.
    try:
        function = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise UserCodeError(f"cannot load {name}: {_described(error)}") from error
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(here)]
    if not callable(function):
        raise UserCodeError(f"cannot load {name}: it is no function, but {function!r:.60}")
    return function


def name_of(thing: Any) -> str:
    """Return a name or path as it is, and ``module:name`` for a function, class or object."""
    if isinstance(thing, str | os.PathLike):
        return str(thing)
    thing = getattr(thing, "func", thing)
    thing = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{thing.__module__}:{thing.__qualname__}"


def takes(function: Callable[..., Any], count: int) -> bool:
    """Return whether a function can be called with this many arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


@contextmanager
def blaming_user(what: str) -> Iterator[None]:
    """Turn any error in the block into one that begins with ``what``."""
    try:
        yield
    except UserCodeError:
        raise
    except Exception as error:
        raise UserCodeError(f"{what} failed: {_described(error)}") from error


def _described(error: Exception) -> str:
    """Return an error in one line, with the first place in its traceback that is not ours."""
    theirs = [
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(PACKAGE)
        and not re.search("importlib|contextlib", frame.filename)
    ]
    return f"{type(error).__name__}: {error}{''.join(theirs[:1])}"
