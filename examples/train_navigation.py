"""Learn to fly around outage: `python train_navigation.py 3000000 1000` takes a few minutes.

The arguments are the number of steps to learn from, and the number of towns to learn in.
"""

import sys

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

from ckm_agents import evaluate, make_agent
from ckm_agents.sb3 import TurnedToGoal
from ckm_env import make_sb3_env
from ckm_env.render import record

ENV_ID = "ckm_env/Navigation-v0"
steps, towns = map(int, sys.argv[1:]) if len(sys.argv) > 1 else (300_000, 10)
new_towns = {"first_city": 1000, "num_cities": min(towns, 100)}
torch.set_num_threads(1)

model = PPO(
    "MlpPolicy",
    TurnedToGoal(make_sb3_env(256, ENV_ID, num_cities=towns)),
    policy_kwargs={"net_arch": [128, 128], "activation_fn": torch.nn.ReLU},
    n_steps=32,
    batch_size=1024,
    n_epochs=2,
    ent_coef=0.02,
    learning_rate=LinearSchedule(3e-3, 0.0, 1.0),
    gamma=0.995,
    gae_lambda=0.6,
    tensorboard_log="runs",  # The learning curve: tensorboard --logdir runs
    seed=0,
)
model.learn(steps)

for name, agent in ("shortest path", "shortest-path"), ("ppo", model):
    scores = evaluate(agent, ENV_ID, episodes=100, **new_towns)
    share, arrived = scores.episode_share.mean(), scores.arrived.mean()
    print(f"{name}: {share:.1%} of the optimum, and {arrived:.0%} arrive")


def frames():
    env = gymnasium.make(ENV_ID, first_city=1000, num_cities=1, render_mode="rgb_array")
    agent, (observation, _) = make_agent(model, env), env.reset(seed=0)
    terminated = truncated = False
    while not (terminated or truncated):
        observation, _, terminated, truncated, _ = env.step(agent.predict(observation)[0])
        yield env.render()


record(frames(), "flight.gif", fps=15)
