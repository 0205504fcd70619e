"""Observations as a network's inputs: of all UAVs, or of each UAV by itself."""

import numpy as np

from ckm_env.envs.observation import seen_from


class OwnViews:
    """Turns n observations into n * K, one per UAV, as the PettingZoo env gives them."""

    def __init__(self, num_uavs: int) -> None:
        vectors, maps = zip(*(seen_from(k, num_uavs) for k in range(num_uavs)), strict=True)
        self._indices = {"vector": np.array(vectors), "map": np.array(maps)}

    def __call__(self, observations: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the views of the first env's UAVs, then of the second's, and so on."""
        return {
            key: batch.take(self._indices[key], axis=1).reshape(-1, self._indices[key].shape[1])
            for key, batch in observations.items()
        }


def joined(observations: dict[str, np.ndarray]) -> np.ndarray:
    """Return the parts side by side, in the order in which SB3's MultiInputPolicy joins them."""
    return np.hstack([observations[key] for key in sorted(observations)], dtype=np.float32)
