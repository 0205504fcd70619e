"""A user's own solver: its answer is checked, and scored afresh."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_env import Scenario

from .placement import Placement
from .user_code import UserCodeError, blaming_user, load_function, name_of, takes

KEPT = ("iterations", "probes", "history", "status")


@dataclass(frozen=True)
class UserSolver:
    """A user's function as a solver. Any score or bound that it claims is dropped."""

    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, method: Any) -> "UserSolver":
        """Return the solver of a function, or of its ``module:function``."""
        function = method if callable(method) else load_function(method)
        name = name_of(method)
        if not takes(function, 2):
            raise UserCodeError(f"the solver {name} must take two arguments: (scenario, rng)")
        return cls(name, function)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, scenario: Scenario, rng: np.random.Generator, **options: Any) -> Placement:
        with blaming_user(f"the solver {self.name}"):
            answer = self.function(scenario, rng, **options)
        details = {}
        if isinstance(answer, Placement):
            details, answer = {key: getattr(answer, key) for key in KEPT}, answer.positions
        positions, grid = _checked(answer, scenario.num_stations, self.name), scenario.grid
        if (np.abs(positions - positions.clip(grid.low_m, grid.high_m)) > grid.cell_m).any():
            warnings.warn(
                f"the solver {self.name} put a UAV outside the area, which spans {grid.low_m} to"
                f" {grid.high_m} m; it is scored at the nearest flyable cell",
                stacklevel=3,
            )
        return Placement.at(scenario, positions, **details)


def _checked(answer: Any, count: int, name: str) -> np.ndarray:
    try:
        positions = np.asarray(answer)
    except (TypeError, ValueError):
        positions = np.array(None)
    wanted = f"the solver {name} must return a Placement, or an (x, y) in metres for each UAV"
    if positions.dtype.kind not in "iuf":
        raise UserCodeError(f"{wanted}: real numbers of shape ({count}, 2), not {answer!r:.60}")
    if positions.shape != (count, 2):
        raise UserCodeError(f"{wanted}: shape ({count}, 2), not {positions.shape}")
    if not np.isfinite(positions).all():
        raise UserCodeError(f"{wanted}, all finite, not {positions.tolist()}")
    return positions.astype(float)
