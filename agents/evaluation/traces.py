"""Keeping the steps of rollouts: each episode's infos, and its actions."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ckm_env.envs import Info, by_key

from .rollouts import Step

MAX_TRACE_BYTES = 10**9  # Of all episodes of one agent and seed.

Trace = dict[str, np.ndarray]
"""Each entry of one episode's info, with the steps first. Row 0 is the reset."""


class Recording(NamedTuple):
    """What to keep: the traces of all episodes or of none, and the actions of the first few."""

    traces: bool = False
    episodes_with_actions: int = 0


def check_trace_size(info: Info, episodes: int, steps: int) -> None:
    """Refuse traces that would be too large. ``info`` is that of one episode."""
    needed = episodes * (steps + 1) * _size_of(_entries(info, 0.0))
    if needed > MAX_TRACE_BYTES:
        raise ValueError(
            f"the traces of {episodes:,} episodes of {steps:,} steps would take {needed / 1e9:.3g}"
            f" GB, and the limit is {MAX_TRACE_BYTES / 1e9:g} GB; fly fewer or shorter episodes"
        )


class FlightLog:
    """Keeps what a Recording asks for, of the rollouts of single envs or of a vector env."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._size = recording, 0
        self._traces: list[Trace] = []
        self._actions: list[np.ndarray] = []

    def kept(self) -> dict[str, Any]:
        """Return it as fields of Scores."""
        return {"traces": self._traces or None, "actions": self._actions or None}

    def passing(self, flight: Iterator[Step]) -> Iterator[Step]:
        """Pass a rollout's steps on. Its episodes are kept when it ends."""
        wanted = self._recording.episodes_with_actions - len(self._actions)
        if not wanted and not self._recording.traces:
            yield from flight
            return
        first = next(flight)
        yield first
        batch_shape = np.shape(first.info["positions"])[:-2]
        lengths = np.zeros(batch_shape or 1, np.int64)
        infos = [_entries(first.info, np.zeros(batch_shape))]
        actions: list[np.ndarray] = []
        for step in flight:
            lengths += step.counts
            if self._recording.traces:
                infos.append(self._counted(_entries(step.info, step.reward)))
            if lengths[:wanted].max(initial=0) > len(actions):
                actions.append(np.asarray(step.action).reshape(len(lengths), -1)[:wanted].copy())
            yield step
        if self._recording.traces:
            self._traces += _traces_of(infos, lengths, is_batch=bool(batch_shape))
        by_step = np.array(actions)
        self._actions += [by_step[:steps, n].copy() for n, steps in enumerate(lengths[:wanted])]

    def _counted(self, entries: Info) -> Info:
        """In a mission without a time limit, the size is not known before the flight."""
        self._size += _size_of(entries)
        if self._size > MAX_TRACE_BYTES:
            raise ValueError(
                f"the traces have passed the limit of {MAX_TRACE_BYTES / 1e9:g} GB; fly fewer"
                " episodes, or give max_episode_steps (--episode-steps)"
            )
        return entries


def _entries(info: Info, reward: float | np.ndarray) -> Info:
    """Return an info with the reward, and without the masks that a vector env adds."""
    masks = {f"_{key}" for key in info}
    own = {key: value for key, value in info.items() if key not in masks}
    return {"reward": np.array(reward, float)} | own


def _size_of(entries: Info) -> int:
    return sum(np.asarray(value).nbytes for value in entries.values())


def _traces_of(infos: list[Info], lengths: np.ndarray, is_batch: bool) -> list[Trace]:
    stacked = by_key(infos)
    if not is_batch:
        return [stacked]
    return [
        {key: values[: steps + 1, env].copy() for key, values in stacked.items()}
        for env, steps in enumerate(lengths)
    ]
