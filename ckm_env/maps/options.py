"""The import's options, by which the user supplies what a file does not state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from ..storage.scenario_files import LINK_DEFAULTS
from ..support.errors import ScenarioError, check_choice, check_keywords, check_positive
from ..support.validation import finite, numbers

POWER_UNITS = ("dbm", "dbw", "watts", "milliwatts", "lte-asu")  # Of received power.
UNITS = ("db", "loss-db", "dbm", "linear", "watts", "milliwatts", "dbw", "lte-asu")
UNIT_ALIASES = {"w": "watts", "watt": "watts", "mw": "milliwatts", "milliwatt": "milliwatts"}
METHODS = ("nearest", "idw", "kriging")
GAPS = ("silent", "fill", "no-fly")
CHOICES = {"unit": UNITS, "interpolate": METHODS, "first_row": ("south", "north"), "gaps": GAPS}
# The options that have no effect for some files, and the reasons.
IDLE_BECAUSE = {
    "origin": "the file has coordinates of its own",
    "first_row": "the file has coordinates of its own",
    "axes": "the file holds no array whose axes could be in another order",
    "variable": "the file has no variables, sheets or bands",
    "columns": "the file is not a table",
    "db_range": "the map is not a PNG",
    "height_range_m": "heights is not a PNG",
    "heights_variable": "heights is not a file with named variables",
    "crs": "the file has no coordinates",
    "missing": "the file has none of those values",
    "ground_m": "no heights or altitudes include it; a terrain file applies only to heights",
}


@dataclass
class Options:
    """The keywords of ``import_maps``, checked. docs/importing.md describes each."""

    unit: str | None = None
    tx_power_dbm: Any = None
    no_signal: Any = None
    cell_m: Any = None
    origin: Any = None
    gbs_xy: Any = None
    variable: str | Sequence[str] | None = None
    columns: str | Sequence[Any] | Mapping[str, Any] | None = None
    stations: Sequence[Any] | None = None
    heights: Any = None
    altitude_m: float | None = None
    gbs_height_m: float | None = None
    interpolate: str | None = None
    axes: str | None = None
    first_row: str | None = None
    db_range: Any = None
    height_range_m: Any = None
    heights_variable: str | None = None
    crs: str | None = None
    gaps: str | None = None
    ground_m: Any = None
    power_dbm: Any = LINK_DEFAULTS["power_dbm"]
    noise_dbm: Any = LINK_DEFAULTS["noise_dbm"]
    weights: Any = LINK_DEFAULTS["weights"]
    name: str | None = None
    credit: str = ""
    missing: Any = None
    _used: set[str] = field(default_factory=set, init=False)

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        """Like the constructor, but a misspelt name gets the list of valid ones."""
        check_keywords(keywords, [item.name for item in fields(cls) if item.init])
        return cls(**keywords)

    def __post_init__(self) -> None:
        self.unit = UNIT_ALIASES.get(str(self.unit).lower(), self.unit)
        if self.axes is not None:
            self.axes = str(self.axes).lower()
            letters = "".join(sorted(self.axes))
            if letters not in ("xy", "kxy", "xyz", "kxyz") or not (
                "xy" in self.axes or "yx" in self.axes
            ):
                raise ScenarioError(
                    f"unknown axes {self.axes!r}; give yx or xy, with k for the stations and z for"
                    " the altitudes where they stand, as in kyx, yxk or kzyx"
                )
        for name in LINK_DEFAULTS:
            setattr(self, name, np.squeeze(numbers(name, getattr(self, name))))
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check_choice(name, str(value).lower(), choices, ScenarioError))
        for name in ("origin", "db_range", "height_range_m"):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, finite(name, value, (2,)))
        if self.db_range is not None and not self.db_range[0] < self.db_range[1]:
            raise ScenarioError(f"db_range must be (lowest, highest), not {self.db_range}")
        if self.height_range_m is not None and not np.ptp(self.height_range_m):
            raise ScenarioError(
                "height_range_m must be two different heights: that of black and that of white"
            )
        if self.cell_m is not None:
            sides = numbers("cell_m", self.cell_m)
            self.cell_m = finite("cell_m", np.resize(sides, 2) if sides.size == 1 else sides, (2,))
            check_positive("cell_m", self.cell_m.min(), ScenarioError)
        if self.gbs_xy is not None:
            places = np.atleast_2d(numbers("gbs_xy", self.gbs_xy))
            self.gbs_xy = finite("gbs_xy", places, (len(places), 2))
        if self.tx_power_dbm is not None:
            powers = numbers("tx_power_dbm", self.tx_power_dbm).ravel()
            self.tx_power_dbm = finite("tx_power_dbm", powers, powers.shape)
        if self.altitude_m is not None:
            check_positive("altitude_m", self.altitude_m, ScenarioError)
        if isinstance(self.ground_m, Real):
            self.ground_m = float(finite("ground_m", self.ground_m, ()))
        self._check_markers()

    def _check_markers(self) -> None:
        """Check the values that mean no signal, and those that mean no measurement."""
        if isinstance(self.no_signal, str):
            check_choice("no_signal", self.no_signal, ("none", "missing"), ScenarioError)
        elif self.no_signal is not None:
            self.no_signal = numbers("no_signal", self.no_signal).ravel()
        if self.missing is not None:
            self.missing = numbers("missing", self.missing).ravel()
        if self.missing is not None and isinstance(self.no_signal, np.ndarray):
            for value in np.intersect1d(self.missing, self.no_signal):
                raise ScenarioError(
                    f"{value:g} is in both {flag('missing')} and {flag('no_signal')}; a value means"
                    " either that nothing was measured, or that no signal was found"
                )

    def use(self, name: str) -> Any:
        """Return an option, and remember that it was used."""
        self._used.add(name)
        return getattr(self, name)

    def was_used(self, name: str) -> bool:
        """Return whether an option was used."""
        return name in self._used

    def idle(self) -> list[str]:
        """Return a warning for each option that was given and never used."""
        return [
            f"{flag(name)} had no effect, since {reason}."
            for name, reason in IDLE_BECAUSE.items()
            if getattr(self, name) is not None and not self.was_used(name)
        ]

    @property
    def audible_db(self) -> float:
        """The gain above which a UAV's signal is more than a tenth of the noise."""
        return float(np.min(self.noise_dbm) - np.max(self.power_dbm)) - 10

    def no_signal_is(self, word: str) -> bool:
        """Return whether ``no_signal`` is this word, and not a list of values."""
        return isinstance(self.no_signal, str) and self.no_signal == word


def flag(name: str) -> str:
    """Name an option as both Python and the command line spell it."""
    return f"{name} (--{name.replace('_', '-')})"


def both_meanings(value: float) -> str:
    """Return the advice for a value that may be a marker and not a measurement."""
    return (
        f"if it means no signal, list it in {flag('no_signal')}, and if it means that nothing was"
        f" measured, give missing (--missing {value:.10g})"
    )
