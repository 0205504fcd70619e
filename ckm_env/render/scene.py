"""The input of a picture: the episode so far, and the viewer's settings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..radio.objective import DEFAULT_OBJECTIVE
from ..support.errors import check_choice
from .camera import Camera

SHEETS = ("gain", "objective", "none")


class Flight(NamedTuple):
    """An episode so far."""

    steps: np.ndarray  # (T,)
    positions: np.ndarray  # (T, K, 2)
    rates: np.ndarray  # (R,) at the last step
    values: np.ndarray  # (T,) of the objective
    power_dbm: np.ndarray | None = None  # (K,) at the last step, with power control
    objective: str = DEFAULT_OBJECTIVE
    waypoints_m: np.ndarray | None = None  # (K, 2) where the UAVs are heading


@dataclass(frozen=True)
class Look:
    """The city view's settings: its camera, and the layer of colours that is called the sheet.

    ``sheet`` is ``"gain"``, ``"objective"`` or ``"none"``. It is shown for the ``chosen`` link,
    counted from 0. With users, it is shown for the UAV of that number.
    """

    camera: Camera = Camera()  # noqa: RUF009
    sheet: str = SHEETS[0]
    chosen: int = 0

    def __post_init__(self) -> None:
        check_choice("sheet", self.sheet, SHEETS)
