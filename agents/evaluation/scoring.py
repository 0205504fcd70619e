"""``evaluate`` scores one agent, in a placement or in a mission."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ckm_env import Waypoints
from ckm_env.envs import (
    MissionConfig,
    WaypointOptions,
    waypoint_keywords,
)

from ..policies.agent import AgentSource
from ..policies.factory import check_name, label_of
from ..policies.interfaces import warn_unless_blind
from ..solvers.exhaustive import TIME_LIMIT_S
from .placements import Evaluation as Evaluation  # Release 0.3.0 had it here.
from .scores import Scores
from .setups import Setup, setup_for
from .setups import config_of as config_of
from .traces import Recording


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
    record: bool = False,
    **env_kwargs: Any,
) -> Scores:
    """Return an agent's scores, as ``compare`` computes them.

    Args:
        agent: Anything that ``make_agent`` takes, or any object with SB3's ``predict``.
        env_id: The default is ``"ckm_env/Placement-v0"``. If that has other maps than those that
            the agent was trained on, there is a warning.
        episodes, seed: Episode i starts from ``seed + i``; a random agent or solver gets ``seed``.
            The default is 0. Over generated cities, the episodes go through the cities in order.
            So the seeds 0 and 1 share all episodes but one, and their scores are not independent.
            For other episodes, add at least ``episodes`` to the seed.
        validation: Use the seed and any generated cities of the benchmark's validation split.
            Without an ``env_id``, the env is the one that the agent was trained in.
        time_limit_s: The time limit for proving each optimum. If it is reached, scores are shares
            of an upper bound.
        waypoints: Wrap the env in Waypoints. Give True, or a dict of the wrapper's arguments. The
            scores are those of the env inside. A run folder does not need this, since it records
            its own.
        deterministic: If false, a mission's policy samples its actions, from each episode's seed.
            That can free one that goes round in circles with its likeliest actions.
        record: Keep every step, as the ``traces`` and ``actions`` of the scores. Traces that could
            take more than 1 GB are refused.
        env_kwargs: Passed on to ``gymnasium.make``. A ``reward_fn`` never changes a score. It is in
            the env that an agent's factory is given, so the factory can learn from it.
    """
    check_name(agent)
    keywords = waypoint_keywords(waypoints)
    setup = setup_for([agent], env_id, episodes, seed, validation, env_kwargs)
    setup = replace(setup, time_limit_s=time_limit_s, deterministic=deterministic)
    with setup.env:
        if keywords is not None:
            Waypoints(setup.env, **keywords)  # This refuses bad arguments before any proof.
        if record:
            setup.check_traces()
        evaluation = setup.evaluation()
        if record:
            evaluation.recording = Recording(traces=True, episodes_with_actions=episodes)
        scores = evaluation.score_named(agent, waypoints=keywords)
    warn_about(scores, label_of(agent), setup)
    return scores


def warn_about(scores: Scores, label: str, setup: Setup) -> None:
    """Warn of a placement's scores that do not mean what a user would think."""
    if isinstance(setup.config, MissionConfig):
        return
    if setup.is_blind and scores.interface and not scores.has_read_hidden_maps:
        warn_unless_blind(label, scores.map_use, scores.interface)
    if not scores.proven:
        warnings.warn(
            "the optimum was not proven within time_limit_s, so the shares are of an upper bound",
            stacklevel=3,
        )
    if scores.arrived is not None and not scores.arrived.all():
        warnings.warn(
            f"{label} did not arrive in {np.mean(~scores.arrived):.0%} of the episodes,"
            " so its score is not that of its placement; raise max_episode_steps",
            stacklevel=3,
        )
