"""An agent's episodes as a Minari dataset."""

import inspect
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env.envs import EnvForm, Observation, by_key
from ckm_env.support import Progress, require, silent

from .rollouts import Rollouts


def dataset_folder(dataset_id: str) -> Path:
    """Return where Minari keeps a dataset: under MINARI_DATASETS_PATH, or else the home folder."""
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", dataset_id):
        raise ValueError(f"{dataset_id!r} is not a Minari dataset id such as ckm/paper-dfo-v0")
    folder = Path(require("minari.storage", "demos").get_dataset_path(dataset_id))
    if not folder.is_absolute():
        raise ValueError("MINARI_DATASETS_PATH must be an absolute path, or Minari loses its files")
    return folder


def write_demos(
    dataset_id: str,
    env: Any,
    rollouts: Rollouts,
    name: str,
    seeds: range,
    progress: Progress = silent,
) -> Any:
    """Fly one episode per seed and return the dataset. An old one is replaced only on success."""
    minari, folder = require("minari", "demos"), dataset_folder(dataset_id)
    episodes: list = []
    for seed in seeds:
        episode = _episode(env, rollouts, seed)
        episodes.append(minari.data_collector.EpisodeBuffer(id=len(episodes), seed=seed, **episode))
        progress(len(episodes), len(seeds))
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as aside,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
        old = folder.rename(Path(aside, "old")) if folder.exists() else None
        about: dict[str, Any] = {
            "algorithm_name": name,
            "description": f"{len(seeds)} episodes of {name} in {env.spec.id}",
        }
        if "jpeg_encoding" in inspect.signature(minari.create_dataset_from_buffers).parameters:
            about["jpeg_encoding"] = False  # That would change an image's gains.
        try:
            return minari.create_dataset_from_buffers(dataset_id, episodes, env, env, **about)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            if old is not None:
                old.rename(folder)
            raise


def _episode(env: EnvForm, rollouts: Rollouts, seed: int) -> dict[str, Any]:
    flight = list(rollouts.rollout(seed))
    steps = flight[1:]
    return {
        "observations": _stacked([step.observation for step in flight]),
        "infos": _stacked([step.info for step in flight]),
        "actions": np.array([step.action for step in steps], env.action_space.dtype),
        "rewards": np.array([step.paid for step in steps]),
        "terminations": np.array([step.terminated for step in steps]),
        "truncations": np.array([step.truncated for step in steps]),
    }


def _stacked(items: list) -> Observation:
    if isinstance(items[0], dict):
        return by_key(items)
    return np.array(items)
