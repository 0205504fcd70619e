"""Learn to read sensors on one battery: `python train_collection.py 3000000` takes a few minutes.

The argument is the number of steps to learn from.
"""

import sys

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

from ckm_agents import evaluate
from ckm_env import make_sb3_env
from ckm_env.render import record

ENV_ID = "ckm_env/DataCollection-v0"
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
torch.set_num_threads(1)

model = PPO(
    "MlpPolicy",
    make_sb3_env(256, ENV_ID),
    policy_kwargs={"net_arch": [128, 128], "activation_fn": torch.nn.ReLU},
    n_steps=32,
    batch_size=1024,
    n_epochs=2,
    ent_coef=0.005,
    learning_rate=LinearSchedule(3e-3, 0.0, 1.0),
    gamma=1.0,  # The battery ends every episode, and a late bit is worth as much as an early one.
    gae_lambda=0.9,
    seed=0,
)
model.learn(steps)

for name, agent in ("tour", "tour"), ("greedy", "greedy"), ("ppo", model):
    scores = evaluate(agent, ENV_ID, episodes=100, validation=True)
    share, sensors = scores.episode_share.mean(), scores.terms["sensors_read"].mean()
    print(f"{name}: {share:.1%} of the optimum, from {sensors:.1f} sensors")


def frames():
    env = gymnasium.make(ENV_ID, render_mode="rgb_array")
    observation, _ = env.reset(seed=1_000_000)
    terminated = False
    while not terminated:
        action, _ = model.predict(observation, deterministic=True)
        observation, _, terminated, _, _ = env.step(action)
        yield env.render()


record(frames(), "flight.gif", fps=10)
