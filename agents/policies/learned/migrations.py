"""The TrainingConfig in the files of releases 0.1.0 and 0.2.0, which stored it in parts."""

import itertools
import shlex
from typing import Any

from ckm_env import EnvConfig
from ckm_env.envs import CITY_KINDS, EPISODE_STEPS, RADIO_FIELDS, TRAINING_CITIES

from .config import TrainingConfig


def from_run_1(record: dict[str, Any], copy: str) -> TrainingConfig:
    """Return the training in a run.json of format 1. ``copy`` is the file of its scenario."""
    old = record["training"]
    env = old["settings"] | record.get("given_links", {}) | {"num_uavs": old["num_uavs"]}
    env["episode_steps"] = record.get("problem", {}).get("episode_steps", EPISODE_STEPS)
    if old["cities"]:
        env["scenario"], (env["first_city"], env["num_cities"]) = old["scenario"], old["cities"]
    else:
        env |= {"scenario": copy, "name": old["scenario"], "fingerprint": old["fingerprint"]}
    return TrainingConfig(EnvConfig(**env), old["algo"], old["steps"], old["seed"])


def from_purpose(purpose: dict[str, Any], command: str = "") -> TrainingConfig:
    """Return the training in weights of format 1 or 2, or in an SB3 model's ``ckm_purpose``.

    Those weights hold some facts only in their ``ckm train`` line. A model has no such line.
    """
    env, flags = dict(purpose), dict(itertools.pairwise(shlex.split(command)))
    per_uav, fingerprint, name = env.pop("per_uav"), env.pop("fingerprint"), env["scenario"]
    env["start"] = flags.get("--start", "random")
    env["episode_steps"] = int(flags.get("--episode-steps", EPISODE_STEPS))
    for key in RADIO_FIELDS:
        text = flags.get(f"--{key.replace('_', '-')}")
        if text:
            env[key] = [float(part) for part in text.split(",")]
    if flags.get("train") in CITY_KINDS:
        env["scenario"], env["first_city"] = flags["train"], int(flags.get("--first-city", 0))
        env["num_cities"] = int(flags.get("--cities", len(TRAINING_CITIES)))
    # It was trained in generated cities, but the file does not say which.
    elif per_uav or fingerprint == "any":
        env |= {"scenario": "", "name": name, "first_city": 0, "num_cities": 0}
    else:
        env |= {"scenario": "", "name": name, "fingerprint": fingerprint}
    steps, seed = (int(flags.get(flag, 0)) for flag in ("--steps", "--seed"))
    return TrainingConfig(EnvConfig(**env), flags.get("--algo"), steps, seed)
