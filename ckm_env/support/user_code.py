"""A user's own code: loading it by name, naming it, and reporting its errors."""

import importlib
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

IMPORT_NAME = re.compile(r"[^\W\d][\w.]*:[^\W\d]\w*")
NOT_THE_USERS = ("ckm_env", "ckm_agents", "importlib", "contextlib")


class UserCodeError(ValueError):
    """A user's solver, factory, agent or reward failed. Its own error is the ``__cause__``."""


def is_import_name(name: object) -> bool:
    """Return whether a name has the form ``module:function``."""
    if not isinstance(name, str | os.PathLike):
        return False
    return bool(IMPORT_NAME.fullmatch(str(name))) and not Path(name).exists()


def load_function(name: str, folder: Path | None = None) -> Callable[..., Any]:
    """Return what ``module:function`` names. The module may be in ``folder`` or the current one."""
    module, attribute = name.split(":")
    with _loading(name, folder):
        function = getattr(importlib.import_module(module), attribute)
    if not callable(function):
        raise UserCodeError(f"cannot load {name}: it is not a function, but {function!r:.60}")
    return function


def load_module(name: str, folder: Path | None = None) -> None:
    """Import a user's module, which may be in ``folder`` or the current one."""
    with _loading(name, folder):
        importlib.import_module(name)


@contextmanager
def _loading(name: str, folder: Path | None) -> Iterator[None]:
    folders = [os.getcwd()]  # An installed command does not look there by itself.
    if folder is not None:
        folders.insert(0, str(folder))
    sys.path += folders
    try:
        yield
    except Exception as error:
        raise UserCodeError(f"cannot load {name}: {described(error)}") from error
    finally:
        for added in folders:
            last = len(sys.path) - 1 - sys.path[::-1].index(added)
            del sys.path[last]


def name_of(thing: Any) -> str:
    """Return a name or path as it is, and ``module:name`` for a function, class or object."""
    if isinstance(thing, str | os.PathLike):
        return str(thing)
    thing = getattr(thing, "func", thing)
    thing = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{thing.__module__}:{thing.__qualname__}"


@contextmanager
def user_errors(what: str) -> Iterator[None]:
    """Turn any error in the block into one that begins with ``what``."""
    try:
        yield
    except UserCodeError:
        raise
    except Exception as error:
        raise UserCodeError(f"{what} failed: {described(error)}") from error


def described(error: Exception) -> str:
    """Return an error in one line, with the first place in its traceback that is not ours."""
    text = f"{type(error).__name__}: {error}"
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in NOT_THE_USERS:
            return f"{text} ({Path(frame.f_code.co_filename).name}, line {line})"
    return text
