"""What the observation, the action and the policy each contribute: a table in docs/waypoints.md.

python benchmarks/contributions.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize
from timing import header, row

from ckm_agents import evaluate, train
from ckm_agents.evaluation.benchmark import SPLITS
from ckm_env import make_sb3_env
from ckm_env.envs import HOLD_STEPS, UNSEEN_CITY

ENV_STEPS, NUM_UAVS, SEEDS = 1_000_000, 3, (0, 1, 2)
CITIES, FIRST_SEED = SPLITS["validation"]
FOLDER = Path(sys.argv[1])


def score(agent, **options):
    where = {"first_city": CITIES.start, "num_cities": len(CITIES)}
    scores = evaluate(agent, UNSEEN_CITY, len(CITIES), FIRST_SEED, **where, **options)
    return 100 * scores.episode_share.mean()


def trained(name, seed, **options):
    folder = FOLDER / f"{name}-{seed}"
    return train(folder, task="unseen", seed=seed, resume=folder.exists(), **options)


def with_moves(observation, seed):
    run = trained(observation, seed, observation=observation, steps=NUM_UAVS * ENV_STEPS)
    return score(run, observation=observation)


def with_scorer(hold, seed):
    return score(trained(f"hold{hold}", seed, algo="ppo-waypoints", hold=hold, steps=ENV_STEPS))


def with_flat_network(seed):
    envs = make_sb3_env(128, UNSEEN_CITY, per_uav=True, waypoints=True)
    settings = {"n_steps": 20, "batch_size": 768, "n_epochs": 1, "ent_coef": 0.01}
    settings |= {"gamma": 0.98, "gae_lambda": 0.8}
    envs, rate = VecNormalize(envs, norm_obs=False), LinearSchedule(3e-3, 0.0, 1.0)
    model = PPO("MultiInputPolicy", envs, learning_rate=rate, seed=seed, **settings)
    return score(model.learn(NUM_UAVS * ENV_STEPS // HOLD_STEPS))


def over_seeds(function, *arguments):
    scores = [function(*arguments, seed) for seed in SEEDS]
    return f"{np.mean(scores):.1f} ({min(scores):.1f} to {max(scores):.1f})"


torch.set_num_threads(1)
held = "waypoints, held 5 steps"
header("Observation", "Action", "Policy", "Score")
row("", "", "`hover`", f"{score('hover'):.1f}")
row("vector", "moves", "MLP", over_seeds(with_moves, "vector"))
row("egocentric", "moves", "MLP", over_seeds(with_moves, "egocentric"))
row("candidates", held, "MLP", over_seeds(with_flat_network))
row("candidates", "waypoints, held 1 step", "`WaypointPolicy`", over_seeds(with_scorer, 1))
row("candidates", held, "`WaypointPolicy`", over_seeds(with_scorer, HOLD_STEPS))
row("candidates", held, "`greedy-waypoints`", f"{score('greedy-waypoints'):.1f}")
row("", "", "`exhaustive`", f"{score('exhaustive'):.1f}")
