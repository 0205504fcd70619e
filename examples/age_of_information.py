"""A mission of your own: a UAV keeps the reports of some sensors fresh.

`python age_of_information.py 3000000` trains it for that many steps, which takes about two minutes.
Importing this file only registers the mission. docs/missions.md explains each part.
"""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import gymnasium
import numpy as np

import ckm_env
from ckm_env.missions import random_key, uniform

ENV_ID = "mine/AgeOfInformation-v0"
OLD_STEPS = 100  # An age that is observed as 1.


class Tables(NamedTuple):
    sensors_m: np.ndarray  # (sensors, 2)
    success: np.ndarray  # (cells, sensors), the probability that a report arrives


class State(NamedTuple):
    city: np.ndarray
    positions: np.ndarray  # (1, 2)
    key: np.ndarray  # Of this env's random numbers.
    ages: np.ndarray  # (sensors,), the steps since each sensor's last report
    reports: np.ndarray


@dataclass(frozen=True, kw_only=True)
class AgeOfInformation(ckm_env.Mission):
    """Each station is a sensor. In each step the UAV moves, and then asks one for a report."""

    threshold_db: float = 10.0  # The SNR that a report needs, under Rayleigh fading.
    max_step_m: float = 20.0
    actions: str = "continuous"

    default_scenario = "munich"
    totals = ("reports",)

    def adapt_default_scenario(self, scenario):
        return scenario.replace(power_dbm=-20, noise_dbm=-110)

    def prepare(self, scenario):
        gain_db = scenario.gain_db.reshape(scenario.num_stations, -1).T
        snr_db = scenario.power_dbm + gain_db - scenario.noise_dbm
        success = np.exp(-(10 ** ((self.threshold_db - snr_db) / 10)))
        return Tables(scenario.gbs_xy, success)

    def first_state(self, maps, city, rng, options):
        num_sensors = len(maps.tables.sensors_m[city])
        return State(
            city=city,
            positions=maps.random_positions(city, rng, 1),
            key=random_key(rng),
            ages=1 + rng.permutation(num_sensors),
            reports=0,
        )

    def step(self, maps, state, actions):
        self.move(maps, state, actions)
        envs, success = np.arange(len(actions)), self.success(maps, state)
        asked = np.argmax(state.ages * success, axis=1)
        arrives = uniform(state.key, 1)[:, 0] < success[envs, asked]
        state.ages[envs[arrives], asked[arrives]] = 0
        state.ages[:] += 1
        state.reports[:] += arrives
        return -state.ages.mean(axis=1), np.zeros(len(envs), bool)

    def success(self, maps, state):
        return maps.tables.success[state.city, maps.cells_at(state.positions[:, 0])]

    def observation_space(self, maps):
        num_sensors = maps.tables.sensors_m.shape[1]
        return gymnasium.spaces.Box(-1, 1, (4 * num_sensors,), np.float32)

    def observe(self, maps, state):
        """For each sensor, the oldest first: the offset to it, its age, and its success."""
        sensors_m = maps.tables.sensors_m[state.city]
        offsets = (maps.scaled(sensors_m) - maps.scaled(state.positions)) / 2
        ages = np.minimum(state.ages / OLD_STEPS, 1)
        sensors = np.dstack([offsets, ages, self.success(maps, state)])
        oldest_first = np.take_along_axis(sensors, np.argsort(-state.ages)[..., None], axis=1)
        return oldest_first.reshape(len(sensors), -1).astype(np.float32)

    def bound(self, maps, state, steps):
        """With one report in each step, the ages are at best 1, 2, 3 and so on."""
        return -steps * (len(state.ages) + 1) / 2


ckm_env.register_mission(ENV_ID, AgeOfInformation)


class OldestFirst:
    """A rule to compare with. It flies straight towards the sensor with the oldest report."""

    def predict(self, observation):
        return observation[:2] / max(np.hypot(*observation[:2]), 1e-6), None


if __name__ == "__main__":
    from ckm_agents import evaluate, make_agent, train
    from ckm_env.render import record

    ckm_env.check_mission(ENV_ID)
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
    run = train("runs/fresh", env_id=ENV_ID, steps=steps, force=True)
    for name, agent in ("random", "random"), ("oldest first", OldestFirst()), ("ppo", run):
        scores = evaluate(agent, ENV_ID)
        age, share = -(scores.episode_return / scores.episode_steps).mean(), scores.episode_share
        print(f"{name}: a mean age of {age:.1f} steps, and {share.mean():.1%} of the bound")

    env = gymnasium.make(ENV_ID, render_mode="rgb_array_list")
    agent, (observation, _), truncated = make_agent(run, env), env.reset(seed=0), False
    while not truncated:
        observation, _, _, truncated, _ = env.step(agent.predict(observation)[0])
    record(env.render(), "flight.gif", fps=15)
