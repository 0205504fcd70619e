"""Trained policies as agents: the package's own, run folders, plain weights and SB3 models."""

from pathlib import Path

import numpy as np

from ckm_env.envs.simulator import Simulator
from ckm_env.flight import MOVES

from ..learning.run import Run
from .agent import Agent, BatchAgent
from .sb3_models import load_model, spec_of
from .spec import ANY_MAPS, PolicySpec
from .views import OwnViews, joined
from .weights import Weights

SHIPPED = Path(__file__).parents[1] / "trained"


class LearnedAgent(BatchAgent):
    """Runs plain weights, always deterministically."""

    def __init__(self, simulator: Simulator, weights: Weights) -> None:
        super().__init__(simulator)
        self.weights = weights
        self._views = OwnViews(simulator.maps.num_uavs) if weights.spec.per_uav else None

    def act(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        """Return the network's actions."""
        count = len(observations["vector"])
        outputs = self.weights(joined(self._views(observations) if self._views else observations))
        if self.settings.discrete:
            return outputs.reshape(count, -1, len(MOVES)).argmax(axis=2)
        return outputs.reshape(count, -1).clip(-1, 1)


def shipped_weights(simulator: Simulator) -> Weights | None:
    """Return the package's policy for this env, if it has one."""
    wanted = PolicySpec.of(simulator)
    for weights in map(Weights.load, sorted(SHIPPED.glob("*.npz"))):
        made_for = weights.spec
        if made_for.kind == wanted.kind and made_for.fingerprint in (wanted.fingerprint, ANY_MAPS):
            return weights
    return None


def shipped_agent(simulator: Simulator) -> Agent:
    """Return the package's policy for this env, or say how to train one."""
    wanted, weights = PolicySpec.of(simulator), shipped_weights(simulator)
    if weights is None:
        raise ValueError(
            f"no learned policy comes with the package for {wanted.scenario} with {wanted.kind}."
            f" Train one with `ckm train SCENARIO --uavs {wanted.num_uavs} --observation"
            f" {wanted.observation} --actions {wanted.actions} --algo imitate-ppo -o RUN`,"
            " and give RUN as the agent."
        )
    weights.spec.check(wanted, "the learned policy")
    return LearnedAgent(simulator, weights)


def load_agent(path: Path, simulator: Simulator) -> Agent:
    """Return the agent in a run folder, an .npz file of weights, or an SB3 .zip file."""
    if path.is_dir() or path.suffix.lower() == ".npz":
        weights = Run.open(path).weights() if path.is_dir() else Weights.load(path)
        weights.spec.check(PolicySpec.of(simulator), path)
        return LearnedAgent(simulator, weights)
    model = load_model(path)
    spec = (
        PolicySpec(**model.ckm_purpose) if hasattr(model, "ckm_purpose") else spec_of(model, path)
    )
    spec.check(PolicySpec.of(simulator), path)
    if spec.per_uav:
        from ..learning.models import plain_weights

        return LearnedAgent(simulator, plain_weights(model))
    return model
