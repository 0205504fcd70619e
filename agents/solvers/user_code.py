"""A user's own solver: calling it, and checking its answer."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.support import UserCodeError, load_function, name_of, user_errors

from .candidates import Levels
from .placement import RECORD, Placement
from .powers import with_best_levels


def takes(function: Callable[..., Any], count: int) -> bool:
    """Return whether a function can be called with this many arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


@dataclass(frozen=True)
class UserSolver:
    """Wraps a user's function as a solver. Any score or bound that it returns is ignored."""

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
        with user_errors(f"the solver {self.name}"):
            answer = self.function(scenario, rng, **options)
        details, power_dbm = {}, None
        if isinstance(answer, Placement):
            details = {key: getattr(answer, key) for key in RECORD}
            power_dbm = answer.power_dbm
            answer = answer.positions
        positions, grid = _checked(answer, scenario.links.num_uavs, self.name), scenario.grid
        if (np.abs(positions - positions.clip(grid.low_m, grid.high_m)) > grid.cell_m).any():
            warnings.warn(
                f"the solver {self.name} put a UAV outside the area, which spans {grid.low_m} to"
                f" {grid.high_m} m; it is scored at the nearest flyable cell",
                stacklevel=3,
            )
        found = Placement.at(scenario, positions, **details)
        power_control = options.get("power_control")
        objective = options.get("objective", found.objective)
        if power_control and power_dbm is None:
            return with_best_levels(scenario, found, objective, power_control)
        is_full = power_dbm is None or np.array_equal(power_dbm, scenario.links.power_dbm)
        if is_full and not power_control:
            return found
        return found.rescored(
            scenario, objective, self._allowed(scenario, power_dbm, power_control)
        )

    def _allowed(self, scenario: Scenario, power_dbm: Any, power_control: Any) -> np.ndarray:
        """Return the solver's powers, if each is one of the levels."""
        levels_db = Levels(power_control or False).db
        allowed_dbm = scenario.links.power_dbm[:, None] + levels_db
        if np.shape(power_dbm) == scenario.links.power_dbm.shape:
            matches = np.isclose(np.reshape(power_dbm, (-1, 1)), allowed_dbm, rtol=0, atol=1e-6)
            if matches.any(axis=1).all():
                return scenario.links.power_dbm + levels_db[matches.argmax(axis=1)]
        raise UserCodeError(
            f"the solver {self.name} chose powers of {power_dbm} dBm, but each must be its UAV's"
            f" power_dbm plus one of {levels_db.tolist()} dB. To choose among the env's levels,"
            " it needs a parameter named power_control."
        )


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
