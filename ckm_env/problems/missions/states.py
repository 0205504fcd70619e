"""Working with a mission's state, which is a NamedTuple of arrays with the batch first."""

import numpy as np

from ...forms.interface import Info, first_info
from .maps import MissionMaps
from .mission import Mission, State


def repeated(episode: State, count: int) -> State:
    """Return a batch in which every env has the state of one episode."""
    return type(episode)(*(np.array(value)[None].repeat(count, axis=0) for value in episode))


def copied(state: State) -> State:
    """Return a copy that shares no array."""
    return type(state)(*(values.copy() for values in state))


def episode_of(state: State, env: int) -> State:
    """Return a copy of one env's state, without the batch's axis."""
    return type(state)(*(values[env].copy() for values in state))


def write_row(state: State, env: int, episode: State) -> None:
    """Give one env of a batch the state of an episode."""
    for values, value in zip(state, episode, strict=True):
        values[env] = value


def infos_along(mission: Mission, maps: MissionMaps, first: State, moves: np.ndarray) -> list[Info]:
    """Fly some moves from one episode's state. Return its info, and that after each move.

    Each info also has the step's ``reward``.
    """
    state = repeated(first, 1)
    infos = [first_info(mission.info(maps, state)) | {"reward": 0.0}]
    for move in moves:
        rewards, _ = mission.step(maps, state, np.array([move]))
        infos.append(first_info(mission.info(maps, state)) | {"reward": rewards.item()})
    return infos
