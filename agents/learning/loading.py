"""Trained policies as agents: the package's own, run folders, plain weights and SB3 models."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from ckm_env.envs.fleet import Fleet
from ckm_env.envs.observation import vector_size
from ckm_env.errors import require
from ckm_env.flight import MOVES
from ckm_env.limits import MAX_STATIONS

from ..policies import Agent, BatchAgent
from .purpose import ANY_MAPS, Purpose
from .run import Run
from .views import OwnViews, joined
from .weights import Weights

SHIPPED = Path(__file__).parents[1] / "trained"


class LearnedAgent(BatchAgent):
    """Runs plain weights, always deterministically."""

    def __init__(self, fleet: Fleet, weights: Weights) -> None:
        super().__init__(fleet)
        self.weights = weights
        self._views = OwnViews(fleet.world.num_uavs) if weights.purpose.per_uav else None

    def act(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        """Return the network's actions."""
        count = len(observations["vector"])
        outputs = self.weights(joined(self._views(observations) if self._views else observations))
        if self.settings.discrete:
            return outputs.reshape(count, -1, len(MOVES)).argmax(axis=2)
        return outputs.reshape(count, -1).clip(-1, 1)


def shipped_weights(fleet: Fleet) -> Weights | None:
    """Return the package's policy for this env, if it has one."""
    wanted = Purpose.of(fleet)
    for weights in map(Weights.load, sorted(SHIPPED.glob("*.npz"))):
        made_for = weights.purpose
        if made_for.kind == wanted.kind and made_for.fingerprint in (wanted.fingerprint, ANY_MAPS):
            return weights
    return None


def shipped_agent(fleet: Fleet) -> Agent:
    """Return the package's policy for this env, or say how to train one."""
    wanted, weights = Purpose.of(fleet), shipped_weights(fleet)
    if weights is None:
        raise ValueError(
            f"no learned policy comes with the package for {wanted.scenario} with {wanted.kind}."
            f" Train one with `ckm train SCENARIO --uavs {wanted.num_uavs} --observation"
            f" {wanted.observation} --actions {wanted.actions} --algo imitate-ppo -o RUN`,"
            " and give RUN as the agent."
        )
    weights.purpose.check(wanted, "the learned policy")
    return LearnedAgent(fleet, weights)


def load_agent(path: Path, fleet: Fleet) -> Agent:
    """Return the agent in a run folder, an .npz file of weights, or an SB3 .zip file."""
    if path.is_dir() or path.suffix.lower() == ".npz":
        weights = Run.open(path).weights() if path.is_dir() else Weights.load(path)
        weights.purpose.check(Purpose.of(fleet), path)
        return LearnedAgent(fleet, weights)
    model = load_model(path)
    purpose = (
        Purpose(**model.ckm_purpose) if hasattr(model, "ckm_purpose") else _purpose_of(model, path)
    )
    purpose.check(Purpose.of(fleet), path)
    if purpose.per_uav:
        from .models import plain_weights

        return LearnedAgent(fleet, plain_weights(model))
    return model


def load_model(path: Path, env: Any = None) -> Any:
    """Return the SB3 model in a .zip file. Loading one can run any code that it holds."""
    sb3 = require("stable_baselines3", "train")
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} fails its checksum")
            keys = json.loads(archive.read("data")).keys()
        telltales = {"clip_range": sb3.PPO, "target_entropy": sb3.SAC, "policy_delay": sb3.TD3}
        telltales |= {"exploration_fraction": sb3.DQN}
        algorithm = next((kind for key, kind in telltales.items() if key in keys), sb3.A2C)
        return algorithm.load(path, env, device="cpu")
    except Exception as error:  # Unpickling raises errors of every kind.
        raise ValueError(f"{path} is not an SB3 model, or is damaged: {error}") from None


def _purpose_of(model: Any, path: Path) -> Purpose:
    """Read what can be known of a model that was trained elsewhere from its spaces."""
    seen, acts = model.observation_space, model.action_space
    with_map = isinstance(seen, spaces.Dict) and "vector" in seen.spaces
    shape = seen["vector"].shape if with_map else seen.shape
    counts = [k for k in range(1, MAX_STATIONS + 1) if shape == (vector_size(k),)]
    if not counts or acts.shape not in ((), (counts[0],), (2 * counts[0],)):
        raise ValueError(f"{path} was made for another env: it observes {seen} and acts in {acts}")
    kinds = {spaces.Box: "continuous", spaces.MultiDiscrete: "discrete"}
    return Purpose(
        counts[0], "map" if with_map else "vector", kinds.get(type(acts), f"wrapped {acts}")
    )
