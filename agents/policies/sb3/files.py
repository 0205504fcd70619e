"""The files of stable-baselines3, sb3-contrib and rl_zoo3. Loading one can run any code."""

import json
import pickle
import re
import warnings
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import EnvForm
from ckm_env.storage import atomic
from ckm_env.support import MissingExtraError, UserCodeError, load_function, require

from ..learned.config import TrainingConfig
from ..learned.migrations import from_purpose
from ..learned.run import runs_around
from ..learned.settings import CONTRIB, SB3, is_class_name

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

# A training ends with a whole rollout, so it may go this far past its steps.
LONGEST_ROLLOUT = 100_000
# Each algorithm is recognised by its policy's module, or by a setting that only it has.
BY_POLICY = {
    "recurrent": (CONTRIB, "RecurrentPPO"),
    "tqc": (CONTRIB, "TQC"),
    "crossq": (CONTRIB, "CrossQ"),
    "qrdqn": (CONTRIB, "QRDQN"),
    "ars": (CONTRIB, "ARS"),
    "maskable": (CONTRIB, "MaskablePPO"),
}
BY_SETTING = {
    "top_quantiles_to_drop_per_net": (CONTRIB, "TQC"),
    "_last_lstm_states": (CONTRIB, "RecurrentPPO"),
    "cg_max_steps": (CONTRIB, "TRPO"),
    "clip_range": (SB3, "PPO"),
    "target_entropy": (SB3, "SAC"),
    "policy_delay": (SB3, "TD3"),
    "exploration_fraction": (SB3, "DQN"),
}
STATISTICS = re.compile(r"vec_?norm", re.IGNORECASE)


def load_model(
    path: Path, env: "EnvForm | None" = None, device: str = "cpu", kind: Any = None
) -> Any:
    """Return the model in a .zip file. ``kind`` is its class, if that is known."""
    require(SB3, "train")
    try:
        with zipfile.ZipFile(path) as archive:
            damaged = archive.testzip()
            if damaged:
                raise ValueError(f"{damaged} fails its checksum")
            kind = kind or _class_of(json.loads(archive.read("data")), path)
        with warnings.catch_warnings():
            # SB3 says this of its own buffer, although the model holds that buffer's n_steps.
            warnings.filterwarnings("ignore", "`n_steps=.* is ignored .*`NStepReplayBuffer`")
            model = kind.load(path, env, device=device)
    except MissingExtraError:
        raise
    except Exception as error:  # Unpickling raises errors of every kind.
        raise ValueError(f"{path} is not an SB3 model, or is damaged: {error}") from None
    if hasattr(model, "ckm_purpose") and not hasattr(model, "ckm_training"):
        # The run folder has more information than the model.
        run = next(runs_around(path), None)
        if run is not None:
            model.ckm_training = run.training.record()
    return model


def training_of_model(model: "BaseAlgorithm") -> TrainingConfig | None:
    """Return how ``ckm train`` made a model, with any steps that it has had since then."""
    if hasattr(model, "ckm_training"):
        training = TrainingConfig.from_record(model.ckm_training)
    elif hasattr(model, "ckm_purpose"):
        training = from_purpose(model.ckm_purpose)
    else:
        return None
    if not _has_learned_again(model, training):
        return training
    steps = training.steps_after(model.num_timesteps)
    if model._num_timesteps_at_start == 0:  # By default, learn() starts its count again.
        steps += training.steps
    return replace(training, steps=max(steps, training.steps), continued=True)


def mark_as_trained(model: Any) -> None:
    """Mark a model of ``ckm train``, so that any later call of its ``learn`` can be noticed."""
    model.ckm_start_time = model.start_time  # Each call sets a new one.


def save_model(model: Any, path: Path) -> None:
    """Save a model of ``ckm train``, with that mark."""
    mark_as_trained(model)
    with atomic(path) as scratch:
        model.save(scratch)


def _has_learned_again(model: Any, training: TrainingConfig) -> bool:
    if model.num_timesteps > training.timesteps + LONGEST_ROLLOUT:
        return True
    if hasattr(model, "ckm_start_time"):
        return model.start_time != model.ckm_start_time
    # A model of release 0.3.0 shows only the timesteps at which its latest call was to end.
    end, began_anew = model._total_timesteps, model._num_timesteps_at_start == 0
    return end > training.timesteps or (began_anew and 0 < end < training.timesteps)


