"""What the user says about files that cannot say it themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..support.errors import ScenarioError, check_choice, check_keywords, check_positive
from ..support.validation import finite, numbers

UNITS = ("db", "loss-db", "dbm", "linear")
METHODS = ("nearest", "idw", "kriging")
AXES = ("yx", "xy", "kyx", "kxy", "yxk", "xyk")
CHOICES = {"unit": UNITS, "interpolate": METHODS, "axes": AXES, "first_row": ("south", "north")}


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
    name: str | None = None
    credit: str = ""

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        """Like the constructor, but a misspelt name gets the list of valid ones."""
        check_keywords(keywords, [item.name for item in fields(cls)])
        return cls(**keywords)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check_choice(name, str(value).lower(), choices, ScenarioError))
        for name in ("origin", "db_range", "height_range_m"):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, finite(name, value, (2,)))
                if name != "origin" and not value[0] < value[1]:
                    raise ScenarioError(f"{name} must be (lowest, highest), not {value}")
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
        if isinstance(self.no_signal, str):
            check_choice("no_signal", self.no_signal, ("none", "missing"), ScenarioError)
        elif self.no_signal is not None:
            self.no_signal = numbers("no_signal", self.no_signal).ravel()

    def no_signal_is(self, word: str) -> bool:
        """Return whether ``no_signal`` is this word, and not a list of values."""
        return isinstance(self.no_signal, str) and self.no_signal == word


def flag(name: str) -> str:
    """Name an option as both Python and the command line spell it."""
    return f"{name} (--{name.replace('_', '-')})"
