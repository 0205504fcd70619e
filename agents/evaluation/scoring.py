"""``evaluate`` scores one agent, in a placement or in a mission."""

import warnings
from typing import Any

import gymnasium
import numpy as np

from ckm_env import Waypoints
from ckm_env.envs import (
    BLIND_CITY,
    DEFAULTS,
    MISSIONS,
    PLACEMENT,
    VALIDATION_CITIES,
    AnyConfig,
    MissionConfig,
    WaypointOptions,
    can_go_on_forever,
    config_of_env,
    id_of_env,
    waypoint_keywords,
)
from ckm_env.support import MAX_EPISODE_STEPS, check_size

from ..policies.agent import OTHER_REWARDS, AgentSource
from ..policies.factory import check_name, is_factory, label_of
from ..policies.interfaces import warn_unless_blind
from ..solvers.exhaustive import TIME_LIMIT_S
from .base import MAX_EPISODES, BaseEvaluation
from .benchmark import SPLITS
from .missions import MissionEvaluation
from .own_env import own_env_of, scored_in, warn_of_other_maps
from .placements import Evaluation
from .scores import Scores


def evaluate(
    agent: AgentSource,
    env_id: str | None = None,
    episodes: int = 100,
    seed: int | None = None,
    *,
    validation: bool = False,
    time_limit_s: float | None = TIME_LIMIT_S,
    waypoints: WaypointOptions = False,
    deterministic: bool = True,
    **env_kwargs: Any,
) -> Scores:
    """Return an agent's scores, as ``ckm compare`` computes them.

    Args:
        agent: Anything that ``make_agent`` takes, or any object with SB3's ``predict``.
        env_id: The default is ``"ckm_env/Placement-v0"``. If that has other maps than those that
            the agent was trained on, there is a warning.
        episodes, seed: Episode i starts from ``seed + i``; a random agent or solver gets ``seed``.
            The default is 0. Over generated cities, the episodes go through the cities in order.
        validation: Use the seed and any generated cities of the benchmark's validation split.
            Without an ``env_id``, the env is the one that the agent was trained in.
        time_limit_s: The time limit for proving each optimum. If it is reached, scores are shares
            of an upper bound.
        waypoints: Wrap the env in Waypoints. Give True, or a dict of the wrapper's arguments. The
            scores are those of the env inside. A run folder does not need this, since it records
            its own.
        deterministic: If false, a mission's policy samples its actions, from each episode's seed.
            That can free one that goes round in circles with its likeliest actions.
        env_kwargs: Passed on to ``gymnasium.make``. A ``reward_fn`` never changes a score. It is in
            the env that an agent's factory is given, so the factory can learn from it.
    """
    check_name(agent)
    check_size("episodes", episodes, MAX_EPISODES)
    keywords = waypoint_keywords(waypoints)
    if isinstance(env_id, gymnasium.Env | gymnasium.vector.VectorEnv):
        raise ValueError(
            "evaluate makes its own envs, so give it an id and keywords, and not an env. Add any"
            f" wrappers in an agent's factory. {OTHER_REWARDS}"
        )
    if validation:
        env_id, env_kwargs = _validation_env(agent, env_id, env_kwargs, episodes)
    if seed is None:
        seed = SPLITS["validation"].seed if validation else 0
    has_default_maps = env_id is None and "scenario" not in env_kwargs
    env_id = PLACEMENT if env_id is None else env_id
    if not is_factory(agent):  # A factory may learn in all cities of its env.
        env_kwargs = _only_flown_cities(env_id, env_kwargs, episodes)
    # While this env exists, other envs share its cities.
    with gymnasium.make(env_id, **env_kwargs) as env:
        if keywords is not None:
            Waypoints(env, **keywords)  # This refuses bad arguments before any optimum is proven.
        config, reward_fn = config_of(env), env.get_wrapper_attr("reward_fn")
        if validation and config.generated and config.cities.start != env_kwargs.get("first_city"):
            config = config.in_cities(VALIDATION_CITIES[:episodes])  # It is a user's own id.
        if has_default_maps:
            warn_of_other_maps(agent, config)
        if isinstance(config, MissionConfig):
            flown = {"reward_fn": reward_fn, "deterministic": deterministic}
            return MissionEvaluation(config, episodes, seed, time_limit_s, **flown).score_named(
                agent
            )
        if not deterministic:
            raise ValueError("only the policies of missions can be flown with deterministic=False")
        is_blind = id_of_env(env) == BLIND_CITY
        evaluation = Evaluation(
            config, episodes, seed, time_limit_s, reward_fn=reward_fn, is_blind=is_blind
        )
        scores = evaluation.score_named(agent, waypoints=keywords)
    _warn_about(scores, agent, is_blind)
    return scores


