"""A Simulator: the UAVs of N envs. It checks what users pass in, and calls the kernels."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from ..support.errors import check_choice
from . import kernels
from .kernels import HOLD, RESTART, Outcome, Rules, State
from .map_set import MapSet
from .observation import SIGHT, half_size_m, vector_size
from .settings import Settings

RESET_OPTIONS = ("positions", "city")
FOREIGN_OPTIONS = ("reset_mask", "minari_autoseed")  # Wrappers pass these through.


def draw_keys(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return the keys from which ``count`` envs derive all their starts."""
    return rng.integers(2**64, size=count, dtype=np.uint64)


def key_of(seed: int) -> np.ndarray:
    """Return the key of an env that is reset with this seed, (1,)."""
    return draw_keys(seeding.np_random(seed)[0], 1)


class Simulator:
    """The state of ``num_envs`` envs in one map set."""

    def __init__(self, maps: MapSet, settings: Settings, num_envs: int) -> None:
        self.maps, self.settings, self.num_envs = maps, settings, num_envs
        self.action_size = maps.num_uavs * (1 if settings.discrete else 2)
        self.rules = Rules(
            settings.discrete,
            settings.start == "hover",
            float(settings.max_step_m),
            *(1 / half_size_m(maps.grid)).tolist(),
            *(1 / maps.reach_m).tolist(),
        )
        self.state = State(
            np.zeros((num_envs, maps.num_uavs, 2)),
            np.zeros((num_envs, maps.num_uavs), np.uint32),
            np.zeros(num_envs, np.uint32),
            np.zeros(num_envs, np.uint64),
        )
        parts = maps.grid, maps.radio, maps.tables, self.rules, self.state
        self.core = tuple(tuple(part) for part in parts)

    def __deepcopy__(self, memo: dict) -> "Simulator":
        twin = Simulator(self.maps, self.settings, self.num_envs)
        twin._restore(self.state)
        return twin

    def new_outcome(self) -> Outcome:
        """Return fresh arrays for ``kernels.advance`` to fill."""
        shape = self.state.cells.shape
        vector = np.empty((self.num_envs, vector_size(shape[1])), np.float32)
        return Outcome(vector, np.empty(shape), np.empty(self.num_envs), np.empty(shape, bool))

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Return actions of the given shape as (N, size) floats, or raise a ValueError."""
        try:
            checked = np.array(actions, np.float64, order="C")
        except (TypeError, ValueError):
            checked = None
        if checked is None or checked.shape != shape:
            raise ValueError(_wrong_shape(actions, shape))
        checked = checked.reshape(-1, self.action_size)
        env = kernels.first_bad_action(checked, self.rules.discrete)
        if env >= 0:
            whose = f" of env {env}" if len(shape) > 1 else ""
            wanted = "whole numbers from 0 to 8" if self.rules.discrete else "finite, no NaN or inf"
            raise ValueError(f"the action{whose} must be {wanted}, not {checked[env]}")
        return checked

    def carry_out(self, orders: np.ndarray) -> Outcome:
        """Restart or hold each env, and return what all of them then report."""
        outcome, no_actions = self.new_outcome(), np.empty((0, self.action_size))
        kernels.advance(self.core, tuple(outcome), no_actions, orders, 0, self.num_envs)
        return outcome

    def reset(self, mask: np.ndarray, keys: np.ndarray, options: Mapping | None) -> Outcome:
        """Start new episodes in the masked envs, or raise and leave every env as it was."""
        options = options or {}
        for name in options.keys() - FOREIGN_OPTIONS:
            check_choice("reset option", name, RESET_OPTIONS)
        before = copy.deepcopy(self.state) if options else self.state
        self.state.keys[:] = keys = keys.copy()
        outcome = self.carry_out(np.where(mask, RESTART, HOLD).astype(np.uint8))
        if not options:
            return outcome
        try:
            if options.get("city") is not None:
                self.state.keys[:] = keys
                self._enter(mask, options["city"])
            if options.get("positions") is not None:
                self._put(mask, options["positions"])
        except ValueError:
            self._restore(before)
            raise
        return self.carry_out(np.full(self.num_envs, HOLD, np.uint8))

    def observations(self, vector: np.ndarray) -> Any:
        """Return the batch of observations that goes with the latest outcome's vectors."""
        if self.settings.observation == "vector":
            return vector
        count = self.maps.num_uavs
        maps = np.empty((self.num_envs, count, count + 1, SIGHT, SIGHT), np.float32)
        kernels.look_around(self.maps.grid, self.maps.tables, self.state, maps)
        return {"map": maps.reshape(self.num_envs, -1), "vector": vector}

    def _restore(self, state: State) -> None:
        for mine, theirs in zip(self.state, state, strict=True):
            mine[:] = theirs

    def _enter(self, mask: np.ndarray, city: Any) -> None:
        maps, numbers = self.maps, np.asarray(city)
        known = numbers.dtype.kind in "iu" and np.isin(numbers, maps.numbers).all()
        if not known or numbers.shape not in ((), mask.shape):
            span = f"{maps.numbers[0]} to {maps.numbers[-1]}"
            raise ValueError(f"city must be a number from {span}, or one per env, not {city!r}")
        indices = np.broadcast_to(numbers - maps.numbers[0], mask.shape).tolist()
        for env in np.flatnonzero(mask).tolist():
            kernels.start(maps.grid, maps.tables, self.rules, self.state, env, indices[env])

    def _put(self, mask: np.ndarray, positions: Any) -> None:
        grid, shape = self.maps.grid, self.state.positions.shape
        try:
            wanted_m = np.array(positions, float)
        except (TypeError, ValueError):
            wanted_m = np.empty(0)
        if wanted_m.shape not in (shape, shape[1:]) or not np.isfinite(wanted_m).all():
            raise ValueError(f"positions must be finite, of shape {shape[1:]}, not {positions!r}")
        wanted_m = np.broadcast_to(wanted_m, shape)[mask]
        inside_m = np.clip(wanted_m, grid.low_m, grid.high_m)
        # The slack lets the rounded coordinates of an edge cell pass.
        for env, k, _ in np.argwhere(np.abs(wanted_m - inside_m) > 0.01 * grid.cell_m):
            raise ValueError(
                f"UAV {k} would start at {wanted_m[env, k]}, outside the area"
                f" from {grid.low_m} to {grid.high_m}"
            )
        self.state.positions[mask] = inside_m
        self.carry_out(np.full(self.num_envs, HOLD, np.uint8))
        for env, k in np.argwhere(self.maps.tables.clearance.ravel()[self.state.cells[mask]] == 0):
            raise ValueError(f"UAV {k} would start at {wanted_m[env, k]}, in a no-fly cell")


def pick(batch: Any, env: Any) -> Any:
    """Index a batch of observations, whether it is an array or a dict of arrays."""
    if isinstance(batch, dict):
        return {key: value[env] for key, value in batch.items()}
    return batch[env]


def _wrong_shape(actions: Any, shape: tuple[int, ...]) -> str:
    def describe(value: Any) -> str:
        try:
            return f"shape {np.array(value, float).shape}"
        except (TypeError, ValueError):
            return f"{value!r:.60}"

    if len(shape) == 1:
        return f"the action must be numbers of shape {shape}, not {describe(actions)}"
    message = f"the actions must have shape {shape}, one row per env"
    if isinstance(actions, list | tuple) or np.ndim(actions):
        for env, action in enumerate(actions if len(actions) == shape[0] else ()):
            if describe(action) != f"shape {shape[1:]}":
                return f"{message}, but env {env} has {describe(action)}"
    return f"{message}, not {describe(actions)}"
