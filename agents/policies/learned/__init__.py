"""Agents that run stored weights: those of the package, of a run folder, or of a file."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env import EnvConfig, EnvView
from ckm_env.envs import EGOCENTRIC, LINK_FIELDS, EnvForm, Observation, Parts, check_whole, is_batch

from ..agent import BatchAgent
from ..choosers import LearnedChooser
from ..interfaces import interface_of, with_interface
from .cell_scorer import CellScorer
from .command_lines import env_flags
from .fit import check_trained_fit, kind_of, map_use_of, misfits
from .run import Run
from .weights import Weights, joined

SHIPPED = Path(__file__).parents[2] / "trained"
ROUNDING = 1e-3


class LearnedAgent(BatchAgent):
    """Runs plain weights, always deterministically."""

    def __init__(self, view: EnvView, weights: Weights) -> None:
        super().__init__(view)
        self.weights, self.training = weights, weights.training

    def predict(
        self, observation: Observation, state: Any = None, *args: Any, **kwargs: Any
    ) -> tuple:
        """Return the action and the state. A per-UAV policy also accepts one UAV's observation."""
        layout = self.view.observations
        if not isinstance(observation, dict) or "vector" in observation:
            parts = layout.parts(observation)
            if layout.is_own(parts):
                own = self._own_actions(parts)
                self._reported(None)
                return own if is_batch(observation) else own[0], state
        return super().predict(observation, state, *args, **kwargs)

    def act(self, observations: Parts) -> np.ndarray:
        """Return the network's actions."""
        if not self.training.env.generated:
            # This refuses an observation from another env.
            self.view.cases(observations)
        if self.training.per_uav:
            return self.view.actions.join(self._outputs(self.view.observations.own(observations)))
        check_whole(observations["vector"], "this policy")
        return self._outputs(observations)

    def _own_actions(self, own: Parts) -> np.ndarray:
        if not self.training.per_uav:
            raise ValueError("this policy flies all UAVs: give it the dict of all observations")
        layout = self.view.actions
        return self._outputs(own).reshape(-1, *layout.own_shape).astype(layout.dtype)

    def _outputs(self, observations: Parts) -> np.ndarray:
        inputs = joined(observations, self.view.num_uavs)
        if not np.abs(observations.get("vector", inputs)).max() <= 1 + ROUNDING:
            raise ValueError(
                "the observation is not within [-1, 1], as the env's are:"
                " a wrapper such as NormalizeObservation has changed it"
            )
        return self.view.actions.from_outputs(self.weights(inputs))


def shipped_weights(env: EnvConfig) -> Weights | None:
    """Return the package's policy for this env, if it has one."""
    for weights in map(Weights.load, sorted(SHIPPED.glob("*.npz"))):
        made_for = weights.training.placement
        if not misfits(made_for, env) and made_for.fingerprint in (None, env.fingerprint):
            return weights
    return None


def learned_agent(name: Any, env: Any) -> BatchAgent:
    """Return the agent in a run folder, in an .npz file of weights, or else the package's own."""
    config = EnvView.outside(env).config
    weights: Weights | None
    if name != "learned":
        weights = Run.open(name).weights() if Path(name).is_dir() else Weights.load(Path(name))
    else:
        weights = shipped_weights(config)
    if weights is None:
        needed = "num_uavs", *LINK_FIELDS, "num_users", "observation", "actions", *config.goal
        flags = " ".join(env_flags(config, needed))
        algo = "ppo" if config.observation == EGOCENTRIC else "imitate-ppo"
        if config.num_users and not config.discrete:
            algo = "ppo-waypoints"
        raise ValueError(
            f"no learned policy comes with the package for {config.name} with {kind_of(config)}."
            f" Train one with `ckm train SCENARIO {flags} --algo {algo} -o RUN`, and give RUN as"
            " the agent."
        )
    label = "the learned policy" if name == "learned" else name
    check_trained_fit(weights.training, EnvView.outside(env), label)
    agent = agent_of(weights, env)
    agent.map_use = map_use_of(weights.training, config, interface_of(agent, env), label)
    return agent


def agent_of(weights: Weights, env: EnvForm) -> BatchAgent:
    """Return the agent that runs weights in an env which they fit."""
    interface = weights.training.interface
    kind: Any = LearnedChooser if interface.hold else CellScorer if weights.parts else LearnedAgent
    return with_interface(env, interface, partial(kind, weights=weights))
