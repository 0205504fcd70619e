"""Train PPO with stable-baselines3: `python train_sb3.py 1000000` gives a good policy."""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from ckm_env import make_sb3_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
envs = VecNormalize(make_sb3_env(num_envs=256, num_uavs=2), norm_obs=False, gamma=0.97)
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=25,
    batch_size=1600,
    n_epochs=4,
    learning_rate=1e-3,
    gamma=0.97,
    gae_lambda=0.8,
    policy_kwargs={"activation_fn": torch.nn.ReLU},
    seed=0,
)
model.learn(steps)

mean, deviation = evaluate_policy(model, make_sb3_env(num_envs=50, num_uavs=2), 50)
print(f"return {mean:.0f} +- {deviation:.0f}")
