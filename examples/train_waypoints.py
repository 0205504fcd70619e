"""Learn to fly in new cities: `python train_waypoints.py 600000 1000` takes a few minutes.

The arguments are the number of choices to learn from, and the number of cities to learn in.
"""

import sys

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from ckm_agents import evaluate, make_agent
from ckm_agents.sb3 import WaypointPolicy
from ckm_env import make_sb3_env
from ckm_env.render import record

ENV_ID = "ckm_env/UnseenCity-v0"
choices, cities = map(int, sys.argv[1:]) if len(sys.argv) > 1 else (30_000, 10)
new_cities = {"first_city": 1000, "num_cities": min(cities, 100)}
torch.set_num_threads(1)

envs = make_sb3_env(128, ENV_ID, per_uav=True, waypoints=True, num_cities=cities)
model = PPO(
    WaypointPolicy,
    VecNormalize(envs, norm_obs=False, gamma=0.98),
    n_steps=20,  # One episode: 20 choices of 5 steps each.
    batch_size=768,
    n_epochs=1,
    ent_coef=0.01,
    learning_rate=LinearSchedule(3e-3, 0.0, 1.0),
    gamma=0.98,
    gae_lambda=0.8,
    tensorboard_log="runs",  # The learning curve: tensorboard --logdir runs
    seed=0,
)
model.learn(choices)

for name, agent in ("hover", "hover"), ("ppo", model):
    scores = evaluate(agent, ENV_ID, episodes=new_cities["num_cities"], **new_cities)
    print(f"{name}: {scores.episode_share.mean():.1%} of the optimum")


def frames():
    env = gymnasium.make(ENV_ID, first_city=1000, num_cities=1, render_mode="rgb_array")
    agent, (observation, _) = make_agent(model, env), env.reset(seed=0)
    for _ in range(30):
        observation, *_ = env.step(agent.predict(observation)[0])
        yield env.render()


record(frames(), "flight.gif", fps=15)
