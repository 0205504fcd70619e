"""The places that are given for stations or users, and what happens to unusable ones."""

import warnings
from typing import NamedTuple

import numpy as np

from ..support.errors import ScenarioError
from ..support.geography import to_metres
from ..support.limits import FIRST_SHOWN

OUTSIDE, INDOORS, UNREADABLE = "outside the square", "inside a building", "unreadable"


class Site(NamedTuple):
    """A place, and what identifies it for the person who wrote its file."""

    latlon: np.ndarray
    where: str = ""  # Its line or its feature.
    name: str = ""
    fault: str = ""  # Why it has no position.


class GivenSites:
    """Sites in their order. Each check refuses the unusable ones, or drops them with a note."""

    def __init__(self, what: str, sites: list[Site], file: str, drops_unusable: bool) -> None:
        self.notes: list[str] = []
        self._what, self._sites, self._drops_unusable = what, sites, drops_unusable
        self._blamed = f"{file}: " if file else ""
        self._latlon = np.array([site.latlon for site in sites]).reshape(-1, 2)
        self._kept = np.arange(len(sites))
        self.places_m = np.zeros((len(sites), 2))  # Of the sites that are kept.

    def keep_in_square(self, centre: tuple[float, float], size_m: float) -> None:
        """Find the places in metres, and keep the sites that have one inside the square."""
        self.leave_out(np.array([bool(site.fault) for site in self._sites]), UNREADABLE)
        latlon = self._latlon[self._kept]
        self.places_m = np.round(to_metres(latlon, centre), 2)
        is_outside = ~(np.abs(self.places_m).max(axis=1) <= size_m / 2)
        advice = "Enlarge or move the square"
        if (np.abs(to_metres(latlon[is_outside, ::-1], centre)) <= size_m / 2).all(axis=1).any():
            advice = "It fits with its latitude and longitude in the other order. Swap them"
        self.leave_out(is_outside, OUTSIDE, advice)

    def leave_out(self, is_unusable: np.ndarray, reason: str, advice: str = "Correct it") -> None:
        """Drop some of the kept sites for a reason, or raise an error that names the first."""
        unusable = self._kept[is_unusable].tolist()
        if not unusable:
            return
        verb = "is" if len(unusable) == 1 else "are"
        count = f"{len(unusable):,} of {len(self._sites):,} {self._what}s {verb} {reason}"
        if is_unusable.all() or not self._drops_unusable:
            if not is_unusable.all():
                advice += ", or give drop_unusable (--drop-unusable) to keep the rest"
            first = self._described(unusable[0], reason)
            raise ScenarioError(f"{self._blamed}{first}. In all, {count}. {advice}")
        listed = ", ".join(self._label(n) for n in unusable[:FIRST_SHOWN])
        more = f" and {len(unusable) - FIRST_SHOWN:,} more" if len(unusable) > FIRST_SHOWN else ""
        self.notes.append(f"Dropped, since {count}: {listed}{more}.")
        warnings.warn(f"{self._blamed}{self.notes[-1]}", stacklevel=4)
        self._kept, self.places_m = self._kept[~is_unusable], self.places_m[~is_unusable]

    def _label(self, n: int) -> str:
        site = self._sites[n]
        details = ", ".join(filter(None, [site.name and f"{site.name!r:.60}", site.where]))
        return f"{self._what} {n + 1} ({details})" if details else f"{self._what} {n + 1}"

    def _described(self, n: int, reason: str) -> str:
        site = self._sites[n]
        name = f", {site.name!r:.60}" if site.name else ""
        if site.fault:
            return f"{self._what} {n + 1}{name}: {site.where} {site.fault}"
        where = f" ({site.where})" if site.where else ""
        at = "at latitude {:.9g} and longitude {:.9g}".format(*site.latlon)
        return f"{self._what} {n + 1}{name}, {at}{where}, is {reason}"
