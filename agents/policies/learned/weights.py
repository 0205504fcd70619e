"""A policy as plain weights: a small perceptron that NumPy runs, in a file that cannot run code."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit, ndtr

from ckm_env import ScenarioError
from ckm_env.envs import EGOCENTRIC, Observation, Parts, flattened
from ckm_env.storage import atomic, check_format, parse_record, read_npz
from ckm_env.support import blaming

from .config import TrainingConfig
from .migrations import from_purpose

FORMAT = 4
PLACEMENT_FORMAT = 3  # Weights have it unless they need a later one, so 0.3.0 can read them.
COARSE_SIDE = 8
ACTIVATIONS: dict[str, Callable] = {
    "none": lambda z: z,
    "relu": lambda z: np.maximum(z, 0),
    "tanh": np.tanh,
    "elu": lambda z: np.where(z > 0, z, np.expm1(np.minimum(z, 0))),
    "leakyrelu": lambda z: np.maximum(z, 0.01 * z),
    "gelu": lambda z: z * ndtr(z),
    "silu": lambda z: z * expit(z),
}


@dataclass(frozen=True)
class Weights:
    """Layers of (matrix, bias, activation), and the training that made them.

    ``parts`` are the numbers of layers of a scorer's perceptrons, which are stored one after
    another.
    """

    layers: list[tuple[np.ndarray, np.ndarray, str]]
    training: TrainingConfig
    parts: tuple[int, ...] = ()

    def __call__(self, inputs: np.ndarray, part: int = 0) -> np.ndarray:
        """Return the network's outputs for a batch: mean actions, or the moves' logits."""
        for matrix, bias, activation in self._layers_of(part):
            inputs = ACTIVATIONS[activation](inputs @ matrix + bias)
        return inputs

    def _layers_of(self, part: int) -> list:
        return (
            self.layers[sum(self.parts[:part]) :][: self.parts[part]] if self.parts else self.layers
        )

    def save(self, path: Path) -> None:
        """Write an .npz file, atomically."""
        about = {
            "format": FORMAT if self.training.needs_latest_format else PLACEMENT_FORMAT,
            "command": self.training.command,
            "training": self.training.record(),
            "activations": [activation for _, _, activation in self.layers],
            "parts": self.parts,
        }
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
                about = parse_record(str(arrays["about"]))
                check_format(about, FORMAT)
                names = enumerate(about["activations"])
                layers = [(arrays[f"matrix_{n}"], arrays[f"bias_{n}"], name) for n, name in names]
                if about["format"] < 3:
                    about["training"] = from_purpose(about["purpose"], about["command"]).record()
                training = TrainingConfig.from_record(about["training"])
                weights = cls(layers, training, tuple(about.get("parts", ())))
                for part in range(len(weights.parts) or 1):
                    inputs = np.zeros((1, len(weights._layers_of(part)[0][0])))
                    if not np.isfinite(weights(inputs, part)).all():
                        raise ValueError("they are not finite")
            except ScenarioError:
                raise
            except (LookupError, TypeError, ValueError) as error:
                raise ScenarioError(f"does not hold a policy's weights ({error!r})") from None
        return weights


def network_inputs(observations: Observation, num_uavs: int) -> np.ndarray:
    """Return a batch of a mission's observations as ``train`` gives them to a network."""
    if isinstance(observations, dict) and observations.keys() == {"image", "vector"}:
        return joined(observations, num_uavs)
    return flattened(observations)


def joined(observations: Parts, num_uavs: int) -> np.ndarray:
    """Return the parts side by side, in the order in which SB3's MultiInputPolicy joins them.

    Only the downsampled maps of an image are used, since the vector has the UAVs' positions.
    """
    if EGOCENTRIC in observations:  # It holds the vector already.
        return observations[EGOCENTRIC]
    parts = dict(observations)
    images = parts.get("image")
    if images is not None:
        rows, columns = map(averaging, images.shape[2:])
        maps = images[:, :-num_uavs]
        coarse = np.array([rows @ one.astype(np.float32) @ columns.T for one in maps])
        parts["image"] = coarse.reshape(len(images), -1) / np.iinfo(np.uint8).max - 0.5
    return np.hstack([parts[key] for key in sorted(parts)], dtype=np.float32)


def averaging(side: int) -> np.ndarray:
    """Return the matrix, (COARSE_SIDE, side), that averages an image's side in even bands."""
    bands = np.arange(side) * COARSE_SIDE // side == np.arange(COARSE_SIDE)[:, None]
    return (bands / bands.sum(axis=1, keepdims=True)).astype(np.float32)
