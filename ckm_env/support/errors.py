"""The package's errors, and the checks of plain arguments that raise them."""

import difflib
import importlib
import math
import numbers
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any


class ScenarioError(ValueError):
    """A scenario, or a file that it is made from, has bad content."""


class TooManyEnvsError(ValueError):
    """A batch of envs would not fit in memory. ``limit`` is the most that would."""

    def __init__(self, message: str, limit: int = 0) -> None:
        super().__init__(message)
        self.limit = limit


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say in one line which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(error.name or module, extra) from None


def missing_extra(module: str, extra: str) -> MissingExtraError:
    """Return the error for a module that the named extra installs."""
    return MissingExtraError(
        f"{module} is not installed: install ckm-env[{extra}] (in a clone of the project: pip"
        f' install ".[{extra}]")'
    )


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put ``place``, usually a file, in front of any ScenarioError raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{place}: {error}") from None


@contextmanager
def explaining_damage(kind: str) -> Iterator[None]:
    """Turn any error that a library raises for a damaged file into a ScenarioError."""
    try:
        yield
    except (ScenarioError, MissingExtraError, MemoryError):
        raise
    except Exception as error:
        raise ScenarioError(
            f"is a truncated or damaged {kind} ({error.__cause__ or error})"
        ) from None


def unknown(what: str, value: object, choices: Iterable[str]) -> str:
    """Return a message that lists the valid choices and suggests the closest one."""
    return f"unknown {what} {value!r}; {_advice(value, choices)}"


def _advice(value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"choose from {', '.join(choices)}.{hint}"


def check_choice(
    what: str, value: Any, choices: Iterable[str], error: type[ValueError] = ValueError
) -> str:
    """Return ``value`` if it is one of ``choices``."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise error(unknown(what, value, choices))
    return value


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword argument that is not among the known ones.

    The message uses Python's own wording. TorchRL looks for it, and then leaves the option out.
    """
    for name in given:
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}; {_advice(name, known)}")


def check_count(what: str, value: Any, least: int = 1, error: type[ValueError] = ValueError) -> int:
    """Return ``value`` if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise error(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_size(what: str, value: Any, limit: int) -> int:
    """Return ``value`` if it is a whole number from 1 to ``limit``."""
    if check_count(what, value) > limit:
        raise ValueError(f"{what} is {value:,}, above the limit of {limit:,}")
    return int(value)


def check_positive(what: str, value: Any, error: type[ValueError] = ValueError) -> float:
    """Return ``value`` if it is a finite number above zero."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    with suppress(OverflowError):  # A whole number may be too large for a float.
        if real and 0 < float(value) < math.inf:
            return float(value)
    raise error(f"{what} must be a finite number above 0, not {value!r:.60}")


def check_range(what: str, value: Any, least: float, most: float) -> float:
    """Return ``value`` if it is a number from ``least`` to ``most``."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not least <= value <= most:
        raise ValueError(f"{what} must be a number from {least:g} to {most:g}, not {value!r:.60}")
    return float(value)
