"""Random numbers in a mission's steps. Each env has its own stream, so no env affects another."""

import numpy as np

from ...support.jit import inlined, kernel
from ...support.streams import draw

LEVELS = 2**52


def random_key(rng: np.random.Generator) -> np.uint64:
    """Return the key of a new random stream, to keep as a field of a mission's first state."""
    return rng.integers(2**64, dtype=np.uint64)


def uniform(keys: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` uniform numbers in (0, 1) for each of N envs, and advance their keys.

    ``keys`` is the field of the state that ``random_key`` began. The result is (N, count).
    """
    if not isinstance(keys, np.ndarray) or keys.dtype != np.uint64 or keys.ndim != 1:
        raise ValueError("keys must be the field of a state that was made with random_key(rng)")
    numbers = np.empty((len(keys), count))
    _fill_uniform(keys, numbers)
    return numbers


@inlined
def next_uniform(keys: np.ndarray, env: int) -> float:
    """Return the next number in (0, 1) of one stream."""
    return float(draw(keys, env, LEVELS) + 0.5) / LEVELS


@kernel
def _fill_uniform(keys: np.ndarray, numbers: np.ndarray) -> None:
    for env in range(len(keys)):
        for n in range(numbers.shape[1]):
            numbers[env, n] = next_uniform(keys, env)
