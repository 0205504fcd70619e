"""Models of stable-baselines3 and sb3-contrib as agents, whichever form of the env trained them."""

import hashlib
import itertools
import math
import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ckm_env import EnvView
from ckm_env.envs import (
    EGOCENTRIC,
    ActionCheck,
    EnvForm,
    Parts,
    check_whole,
    split_moves,
    vector_size,
    wrapper_effects,
)
from ckm_env.radio import Uplink
from ckm_env.support import MAX_UAVS

from ...solvers import MapUse
from ..agent import Agent, BaseAgent, BatchAgent, refuse_wrappers
from ..interfaces import Interface, OuterAgent, interface_of, with_interface
from ..learned.config import TrainingConfig
from ..learned.fit import check_fit, check_trained_fit, map_use_of
from ..learned.weights import joined
from ..missions import PolicyAgent
from .files import load_model, load_normaliser, saw_scaled_observations, training_of_model
from .own_envs import latest_training, warn_of_absent_wrappers

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

OWN_WRAPPERS = (
    "If it was trained under wrappers, give module:factory, a function of yours that takes the env"
    " and returns both the model and the wrapped env:"
    " `def factory(env): return PPO.load(PATH), MyWrapper(env)`."
)
STATISTICS = (
    "put them beside the .zip file as vecnormalize.pkl and give the file's path, or load the model"
    " with env=VecNormalize.load(...). A model that needs none can be loaded without an env."
)
# A model's own VecNormalize has counted at least this share of the model's steps.
LEAST_SEEN = 0.01


class Form(NamedTuple):
    """How a model's observations and actions differ from the env's."""

    per_uav: bool = False
    single_discrete: bool = False
    joined: bool = False  # As ``ckm train`` gives images to a model.
    masked: bool = False


class Normalised:
    """A model whose observations are scaled by the frozen statistics of its VecNormalize."""

    def __init__(self, model: "BaseAlgorithm", normaliser: "VecNormalize") -> None:
        self.model, self._normaliser = model, normaliser

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """Return the model's action and state for the scaled observation."""
        return self.model.predict(self._normaliser.normalize_obs(observation), *args, **kwargs)


class ModelAgent(BatchAgent):
    """Flies a model of one UAV, or of one single discrete action, in the env as it is."""

    def __init__(self, view: EnvView, model: "BaseAlgorithm", form: Form) -> None:
        super().__init__(view)
        self.model, self._form = model, form

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return the model's actions and its memory."""
        layout = self.view.observations
        if self._form.per_uav:
            observations = layout.own(observations)
            if episode_start is not None:
                episode_start = np.repeat(episode_start, self.view.num_uavs)
        elif layout.kind in ("vector", "image"):
            check_whole(observations["vector"], "this model")
        seen = layout.whole(observations)
        if self._form.joined:
            seen = joined(observations, self.view.num_uavs)
        masks = {"action_masks": layout.action_masks(observations)} if self._form.masked else {}
        actions, state = self.model.predict(seen, state, episode_start, deterministic, **masks)
        if self._form.single_discrete:
            count = 1 if self._form.per_uav else self.view.num_uavs
            actions = split_moves(actions, self.view.actions.choices(count))
        return self.view.actions.join(actions) if self._form.per_uav else actions, state


def is_model(agent: Any) -> bool:
    """Return whether this is an SB3 algorithm, without importing SB3."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(agent, module.BaseAlgorithm)


def training_of(agent: Any) -> TrainingConfig | None:
    """Return how an agent was trained, if this package trained it."""
    agent = _innermost(agent)
    if is_model(agent):
        return training_of_model(agent)
    return agent.training if isinstance(agent, BaseAgent) else None


def digest_of(agent: Any) -> str | None:
    """Return a digest of the weights of an agent's SB3 model, or None if it has no such model."""
    model, digest = _innermost(agent), hashlib.sha256()
    if not is_model(model):
        return None
    for weights in model.policy.state_dict().values():
        digest.update(weights.cpu().numpy().tobytes())
    return digest.hexdigest()[:16]


def _innermost(agent: Any) -> Any:
    """Return the model that an agent flies, or else the agent inside any interface."""
    agent = agent.inner if isinstance(agent, OuterAgent) else agent
    if isinstance(agent, PolicyAgent) and isinstance(agent.source, tuple):
        return agent.source[0]
    while isinstance(agent, ModelAgent | Normalised):
        agent = agent.model
    return agent


def stored_model_agent(path: Path, env: EnvForm) -> Agent:
    """Return the agent in a .zip file, with the statistics that were saved beside it."""
    model = load_model(path)
    return _agent(model, env, load_normaliser(path, model, EnvView.outside(env)), path)