def _warn_about(scores: Scores, agent: AgentSource, is_blind: bool) -> None:
    """Warn of a placement's scores that do not mean what a user would think."""
    if is_blind and scores.interface and not scores.has_read_hidden_maps:
        warn_unless_blind(label_of(agent), scores.map_use, scores.interface)
    if not scores.proven:
        warnings.warn(
            "the optimum was not proven within time_limit_s, so the shares are of an upper bound",
            stacklevel=3,
        )
    if scores.arrived is not None and not scores.arrived.all():
        warnings.warn(
            f"{label_of(agent)} did not arrive in {np.mean(~scores.arrived):.0%} of the episodes,"
            " so its score is not that of its placement; raise max_episode_steps",
            stacklevel=3,
        )


def config_of(env: Any) -> AnyConfig:
    """Return the config of an env from ``gymnasium.make``, if agents can be scored in that."""
    config, spec = config_of_env(env), env.spec
    if can_go_on_forever(env):
        raise ValueError("episodes that never end have no score; set max_episode_steps")
    if spec.additional_wrappers or not type(env.unwrapped).__module__.startswith("ckm_env."):
        raise ValueError(
            f"{spec.id} changes the env, so the optimum may not apply to it; give one of ckm_env's"
            f" ids, and add the wrappers in an agent's factory. {OTHER_REWARDS}"
        )
    check_size("episode_steps", config.episode_steps or 1, MAX_EPISODE_STEPS)
    return config


def evaluation_of(
    config: AnyConfig,
    episodes: int,
    seed: int = 0,
    time_limit_s: float | None = TIME_LIMIT_S,
    is_blind: bool = False,
) -> BaseEvaluation:
    """Return some episodes of either kind of problem, with their optima."""
    if isinstance(config, MissionConfig):
        return MissionEvaluation(config, episodes, seed, time_limit_s)
    return Evaluation(config, episodes, seed, time_limit_s, is_blind=is_blind)


def _validation_env(
    agent: AgentSource, env_id: str | None, env_kwargs: dict[str, Any], episodes: int
) -> tuple[str, dict[str, Any]]:
    """Return the id and the keywords of the validation episodes."""
    cities = VALIDATION_CITIES[:episodes]
    if env_id is None:
        own = own_env_of(agent)
        if own is None:
            raise ValueError(
                f"{label_of(agent)} does not record the env of a training, so validation=True needs"
                " an env_id"
            )
        config = scored_in(own, cities)
        return config.env_id, config.keywords() | env_kwargs
    is_generated = False
    if isinstance(env_id, str) and env_id in MISSIONS:
        is_generated = MissionConfig.of_keywords(env_id, env_kwargs.get("scenario")).generated
    elif isinstance(env_id, str) and env_id in DEFAULTS:
        is_generated = "first_city" in DEFAULTS[env_id].under({})
    usual = {"first_city": cities.start, "num_cities": len(cities)} if is_generated else {}
    return env_id, usual | env_kwargs


def _only_flown_cities(env_id: str, env_kwargs: dict[str, Any], episodes: int) -> dict[str, Any]:
    """Return a mission's keywords, without the default cities that no episode would be in."""
    is_default = env_kwargs.get("scenario") is None and env_kwargs.get("num_cities") is None
    if not isinstance(env_id, str) or env_id not in MISSIONS or not is_default:
        return env_kwargs
    cities = MissionConfig.of_keywords(env_id).num_cities
    return env_kwargs if cities is None else env_kwargs | {"num_cities": min(cities, episodes)}
