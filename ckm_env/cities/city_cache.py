"""Traced cities on disk. It only saves time: whatever is wrong with it, a city is built anew.

An entry is named after the code that made it, so an edit or an upgrade never meets an old one. It
holds a checksum of its name and content, then the arrays of a StoredCity, then its buildings.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs

from ..storage.writing import atomic
from .generator import NX, NY

FORMAT = 1
SUFFIX = ".city"
MAX_BYTES = 500_000_000
CHECKSUM_BYTES = hashlib.sha256().digest_size
NO_SIGNAL = np.iinfo(np.int16).min
SOURCES = ("cities/*.py", "propagation/**/*.py", "grid.py", "radio.py", "scenario.py")


class StoredCity(NamedTuple):
    """A city in whole numbers, so that it is the same when built and when read."""

    stations_cm: np.ndarray  # (K, 2)
    gain_cdb: np.ndarray  # (K, ny, nx), in hundredths of a dB
    heights_cm: np.ndarray  # (ny, nx)
    buildings: str  # As in a recipe.

    @classmethod
    def of(
        cls, gain_db: np.ndarray, heights_m: np.ndarray, gbs_xy: np.ndarray, buildings: str
    ) -> "StoredCity":
        """Return a city in its stored form."""
        stations, gains, heights = (
            np.rint(100 * values).clip(NO_SIGNAL).astype("<i2")
            for values in (gbs_xy, gain_db, heights_m)
        )
        return cls(stations, gains, heights, buildings)

    @property
    def gain_db(self) -> np.ndarray:
        """The maps."""
        return np.where(self.gain_cdb == NO_SIGNAL, -np.inf, self.gain_cdb / 100)

    @property
    def heights_m(self) -> np.ndarray:
        """The cells' heights."""
        return self.heights_cm / 100

    @property
    def gbs_xy(self) -> np.ndarray:
        """The stations."""
        return self.stations_cm / 100


class CityCache:
    """The cities of one kind and count of stations, in CKM_CACHE_DIR or else the user's folder."""

    def __init__(self, num_stations: int, kind: str = "planned") -> None:
        self.num_stations, self._kind = num_stations, kind
        home = os.environ.get("CKM_CACHE_DIR") or platformdirs.user_cache_dir("ckm-env")
        self._folder = Path(home).expanduser() / "cities"

    def has(self, number: int) -> bool:
        """Return whether there is an entry, sound or not."""
        return os.path.isfile(self._path(number))

    def load(self, number: int) -> StoredCity | None:
        """Return a city, or None if its entry is absent or damaged."""
        path = self._path(number)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
        if checksum != _checksum(path, payload):
            return None
        with suppress(OSError):
            os.utime(path)  # It is now the last to be trimmed.
        count = self.num_stations
        *ends, size = np.cumsum([2 * count, count * NY * NX, NY * NX])
        stations, gains, heights = np.split(np.frombuffer(payload, "<i2", size), ends)
        return StoredCity(
            stations_cm=stations.reshape(count, 2),
            gain_cdb=gains.reshape(count, NY, NX),
            heights_cm=heights.reshape(NY, NX),
            buildings=payload[2 * size :].decode(),
        )

    def store(self, number: int, city: StoredCity) -> None:
        """Write a city's entry, if the disk allows."""
        arrays = city.stations_cm, city.gain_cdb, city.heights_cm
        payload = b"".join(array.tobytes() for array in arrays) + city.buildings.encode()
        path = self._path(number)
        with suppress(OSError), atomic(path) as scratch:
            scratch.write_bytes(_checksum(path, payload) + payload)

    def trim(self) -> None:
        """Remove the entries that were used longest ago, down to the size limit."""
        entries = []
        for path in self._folder.glob(f"*{SUFFIX}"):
            with suppress(OSError):  # Another process may be trimming too.
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > MAX_BYTES:
                with suppress(OSError):
                    path.unlink()

    def _path(self, number: int) -> Path:
        name = f"{FORMAT}-{_code_digest()}-{self._kind}-k{self.num_stations}-{number}"
        return self._folder / (name + SUFFIX)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


@cache
def _code_digest() -> str:
    package = Path(__file__).parents[1]
    files = sorted(file for pattern in SOURCES for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
