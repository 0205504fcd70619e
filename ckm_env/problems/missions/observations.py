"""The layout of a mission's observations: the team's, each UAV's, and as one flat array."""

import copy
from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from ...forms.interface import Observation, pick

UavView = Callable[[Observation, int], Observation]


class MissionObservations:
    """The team's observations, and each UAV's view. The methods are described in Observations."""

    def __init__(self, space: spaces.Space, num_uavs: int, uav_view: UavView) -> None:
        parts = space.values() if isinstance(space, spaces.Dict) else [space]
        if not all(isinstance(part, spaces.Box) for part in parts):
            raise ValueError(
                f"observation_space must return a Box, or a Dict of them, not {space!r:.80}"
            )
        self._space, self._num_uavs, self._uav_view = space, num_uavs, uav_view

    def space(self) -> spaces.Space:
        return copy.deepcopy(self._space)

    def own_space(self) -> spaces.Space:
        """Every UAV has the same space, so its limits are the widest of all views."""
        lows, highs = (self.by_uav(_limit(self._space, side)) for side in ("low", "high"))
        if isinstance(lows, dict):
            return spaces.Dict({key: _box(lows[key], highs[key]) for key in lows})
        return _box(lows, highs)

    def by_uav(self, observations: Observation) -> Observation:
        batch = _as_batch(observations, self._space)
        return _interleaved([self._uav_view(batch, uav) for uav in range(self._num_uavs)])


def flattened(observations: Observation) -> np.ndarray:
    """Return a batch's observations as rows of float32. A Dict's parts are in the order of keys."""
    if isinstance(observations, dict):
        return np.hstack([flattened(observations[key]) for key in sorted(observations)])
    return observations.reshape(len(observations), -1).astype(np.float32, copy=False)


def flattened_space(space: spaces.Space) -> spaces.Box:
    """Return the space of one row of ``flattened``."""
    low, high = (flattened(_limit(space, side)) for side in ("low", "high"))
    return spaces.Box(pick(low, 0), pick(high, 0))


def _limit(space: spaces.Space, side: str) -> Observation:
    """Return a space's lowest or highest values, as a batch of one observation."""
    if isinstance(space, spaces.Dict):
        return {key: _limit(part, side) for key, part in space.items()}
    return getattr(space, side)[None]


def _box(lows: np.ndarray, highs: np.ndarray) -> spaces.Box:
    return spaces.Box(lows.min(axis=0), highs.max(axis=0), dtype=lows.dtype.type)


def _as_batch(observations: Observation, space: spaces.Space) -> Observation:
    if isinstance(space, spaces.Dict):
        return {key: _as_batch(observations[key], part) for key, part in space.items()}
    return np.reshape(observations, (-1, *(space.shape or ())))


def _interleaved(views: list[Observation]) -> Observation:
    """Return the first env's K views, then the second's, and so on."""
    if isinstance(views[0], dict):
        return {key: _interleaved([view[key] for view in views]) for key in views[0]}
    return np.stack(views, axis=1).reshape(-1, *views[0].shape[1:])
