"""Models in stable-baselines3's .zip files."""

import json
import zipfile
from pathlib import Path
from typing import Any

from gymnasium import spaces

from ckm_env.envs import vector_size
from ckm_env.support import MAX_STATIONS, require

from .spec import PolicySpec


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


def spec_of(model: Any, path: Path) -> PolicySpec:
    """Read what can be known of a model that was trained elsewhere from its spaces."""
    seen, acts = model.observation_space, model.action_space
    with_map = isinstance(seen, spaces.Dict) and "vector" in seen.spaces
    shape = seen["vector"].shape if with_map else seen.shape
    counts = [k for k in range(1, MAX_STATIONS + 1) if shape == (vector_size(k),)]
    if not counts or acts.shape not in ((), (counts[0],), (2 * counts[0],)):
        raise ValueError(f"{path} was made for another env: it observes {seen} and acts in {acts}")
    kinds = {spaces.Box: "continuous", spaces.MultiDiscrete: "discrete"}
    return PolicySpec(
        counts[0], "map" if with_map else "vector", kinds.get(type(acts), f"wrapped {acts}")
    )
