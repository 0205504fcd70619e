"""Traced cities in the cache. An entry holds the arrays of a StoredCity, then its buildings."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..storage.cache import cache_folder, read_entry, source_digest, write_entry
from .generator import NX, NY

FORMAT = 1
SUFFIX = ".city"
MAX_BYTES = 500_000_000
NO_SIGNAL = np.iinfo(np.int16).min
SOURCES = ("cities/*.py", "propagation/**/*.py", "world/grid.py", "radio/units.py", "scenario.py")


class StoredCity(NamedTuple):
    """A city stored as integers, so that it is identical whether it was built or read."""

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
    """The cached cities of one kind and one number of stations."""

    def __init__(self, num_stations: int, kind: str = "planned") -> None:
        self.num_stations, self._kind = num_stations, kind
        self._folder = cache_folder("cities")

    def has(self, number: int) -> bool:
        """Return whether there is an entry, even a damaged one."""
        return os.path.isfile(self._path(number))

    def load(self, number: int) -> StoredCity | None:
        """Return a city, or None if its entry is absent or damaged."""
        path = self._path(number)
        payload = read_entry(path)
        if payload is None:
            return None
        with suppress(OSError):
            os.utime(path)  # This marks it as recently used, so it is removed last.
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
        write_entry(self._path(number), payload)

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
        code = source_digest(Path(__file__).parents[1], SOURCES)
        name = f"{FORMAT}-{code}-{self._kind}-k{self.num_stations}-{number}"
        return self._folder / (name + SUFFIX)