def live_model_agent(model: Any, env: Any, name: str) -> Agent:
    """Return the agent of a model in memory, with the statistics of the env that it trains in."""
    warn_of_absent_wrappers(model, env, name)
    own = None
    with suppress(ValueError, OSError, EOFError):  # Its env may be another package's, or closed.
        own = model.env and EnvView.outside(model.env)
    if own is None or training_of_model(model):
        return _agent(model, env, model.get_vec_normalize_env(), name)
    agent = _agent(model, env, model.get_vec_normalize_env(), name, Interface.of(own))
    goal = EnvView(env).config.goal
    if own.config.goal != goal:
        message = f"{name} has an env with {own.config.goal}, but is flown with {goal}"
        warnings.warn(message, stacklevel=2)
    ours, theirs = Interface.of(own), interface_of(agent, env)
    if (ours.hold, ours.prior is None) != (theirs.hold, theirs.prior is None):
        warnings.warn(f"{name} has an env with {ours}, but is flown with {theirs}", stacklevel=2)
    return agent


def _agent(
    model: "BaseAlgorithm",
    env: EnvForm,
    normaliser: "VecNormalize | None",
    name: object,
    interface: Interface | None = None,
) -> Any:
    """``interface`` is the one that the model was trained through, where that is known."""
    view, wrappers = EnvView.outside(env), wrapper_effects(env)
    training = training_of_model(model)
    if training:
        training = latest_training(model, training, name)
        if not training.continued:
            check_trained_fit(training, view, name)
        refuse_wrappers(name, wrappers.observations + wrappers.actions)
        interface = training.interface
    scaled = scaled_model(model, normaliser, wrappers.observations, view, name)
    fits = spaces_of(model) == outer_spaces(env)
    is_bare = not any(wrappers) and not (fits and model.action_space != view.actions.space())
    # The wrappers of a user's own model are assumed to be those of its training.
    needs_check = (training or not fits) and ActionCheck(env).wrappers
    if _is_maskable(model) and not (is_bare and (view.hold or (interface and interface.hold))):
        raise ValueError(f"{name} needs action masks, which only waypoints give. {OWN_WRAPPERS}")

    def in_view(own: EnvView) -> ModelAgent:
        return ModelAgent(own, scaled, _form_of(model, own, name))

    if is_bare and interface and interface.has_features:
        agent: Any = with_interface(env, interface, in_view)
    elif fits and not _is_maskable(model) and not needs_check:
        agent = scaled
    elif is_bare:
        agent = in_view(view)
    else:
        raise _misfit(model, name, view, outer_spaces(env))
    agent.map_use = getattr(model, "map_use", MapUse.UNKNOWN)
    if training:
        agent.map_use = map_use_of(training, view.config, interface_of(agent, env), name)
    return agent.checked_in(env, name) if needs_check else agent


def _is_maskable(model: "BaseAlgorithm") -> bool:
    return type(model).__name__ == "MaskablePPO"


def scaled_model(
    model: "BaseAlgorithm",
    normaliser: "VecNormalize | None",
    wrappers: list[str],
    view: EnvView | None,
    name: object,
) -> Any:
    """Return a model that scales its observations as in its training. A mission has no view."""
    _check_scaling(model, normaliser, wrappers, view, name)
    # If there are observation wrappers, they are assumed to be those of the training.
    if normaliser is not None and normaliser.norm_obs and not wrappers:
        return Normalised(model, normaliser)
    return model


def _check_scaling(
    model: "BaseAlgorithm",
    normaliser: "VecNormalize | None",
    wrappers: list[str],
    view: EnvView | None,
    name: object,
) -> None:
    """Refuse a model that was trained on scaled observations, unless it will get them again."""
    was_scaled, scales = saw_scaled_observations(model, view), normaliser and normaliser.norm_obs
    # SB3 drops a model's last observation when it is given a new env, but keeps the unscaled one.
    # An on-policy model has that only from a VecNormalize; an off-policy model always has it.
    is_unknown = model._last_obs is None and model._last_original_obs is not None
    had_normaliser = is_unknown and not hasattr(model, "replay_buffer")
    if wrappers:
        if (was_scaled or had_normaliser) and "Normali" not in "".join(wrappers):
            warnings.warn(
                f"{name} was trained on scaled observations, as under VecNormalize; its score is"
                f" right only if {' or '.join(wrappers)} scales them in the same way",
                stacklevel=2,
            )
    elif (was_scaled and not scales) or (had_normaliser and normaliser is None):
        raise ValueError(
            f"{name} was trained on scaled observations or under VecNormalize, and its statistics"
            f" were not found: {STATISTICS} {OWN_WRAPPERS}"
        )
    elif is_unknown and scales and _samples_of(normaliser) < LEAST_SEEN * model.num_timesteps:
        raise ValueError(
            f"{name} has a new VecNormalize, and needs its own statistics: {STATISTICS}"
        )
    elif is_unknown and normaliser is None:
        warnings.warn(
            f"{name} was loaded with an env, so it does not show whether it was trained under"
            f" VecNormalize. If it was, its score is wrong without its statistics: {STATISTICS}",
            stacklevel=2,
        )