def load_normaliser(path: Path, model: "BaseAlgorithm", view: EnvView | None) -> Any:
    """Return the VecNormalize that was saved with a model, or None."""
    found = {file: _unpickled(file) for file in _statistics_files(path)}
    space = model.observation_space
    found = {file: one for file, one in found.items() if one.observation_space == space}
    for normaliser in found.values():
        if _was_saved_with(normaliser, model):
            return normaliser
    scaling = [file for file, normaliser in found.items() if normaliser.norm_obs]
    if not scaling:
        return next(iter(found.values()), None)
    if model._last_obs is not None and not saw_scaled_observations(model, view):
        warnings.warn(
            f"{path} was trained on the env's unscaled observations, so {scaling[0]} is assumed to"
            " belong to another model, and is not used",
            stacklevel=2,
        )
        return None
    named = [file for file in scaling if _is_named_after(file, path)]
    choices = named or scaling
    if len(choices) > 1:
        raise ValueError(
            f"{path} may belong to any of {', '.join(map(str, choices))}; name its own statistics"
            f" {path.stem}_vecnormalize.pkl"
        )
    warnings.warn(
        f"{path} is scored with {choices[0]}, which was saved at another moment of training",
        stacklevel=2,
    )
    return found[choices[0]]


def saw_scaled_observations(model: Any, view: EnvView | None) -> bool:
    """Return whether the last observations of a model's training show that they were scaled."""
    if model._last_obs is None:
        return False
    original = model._last_original_obs
    if original is not None and view is not None and not view.hold:
        with suppress(ValueError):  # Under other wrappers, they do not have the env's form.
            is_exact = view.observations.has_exact_gains
            if is_exact(original) and not is_exact(model._last_obs):
                return True
    space, last = model.observation_space, model._last_obs
    pairs = [(space[key], last[key]) for key in last] if isinstance(last, dict) else [(space, last)]
    return any(((part < box.low - 1e-3) | (part > box.high + 1e-3)).any() for box, part in pairs)


def _class_of(data: dict[str, Any], path: Path) -> Any:
    """Return the class that ``train`` has recorded, or else the one that the settings show."""
    package, algorithm = _algorithm(data)
    recorded = data.get("ckm_training", {}).get("algo")
    if is_class_name(recorded):
        try:
            return load_function(recorded)
        except UserCodeError:
            warnings.warn(
                f"{path} is of the class {recorded}, which cannot be imported, so it is loaded as"
                f" {algorithm}. If that class has its own predict, the actions differ",
                stacklevel=2,
            )
    return getattr(require(package, "train"), algorithm)


def _algorithm(data: dict[str, Any]) -> tuple[str, str]:
    package, *modules = str(data["policy_class"].get("__module__")).split(".")
    told = [BY_POLICY[name] for name in modules if package == CONTRIB and name in BY_POLICY]
    told += [algorithm for setting, algorithm in BY_SETTING.items() if setting in data]
    return told[0] if told else (SB3, "A2C")


def _statistics_files(path: Path) -> list[Path]:
    """Return those beside a model and, as rl_zoo3 has them, in the folders beside it."""
    beside = sorted(file for file in path.parent.glob("*.pkl") if STATISTICS.search(file.name))
    own = [file for file in beside if _is_named_after(file, path)]
    below = [
        file
        for file in sorted(path.parent.glob("*/vecnormalize.pkl"))
        if file.with_name("config.yml").exists() or not any(file.parent.glob("*.zip"))
    ]
    # A file whose name has more than the kind of file belongs to the model or the step in that
    # name.
    plain = [file for file in beside if re.fullmatch(r"vec_?norm[a-z_]*", file.stem.lower())]
    return own or plain + below or beside


def _is_named_after(file: Path, model_path: Path) -> bool:
    """CheckpointCallback pairs ``x_100_steps.zip`` with ``x_vecnormalize_100_steps.pkl``."""

    def words(stem: str) -> list[str]:
        return re.findall(r"[^\W_]+", re.sub(r"vec_?norm(alize)?", "", stem.lower()))

    return words(file.stem) == words(model_path.stem)


def _unpickled(file: Path) -> Any:
    try:
        normaliser = pickle.loads(file.read_bytes())
        if "norm_obs" not in vars(normaliser):
            raise TypeError(f"it holds a {type(normaliser).__name__}")
    except Exception as error:
        raise ValueError(f"{file} is not a VecNormalize, or is damaged: {error}") from None
    return normaliser


def _was_saved_with(normaliser: Any, model: Any) -> bool:
    """Both store the last observation of training, one unscaled and the other scaled."""
    if model._last_obs is None or "old_obs" not in vars(normaliser):
        return False
    ours, theirs = (
        np.concatenate(list(seen.values()) if isinstance(seen, dict) else seen, axis=None)
        for seen in (normaliser.normalize_obs(normaliser.old_obs), model._last_obs)
    )
    return ours.shape == theirs.shape and np.allclose(ours, theirs, atol=1e-4)
