"""Checking that a policy fits the env that it is to fly in, and what it knows of its maps."""

import warnings
from collections.abc import Collection
from dataclasses import replace

from ckm_env import EnvConfig, EnvView
from ckm_env.envs import (
    FAST,
    LINK_FIELDS,
    MAP_FIELDS,
    PRIOR_FIELDS,
    RADIO_FIELDS,
    AnyConfig,
    Mission,
    MissionConfig,
    MissionMaps,
    MissionObservations,
    defines,
)

from ...missions import agents_of
from ...solvers import MapUse
from ..interfaces import Interface
from .command_lines import env_flags
from .config import TrainingConfig, mission_refusal

OBSERVED = {"vector": MapUse.NO, "image": MapUse.SEES}
SPACE_FIELDS = ("num_uavs", "observation", "actions")
# An agent may be flown with other values of these. Any other difference is refused.
FREE_FIELDS = {*MAP_FIELDS, *PRIOR_FIELDS, "start", "episode_steps", "max_step_m"}
FREE_FIELDS -= {"num_uavs", "num_users", *LINK_FIELDS}


def misfits(made_for: EnvConfig, env: EnvConfig) -> list[str]:
    """Return the fields in which an env differs so much that the score would be meaningless."""
    return [key for key in made_for.differences(env) if key not in FREE_FIELDS]


def check_fit(
    made_for: EnvConfig, env: EnvConfig, name: object, harmless: Collection[str] = ()
) -> None:
    """Refuse an env that an agent was not made for; but only warn of ``harmless`` fields."""
    notes, differing = [], made_for.differences(env)
    wrong = misfits(made_for, env)
    if wrong:
        notes.append(f"{name} was made for {kind_of(made_for)}")
        if kind_of(env) != kind_of(made_for):
            notes[0] += f", but the env has {kind_of(env)}"
        for key in (key for key in wrong if key not in SPACE_FIELDS):
            notes[0] += f"; it needs {key}={getattr(made_for, key)!r}, not {getattr(env, key)!r}"
        if set(wrong) - set(harmless):
            raise ValueError(notes[0])
    if made_for.fingerprint and "fingerprint" in differing:
        notes.append(_other_maps(made_for, env, name))
    noted = [] if env.discrete else ["max_step_m"]
    if made_for.generated and env.generated:  # They have no fingerprint to cover these.
        noted += RADIO_FIELDS
    for key in (key for key in noted if key in differing):
        ours, theirs = getattr(made_for, key), getattr(env, key)
        notes.append(f"{name} was made with {key}={ours}, not {theirs}")
    for note in notes:
        warnings.warn(note, stacklevel=2)


def check_trained_fit(training: TrainingConfig, view: EnvView, name: object) -> None:
    """Refuse an env that a policy was not trained for, unless the policy can adapt it."""
    if isinstance(training.env, MissionConfig):
        raise mission_refusal(name)
    made_for, env, interface = training.env, view.config, training.interface
    if view.hold and not interface.hold:
        raise ValueError(f"{name} chooses moves, so it cannot fly under Waypoints")
    if interface.has_features:
        made_for = replace(made_for, observation=env.observation)
    if interface.has_features and made_for.links == env.links:
        made_for = replace(made_for, num_users=env.num_users)
    if interface.hold:
        made_for = replace(made_for, num_uavs=env.num_uavs)
    check_fit(made_for, env, name)
    if view.hold not in (0, interface.hold):
        warnings.warn(f"{name} was made with hold={interface.hold}, not {view.hold}", stacklevel=2)
    brings_prior = interface.has_features and interface.prior == FAST and not view.hold
    if interface.prior is not None and env.prior is None and not brings_prior:
        warnings.warn(f"{name} was made with a prior, and this env has none", stacklevel=2)


def check_mission_fit(
    made_for: MissionConfig, env: MissionConfig, maps: MissionMaps, name: object, continued: bool
) -> None:
    """Refuse a mission that a policy cannot fly, and warn of other options than its training's.

    If that training was ``continued``, its options are not known.
    """
    if made_for.env_id != env.env_id:
        raise ValueError(f"{name} was made for {made_for.env_id}, and not for {env.env_id}")
    ours, theirs, differing = made_for.record(), env.record(), made_for.differences(env)
    if agents_of(env.mission).has_same_moves and "actions" in differing:
        differing.remove("actions")
    needed = [key for key in differing if key in ("observation", "actions")]
    if _policy_spaces(made_for.mission, maps) != _policy_spaces(env.mission, maps):
        needed = needed or [key for key in differing if key in env.options]
    if needed:
        wanted = "; ".join(f"{key}={ours[key]!r}, not {theirs[key]!r}" for key in needed)
        raise ValueError(f"{name} needs {wanted}")
    if continued:
        return
    noted = [*env.options, *RADIO_FIELDS] if env.generated else list(env.options)
    for key in differing:
        if key in noted:
            message = f"{name} was made with {key}={ours[key]}, not {theirs[key]}"
            warnings.warn(message, stacklevel=2)
    if made_for.fingerprint and "fingerprint" in differing:
        warnings.warn(_other_maps(made_for, env, name), stacklevel=2)


def _policy_spaces(mission: Mission, maps: MissionMaps) -> tuple:
    """Return what a policy depends on. One that flies each UAV by itself may fly any number."""
    space, own_actions = mission.observation_space(maps), mission.action_space(maps)
    if agents_of(mission).has_same_moves:
        return (space,)
    if not defines(mission, "uav_view"):
        return space, own_actions, mission.num_uavs
    return MissionObservations(space, mission.num_uavs, mission.uav_view).own_space(), own_actions


def _other_maps(made_for: AnyConfig, env: AnyConfig, name: object) -> str:
    return (
        f"{name} was made for other maps: {made_for.name} ({made_for.fingerprint}), not"
        f" {env.name} ({env.fingerprint or 'generated'}); power, noise and weights count too"
    )


def kind_of(env: EnvConfig) -> str:
    """Return in words what a policy must have been trained for."""
    kind = f"{env.num_uavs} UAVs, {env.observation} observations and {env.actions} actions"
    flags = env_flags(env, env.goal)
    return f"{kind}, with {' '.join(flags)}" if flags else kind


def map_use_of(training: TrainingConfig, env: AnyConfig, shown: Interface, name: object) -> MapUse:
    """Return what a policy knows of an env's maps, and warn of cities that it trained in."""
    trained, unseen = training.env, OBSERVED.get(training.env.observation, MapUse.OBSERVES)
    if training.interface.has_features:
        unseen = shown.map_use
    if training.continued:  # Its later training may have been on these maps.
        unseen = MapUse.UNKNOWN
    if not trained.generated:
        if trained.fingerprint == env.fingerprint:
            return MapUse.MEMORISED
        # Other radio parameters change the fingerprint, and leave the maps as they were.
        return MapUse.UNKNOWN if trained.name == env.name else unseen
    if env.generated and not trained.cities:
        return MapUse.UNKNOWN
    both = overlap(trained.cities, env.cities)
    if both and trained.towns == env.towns:
        warnings.warn(
            f"{name} was trained in cities {both[0]} to {both[-1]}, so its score there does not"
            f" show how it does in new ones; it has not seen the cities from {trained.cities.stop}"
            " on",
            stacklevel=2,
        )
        return MapUse.MEMORISED
    return unseen


def overlap(some: range, others: range) -> range:
    """Return the cities that are in both."""
    return range(max(some.start, others.start), min(some.stop, others.stop))
