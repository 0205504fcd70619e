"""Plain weights as agents: the package's own, a run folder's, or a file's."""

from pathlib import Path
from typing import Any

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import Parts, is_batch

from ..agent import BatchAgent
from .cell_scorer import CellScorer
from .config import ANY_MAPS, PolicySpec, goal_flags, map_use_of
from .run import kept_weights
from .weights import Weights, joined

SHIPPED = Path(__file__).parents[2] / "trained"
ROUNDING = 1e-3


class LearnedAgent(BatchAgent):
    """Runs plain weights, always deterministically."""

    def __init__(self, view: EnvView, weights: Weights) -> None:
        super().__init__(view)
        self.weights = weights

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As for any agent. A per-UAV policy also takes one UAV's own surroundings."""
        layout = self.view.observations
        if isinstance(observation, dict) and "vector" in observation:
            parts = layout.parts(observation)
            if layout.is_own(parts):
                own = self._own_actions(parts)
                return own if is_batch(observation) else own[0], state
        return super().predict(observation, state, episode_start, deterministic)

    def act(self, observations: Parts) -> np.ndarray:
        """Return the network's actions."""
        if self.weights.spec.fingerprint != ANY_MAPS:
            # This refuses what is not this env's.
            self.view.scenario_index(self.view.read(observations))
        if self.weights.spec.per_uav:
            return self.view.actions.join(self._outputs(self.view.observations.own(observations)))
        return self._outputs(observations)

    def _own_actions(self, own: Parts) -> np.ndarray:
        if not self.weights.spec.per_uav:
            raise ValueError("this policy flies all UAVs: give it the dict of all observations")
        layout = self.view.actions
        return self._outputs(own).reshape(-1, *layout.own_shape).astype(layout.dtype)

    def _outputs(self, observations: Parts) -> np.ndarray:
        if not np.abs(observations["vector"]).max() <= 1 + ROUNDING:
            raise ValueError(
                "the observation is not within [-1, 1], as the env's are:"
                " a wrapper such as NormalizeObservation has changed it"
            )
        inputs = joined(observations, self.view.links.num_maps)
        return self.view.actions.from_outputs(self.weights(inputs))


def shipped_weights(view: EnvView) -> Weights | None:
    """Return the package's policy for this env, if it has one."""
    wanted = PolicySpec.of(view)
    for weights in map(Weights.load, sorted(SHIPPED.glob("*.npz"))):
        made_for = weights.spec
        if made_for.kind == wanted.kind and made_for.fingerprint in (wanted.fingerprint, ANY_MAPS):
            return weights
    return None


def shipped_agent(view: EnvView) -> BatchAgent:
    """Return the package's policy for this env, or say how to train one."""
    wanted, weights = PolicySpec.of(view), shipped_weights(view)
    if weights is None:
        goal = "".join(f"{word} " for word in goal_flags(wanted.objective, wanted.power_control))
        raise ValueError(
            f"no learned policy comes with the package for {wanted.scenario} with {wanted.kind}."
            f" Train one with `ckm train SCENARIO --uavs {wanted.num_uavs} --observation"
            f" {wanted.observation} --actions {wanted.actions} {goal}--algo imitate-ppo -o RUN`,"
            " and give RUN as the agent."
        )
    return _checked(weights, view, "the learned policy")


def stored_agent(path: Path, view: EnvView) -> BatchAgent:
    """Return the agent in a run folder, or in an .npz file of weights."""
    return _checked(kept_weights(path) if path.is_dir() else Weights.load(path), view, path)


def _checked(weights: Weights, view: EnvView, name: object) -> BatchAgent:
    weights.spec.check(PolicySpec.of(view), name)
    agent = CellScorer(view, weights) if weights.parts else LearnedAgent(view, weights)
    agent.map_use = map_use_of(weights.spec, weights.command, view, name)
    return agent
