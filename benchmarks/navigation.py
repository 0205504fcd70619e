"""The speed of navigation, for docs/performance.md: python benchmarks/navigation.py"""

from functools import partial

import gymnasium
import numpy as np
import torch
from scipy import ndimage
from timing import header, interleaved, mission_steps, row, share_in_env, stepper

from ckm_agents import TrainingConfig, plan
from ckm_agents.evaluation.benchmark import env_of
from ckm_agents.learning.mission_models import mission_env, new_mission_model
from ckm_env import Scenario
from ckm_env.envs import NAVIGATION

CARTPOLE = "CartPole-v1"


def finer(town, factor):
    """The same town, with ``factor`` times as many cells."""
    zoom = partial(ndimage.zoom, zoom=np.sqrt(factor), order=0, mode="nearest")
    heights = zoom(town.heights)
    y, x = (
        np.linspace(*axis[[0, -1]], n)
        for axis, n in zip((town.y, town.x), heights.shape, strict=True)
    )
    return Scenario([zoom(one) for one in town.gain_db], x, y, town.gbs_xy, heights)


def plans():
    header("Cells", "Time of `plan`", "Against a town", "In steps of CartPole-v1")
    town = gymnasium.make(NAVIGATION, num_cities=1).unwrapped.scenario
    envs = [gymnasium.make(NAVIGATION, scenario=finer(town, factor)) for factor in (1, 3, 10, 100)]
    for env in envs:
        env.reset(seed=0)
    run_peer, peer_steps = stepper(gymnasium.make(CARTPOLE), 1000)
    *seconds, peer_s = interleaved(*(partial(plan, env) for env in envs), run_peer)
    for env, own_s in zip(envs, seconds, strict=True):
        row(
            f"{env.unwrapped.scenario.flyable.size:,}",
            f"{1000 * np.median(own_s):.1f} ms",
            f"{np.median(own_s / seconds[0]):.1f}",
            f"{np.median(own_s / peer_s) * peer_steps:,.0f}",
        )


def share_of_training():
    header("Share of PPO's time", "Measured")
    training = TrainingConfig(env_of("navigation"), "ppo")
    model = new_mission_model(training, mission_env(training, training.env, None))
    model.learn(300_000)  # After this, most episodes arrive, so resets are frequent.
    row("The env", f"{share_in_env(model, 300_000):.0%}")
    row("The env with all its wrappers", f"{share_in_env(model, 300_000, model.env):.0%}")


torch.set_num_threads(1)
towns = gymnasium.make(NAVIGATION)  # This keeps the towns in memory.
mission_steps(NAVIGATION)
plans()
share_of_training()
