"""Prices: the energy of every move and every read in one episode, for those who plan a flight."""

from typing import NamedTuple

import numpy as np

from .flying import read_energy_j
from .records import Sortie, Tables
from .routes import Airspace, Routes, routes_from


class Prices(NamedTuple):
    """What the flights of an episode with M sensors cost, and where they begin."""

    airspace: Airspace
    battery_j: float
    home_j: np.ndarray  # (cells,)
    data_bits: np.ndarray  # (M,)
    read_j: np.ndarray  # (cells, M) infinite where a sensor cannot be read
    ranking: np.ndarray  # (cells, M) the sensors in the order in which action 0 chooses them
    is_read: np.ndarray  # (M,)
    cell: int
    spent_j: float

    @classmethod
    def of(cls, tables: Tables, sortie: Sortie, battery_j: float) -> "Prices":
        """Return the prices for the rest of one episode."""
        rates_bps = np.ascontiguousarray(tables.rates_bps[sortie.city, sortie.sites].T)
        with np.errstate(divide="ignore", over="ignore"):
            read_j = read_energy_j(tables.hover_w[sortie.city], sortie.data_bits, rates_bps)
        return cls(
            airspace=Airspace.of(tables, sortie.city),
            battery_j=battery_j,
            home_j=np.array(sortie.home_j),
            data_bits=np.array(sortie.data_bits),
            read_j=read_j,
            ranking=np.argsort(-rates_bps, axis=1, kind="stable").astype(np.int16),
            is_read=np.array(sortie.is_read),
            cell=int(sortie.cell),
            spent_j=float(sortie.energy_j),
        )

    def routes(self) -> Routes:
        """Return the routes from the UAV's cell to all that it can visit before it returns."""
        start, spent_j = np.array([self.cell]), np.array([self.spent_j])
        return routes_from(self.airspace, start, spent_j, self.home_j, self.battery_j)
