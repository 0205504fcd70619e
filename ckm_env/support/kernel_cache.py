"""Machine code on disk, which is never stale.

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
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .kernel_digest import code_digest, signature_digest

PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"
CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """The entries of one function. Making it raises RuntimeError if no folder can be written."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function, self._source = function, Path(function.__code__.co_filename)
        self._code_digest = ""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function, or None if it must be compiled."""
        target_context.refresh()
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
            checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() != checksum:
                return None
            return self._impl.rebuild(target_context, pickle.loads(payload))
        except (OSError, ImportError, AttributeError):  # Absent, or it names a class that moved.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled function, if the disk allows, and clear out what it outdates."""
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
        if function != self._function.__name__:
            return not hasattr(self._function.__globals__.get(function), "py_func")
        return python == PYTHON and code != self._code_digest
