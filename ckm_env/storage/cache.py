"""A cache of results on disk. If anything is wrong with an entry, the result is computed again.

An entry is named after the code that made it, so an edit or an upgrade never reads an old one. It
holds a checksum of its name and content, and then the content.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from .writing import atomic

CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder(name: str) -> Path:
    """Return the folder of one kind of entries, in CKM_CACHE_DIR or else the user's own cache."""
    home = os.environ.get("CKM_CACHE_DIR") or platformdirs.user_cache_dir("ckm-env")
    return Path(home).expanduser() / name


def read_entry(path: Path) -> bytes | None:
    """Return an entry's content, or None if it is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
    return content if checksum == _checksum(path, content) else None


def write_entry(path: Path, content: bytes) -> None:
    """Write an entry, if the disk allows."""
    with suppress(OSError), atomic(path) as scratch:
        scratch.write_bytes(_checksum(path, content) + content)


@cache
def source_digest(package: Path, patterns: tuple[str, ...]) -> str:
    """Return a digest of some source files of a package."""
    files = sorted(file for pattern in patterns for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