def _samples_of(normaliser: Any) -> float:
    moments = normaliser.obs_rms
    return (next(iter(moments.values())) if isinstance(moments, dict) else moments).count


def spaces_of(model: Any) -> tuple[Any, Any]:
    """Return the spaces of a model's observations and actions."""
    return model.observation_space, model.action_space


def outer_spaces(env: Any) -> tuple[Any, Any]:
    """Return the spaces of one env, outside all wrappers. The PettingZoo env has none."""
    if hasattr(env, "single_action_space"):
        return env.single_observation_space, env.single_action_space
    return spaces_of(env)


def _form_of(model: "BaseAlgorithm", view: EnvView, name: object) -> Form:
    seen, acts = view.observations, view.actions
    training = training_of_model(model)
    if seen.kind == "image" and training:
        is_single = isinstance(model.action_space, spaces.Discrete)
        return Form(per_uav=training.per_uav, single_discrete=is_single, joined=True)
    forms = [
        ((seen.space(), acts.space()), Form()),
        ((seen.own_space(), acts.own_space()), Form(per_uav=True)),
        ((seen.own_space(), acts.space(num_uavs=1)), Form(per_uav=True)),
    ]
    if acts.num_moves:
        own = spaces.Discrete(math.prod(acts.choices(1)))
        forms.append(((seen.own_space(), own), Form(per_uav=True, single_discrete=True)))
        count = math.prod(acts.choices(view.num_uavs))
        if count < 2**63:
            forms.append(((seen.space(), spaces.Discrete(count)), Form(single_discrete=True)))
    for wanted, form in forms:
        if spaces_of(model) == wanted:
            return form._replace(masked=_is_maskable(model))
    raise _misfit(model, name, view, forms[0][0])


def _misfit(model: "BaseAlgorithm", name: object, view: EnvView, offered: tuple) -> ValueError:
    """Describe what a model was made for in terms of env options, if its spaces show that."""
    seen, acts = spaces_of(model)
    parts = seen.spaces if isinstance(seen, spaces.Dict) else {"vector": seen}
    shape = parts["vector"].shape if "vector" in parts else None
    kind = next((kind for kind in ("map", "image") if kind in parts), "vector")
    env, advice = view.config, OWN_WRAPPERS
    if "candidates" in parts and not view.hold:
        advice = (
            "It chooses waypoints, and does not record their hold. Give module:factory, a function"
            " of yours such as `def factory(env): return PPO.load(PATH), Waypoints(env, hold=5)`."
            ' Only evaluate also takes waypoints={"hold": 5}.'
        )
    elif shape and env.observation != EGOCENTRIC and seen in _egocentric_spaces(view):
        advice = (
            f"It needs observation={EGOCENTRIC!r}. On the benchmark, give a factory that adds"
            " EgocentricObservation."
        )
    for count, with_levels in itertools.product(range(1, MAX_UAVS + 1), (False, True)):
        shapes = Uplink(count, *np.ones((3, count))).vector_shapes()
        if not view.links.has_users and shape == (vector_size(shapes, with_levels),):
            made_for = replace(
                env,
                links="uplink",
                num_uavs=count,
                observation=kind,
                actions="continuous" if isinstance(acts, spaces.Box) else "discrete",
                power_control=with_levels and (env.power_control or True),
            )
            check_fit(made_for, env, name)
    return ValueError(
        f"{name} observes {brief(seen)} and acts in {brief(acts)}, but the env's spaces are"
        f" {brief(offered[0])} and {brief(offered[1])}. {advice}"
    )


def _egocentric_spaces(view: EnvView) -> list[spaces.Space]:
    with suppress(ValueError):  # Not every link model has them.
        layout = view.observing(EGOCENTRIC).observations
        return [layout.space(), layout.own_space()]
    return []


def brief(space: Any) -> str:
    """Return a space as short text."""
    if isinstance(space, spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape}, {space.dtype})"
    return " ".join(str(space).split())[:200]
