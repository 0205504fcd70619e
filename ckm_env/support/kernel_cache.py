"""A cache of machine code on disk, which never returns outdated code.

Numba's own cache notices a change only in a function's own file, and trusts what it reads. This
one uses Numba's folders, and keeps one file per compiled form, named after all that it depends on:

    module.function.py311.CODE_DIGEST.SIGNATURE_DIGEST.kernel

There is no index, so processes that compile at once cannot mix their entries up.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"
CHECKSUM_BYTES = hashlib.sha256().digest_size
LIBRARIES = ("builtins", "math", "numba", "numpy")  # Their versions stand for their content.


def attach_cache(dispatcher: Any, warn: Callable[[], None]) -> None:
    """Give a Numba function a KernelCache. ``warn`` is called if Numba's internals have changed."""
    try:
        if not hasattr(dispatcher, "_cache"):
            raise AttributeError("_cache")
        dispatcher._cache = KernelCache(dispatcher.py_func, warn)
    except RuntimeError:  # No folder can be written, so every process compiles the code again.
        pass
    except Exception:
        warn()


class KernelCache(FunctionCache):
    """The entries of one function. Making it raises RuntimeError if no folder can be written."""

    def __init__(self, function: Any, warn: Callable[[], None]) -> None:
        super().__init__(function)
        self._function, self._source = function, Path(function.__code__.co_filename)
        self._code_digest, self._warn = "", warn

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function, or None if it must be compiled."""
        try:
            return self._load(sig, target_context)
        except (OSError, ImportError, AttributeError):  # It is absent, or names a class that moved.
            return None
        except Exception:
            self._warn()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled function if the disk allows it, and delete outdated entries."""
        try:
            self._save(sig, data)
        except Exception:
            self._warn()

    def _load(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        content = self._path(sig, target_context.codegen()).read_bytes()
        checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        return self._impl.rebuild(target_context, pickle.loads(payload))

    def _save(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path, payload = self._path(sig, data.codegen), dumps(self._impl.reduce(data))
        scratch = path.with_name(f"{secrets.token_hex(6)}.part")
        with suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
                os.replace(scratch, path)
            finally:
                scratch.unlink(missing_ok=True)
            for entry in filter(self._is_outdated, list(path.parent.iterdir())):
                entry.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        # Taken once, at the first call: subroutines that are compiled already stay as they are.
        self._code_digest = self._code_digest or code_digest(self._function)
        parts = self._source.stem, self._function.__name__, PYTHON, self._code_digest
        form = signature_digest(sig, codegen.magic_tuple())
        return Path(self.cache_path, ".".join([*parts, form, "kernel"]))

    def _is_outdated(self, entry: Path) -> bool:
        if entry.suffix not in (".kernel", ".nbi", ".nbc"):
            return False
        module, *rest = entry.name.split(".")
        if module != self._source.stem:
            return not self._source.with_stem(module).exists()
        if entry.suffix != ".kernel":  # Numba's own, from release 0.1.0.
            return True
        function, python, code = rest[:3]
        if function != self._function.__name__:  # A closure is named "MAKER-VARIANT".
            return function.partition("-")[0] not in self._function.__globals__
        return python == PYTHON and code != self._code_digest


def code_digest(function: FunctionType) -> str:
    """Return a digest of a function's code, its callees' code and their constants.

    It is taken from the objects in memory, not from source files, which may have been edited since
    they were imported. So a comment, or a change to unrelated code, recompiles nothing.
    """
    versions = [library.__version__ for library in (llvmlite, numba, np)]
    return digest([*versions, *_describe(function, (), set())])


def signature_digest(argument_types: Iterable[Any], processor: tuple) -> str:
    """Return a digest of a compiled function's argument types and its processor."""
    switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    return digest([repr(processor), repr(switches), *map(_describe_type, argument_types)])


def digest(parts: Iterable[str]) -> str:
    """Return a short hash of some texts."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def _describe(value: Any, names: tuple[str, ...], seen: set) -> Iterator[str]:
    """Yield a value's content. ``names`` are the attributes that its user may look up."""
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_argcount}"
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, FunctionType | ModuleType | type):
        yield value.__name__
        home = getattr(value, "__module__", value.__name__)
        if str(home).partition(".")[0] not in LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_members(value, names, seen)
    else:
        yield repr(value)


def _describe_members(value: Any, names: tuple[str, ...], seen: set) -> Iterator[str]:
    if isinstance(value, FunctionType):
        names, members = _names_in(value.__code__), value.__globals__
        enclosed = tuple(cell.cell_contents for cell in value.__closure__ or ())
        yield repr(getattr(value, "jit_options", None))
        yield from _describe((value.__code__, value.__defaults__, enclosed), names, seen)
    else:
        members = vars(value)
        yield repr([members.get(key) for key in ("_fields", "_field_defaults")])
    for name in names:
        if name in members:
            yield from _describe(members[name], names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (_names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    return sum(nested, code.co_names)


def _describe_type(kind: Any) -> str:
    """Numba's name for a named tuple leaves out its fields, whose order the machine code fixes."""
    members: Any = kind if isinstance(kind, numba.types.BaseTuple) else ()
    return f"{kind} {getattr(kind, 'fields', '')} {[_describe_type(one) for one in members]}"
