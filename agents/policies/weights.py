"""A policy as plain weights: a small perceptron that NumPy runs, in a file that cannot run code."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ckm_env import ScenarioError
from ckm_env.envs import Parts
from ckm_env.storage import atomic, check_format, read_npz
from ckm_env.support import blaming

from .spec import PolicySpec

FORMAT = 1
ACTIVATIONS: dict[str, Callable] = {
    "none": lambda z: z,
    "relu": lambda z: np.maximum(z, 0),
    "tanh": np.tanh,
}


@dataclass(frozen=True)
class Weights:
    """Layers of (matrix, bias, activation), what they are for, and the command that made them."""

    layers: list[tuple[np.ndarray, np.ndarray, str]]
    spec: PolicySpec
    command: str = ""

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Return the network's outputs for a batch: mean actions, or the moves' logits."""
        for matrix, bias, activation in self.layers:
            inputs = ACTIVATIONS[activation](inputs @ matrix + bias)
        return inputs

    def save(self, path: Path) -> None:
        """Write an .npz file, atomically."""
        about = {"format": FORMAT, "purpose": asdict(self.spec), "command": self.command}
        about["activations"] = [activation for _, _, activation in self.layers]
        arrays: dict = {"about": np.array(json.dumps(about))}
        for n, (matrix, bias, _) in enumerate(self.layers):
            arrays |= {f"matrix_{n}": matrix, f"bias_{n}": bias}
        with atomic(path) as scratch:
            np.savez_compressed(scratch, **arrays)

    @classmethod
    def load(cls, path: Path) -> "Weights":
        """Read what ``save`` wrote."""
        with blaming(path):
            arrays = read_npz(path)
            try:
                check_format(about := json.loads(str(arrays["about"])), FORMAT)
                names = enumerate(about["activations"])
                layers = [(arrays[f"matrix_{n}"], arrays[f"bias_{n}"], name) for n, name in names]
                weights = cls(layers, PolicySpec(**about["purpose"]), about["command"])
                if not np.isfinite(weights(np.zeros((1, len(layers[0][0]))))).all():
                    raise ValueError("they are not finite")
            except ScenarioError:
                raise
            except (LookupError, TypeError, ValueError) as error:
                raise ScenarioError(f"does not hold a policy's weights ({error!r})") from None
        return weights


def joined(observations: Parts) -> np.ndarray:
    """Return the parts side by side, in the order in which SB3's MultiInputPolicy joins them."""
    return np.hstack([observations[key] for key in sorted(observations)], dtype=np.float32)
