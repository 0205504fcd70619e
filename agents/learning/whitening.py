"""A fixed first layer for map observations, without which PPO barely sees the maps' slopes.

Neighbouring gains are nearly equal, so the gradient of a map is a tiny part of the input. Scaling
the leading principal components to a similar size makes that part visible.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from scipy.linalg import block_diag
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

COMPONENTS = 72
MAP_SCALE = 0.5  # Against the vector, whose few values matter most at first.
RESETS = 60
LEAST_DEVIATION = 0.05


class Whitened(BaseFeaturesExtractor):
    """Maps the joined ``"map"`` and ``"vector"`` linearly; training does not change it."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        self._vector_size = spaces.flatdim(observation_space["vector"])
        super().__init__(observation_space, COMPONENTS + self._vector_size)
        self.layer = torch.nn.Linear(spaces.flatdim(observation_space), self.features_dim)
        self.layer.requires_grad_(False)

    def forward(self, observations: dict[str, torch.Tensor]) -> torch.Tensor:
        """Return the features of a batch."""
        return self.layer(torch.cat([observations["map"], observations["vector"]], dim=1))

    def fit(self, env: Any) -> None:
        """Set the layer from the observations of many starts in an SB3 env."""
        batches = [env.reset() for _ in range(RESETS)]
        maps, vectors = (np.vstack([batch[key] for batch in batches]) for key in ("map", "vector"))
        variances, directions = np.linalg.eigh(np.cov(maps.T))
        deviations = np.sqrt(variances[-COMPONENTS:].clip(0) + LEAST_DEVIATION**2)
        matrix = block_diag(
            (directions[:, -COMPONENTS:] / deviations).T * MAP_SCALE,
            np.diag(1 / (vectors.std(axis=0) + LEAST_DEVIATION)),
        )
        self.layer.weight.copy_(torch.from_numpy(matrix))
        self.layer.bias.copy_(torch.from_numpy(-matrix @ np.hstack([maps, vectors]).mean(axis=0)))
