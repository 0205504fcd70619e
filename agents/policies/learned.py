"""Trained policies as agents: the package's own, run folders, plain weights and SB3 models."""

from pathlib import Path
from typing import Any

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import Parts

from .agent import Agent, BatchAgent
from .run_folder import kept_weights
from .sb3_models import load_model, spec_of
from .spec import ANY_MAPS, PolicySpec
from .weights import Weights, joined

SHIPPED = Path(__file__).parents[1] / "trained"


class LearnedAgent(BatchAgent):
    """Runs plain weights, always deterministically."""

    def __init__(self, view: EnvView, weights: Weights) -> None:
        super().__init__(view)
        self.weights = weights

    def act(self, observations: Parts) -> np.ndarray:
        """Return the network's actions."""
        if self.weights.spec.per_uav:
            observations = self.view.observations.own(observations)
        return self.view.actions.from_outputs(self.weights(joined(observations)))


class PerUavModel(BatchAgent):
    """Runs an SB3 model on each UAV's own observation."""

    def __init__(self, view: EnvView, model: Any) -> None:
        super().__init__(view)
        self.model = model

    def act(self, observations: Parts) -> np.ndarray:
        """Return the model's actions."""
        layout = self.view.observations
        own_actions, _ = self.model.predict(
            layout.whole(layout.own(observations)), deterministic=True
        )
        return self.view.actions.join(own_actions)


def shipped_weights(view: EnvView) -> Weights | None:
    """Return the package's policy for this env, if it has one."""
    wanted = PolicySpec.of(view)
    for weights in map(Weights.load, sorted(SHIPPED.glob("*.npz"))):
        made_for = weights.spec
        if made_for.kind == wanted.kind and made_for.fingerprint in (wanted.fingerprint, ANY_MAPS):
            return weights
    return None


def shipped_agent(view: EnvView) -> Agent:
    """Return the package's policy for this env, or say how to train one."""
    wanted, weights = PolicySpec.of(view), shipped_weights(view)
    if weights is None:
        raise ValueError(
            f"no learned policy comes with the package for {wanted.scenario} with {wanted.kind}."
            f" Train one with `ckm train SCENARIO --uavs {wanted.num_uavs} --observation"
            f" {wanted.observation} --actions {wanted.actions} --algo imitate-ppo -o RUN`,"
            " and give RUN as the agent."
        )
    weights.spec.check(wanted, "the learned policy")
    return LearnedAgent(view, weights)


def load_agent(path: Path, view: EnvView) -> Agent:
    """Return the agent in a run folder, an .npz file of weights, or an SB3 .zip file."""
    if path.is_dir() or path.suffix.lower() == ".npz":
        weights = kept_weights(path) if path.is_dir() else Weights.load(path)
        weights.spec.check(PolicySpec.of(view), path)
        return LearnedAgent(view, weights)
    model = load_model(path)
    spec = (
        PolicySpec(**model.ckm_purpose) if hasattr(model, "ckm_purpose") else spec_of(model, path)
    )
    spec.check(PolicySpec.of(view), path)
    return PerUavModel(view, model) if spec.per_uav else model
