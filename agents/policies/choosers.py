"""Agents that choose waypoints: the greedy reference, and a WaypointPolicy's plain weights."""

from typing import Any

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import CANDIDATE_FEATURES, LEVEL_FEATURES, Observation, Parts, is_batch

from .agent import BatchAgent

PARTS_PER_SCORER = 3  # Its embedding, its hidden layer and its output.


class Chooser(BatchAgent):
    """Gives each UAV the unmasked candidate, and the level, with the highest score."""

    def predict(
        self, observation: Observation, state: Any = None, *args: Any, **kwargs: Any
    ) -> tuple:
        """Return the action and the state. It also accepts the observations of single UAVs."""
        layout = self.view.observations
        if isinstance(observation, dict) and "mask" in observation:
            parts = layout.parts(observation)
            if layout.is_own(parts):
                own = self._own_choices(parts).reshape(-1, *self.view.actions.own_shape)
                self._reported(None)
                return own if is_batch(observation) else own[0], state
        return super().predict(observation, state, *args, **kwargs)

    def act(self, observations: Parts) -> np.ndarray:
        """Return the choices for a batch."""
        return self.view.actions.join(self._own_choices(observations))

    def scores(self, part: str, contexts: np.ndarray, options: np.ndarray) -> np.ndarray:
        """Return the scores, (n, C), of n UAVs' ``"candidates"`` or ``"levels"``, (n, C, F)."""
        raise NotImplementedError

    def _own_choices(self, observations: Parts) -> np.ndarray:
        own = self.view.observations.unflattened(observations)
        scores = self.scores("candidates", own["context"], own["candidates"])
        choices = [np.where(own["mask"] > 0, scores, -np.inf).argmax(axis=1)]
        if "levels" in own:
            choices.append(self.scores("levels", own["context"], own["levels"]).argmax(axis=1))
        return np.column_stack(choices)


class GreedyChooser(Chooser):
    """Takes the candidate and the level of the best what-if value. It learns nothing.

    Of equal levels it takes the strongest, and of equal candidates the first.
    """

    def scores(self, part: str, contexts: np.ndarray, options: np.ndarray) -> np.ndarray:
        if part == "candidates":
            return options[..., CANDIDATE_FEATURES.index("value")]
        values = options[..., LEVEL_FEATURES.index("value")]
        return (values == values.max(axis=1, keepdims=True)) * np.arange(1, values.shape[1] + 1)


class LearnedChooser(Chooser):
    """Runs the scorers of a WaypointPolicy with NumPy."""

    def __init__(self, view: EnvView, weights: Any) -> None:
        super().__init__(view)
        self.weights, self.training = weights, weights.training

    def scores(self, part: str, contexts: np.ndarray, options: np.ndarray) -> np.ndarray:
        first = 0 if part == "candidates" else PARTS_PER_SCORER
        shifts, slopes = np.split(self.weights(contexts, first)[:, None], [-options.shape[2]], 2)
        hidden = np.maximum(self.weights(options, first + 1) + shifts, 0)
        return (self.weights(hidden, first + 2) + options @ slopes.mT)[..., 0]
