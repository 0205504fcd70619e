"""Random streams for compiled code, by SplitMix64. The state of a stream is one number, its key."""

import numpy as np

from .jit import inlined

STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inlined
def bits_at(key: np.uint64, place: int) -> np.uint64:
    """Return the 64 random bits at this offset from a key."""
    bits = np.uint64(key) + np.uint64(place) * STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def draw(keys: np.ndarray, env: int, count: int) -> np.int64:
    """Return a uniform integer below ``count`` from an env's stream, and move its key on."""
    keys[env] += STRIDE
    return np.int64(bits_at(keys[env], 0) % np.uint64(count))
