"""Small envs of the tests' own, whose episodes end by themselves."""

import gymnasium
import numpy as np
from gymnasium import spaces

from ckm_env import load_scenario
from ckm_env.forms.interface import Simulator
from ckm_env.forms.single import SimulatorEnv
from ckm_env.forms.vector import SimulatorVectorEnv
from ckm_env.problems.placement.simulator import PlacementSimulator

RACE = "tests/Race-v0"
FINISH_M, RACE_STEPS = 6, 4


class RaceActions:
    """Each of two UAVs flies 0, 1 or 2 m to the east."""

    def space(self):
        return spaces.MultiDiscrete([3, 3])

    def own_space(self):
        return spaces.Discrete(3)

    def choices(self, num_uavs):
        return [3] * num_uavs

    def join(self, own_actions):
        return np.reshape(own_actions, (-1, 2))


class RaceObservations:
    """Each UAV's distance from the start line."""

    def space(self):
        return spaces.Box(0, 20, (2,), np.float32)

    def own_space(self):
        return spaces.Box(0, 20, (1,), np.float32)

    def by_uav(self, observations):
        return np.reshape(observations, (-1, 1))


class Race(Simulator):
    """It ends when a UAV reaches the finish. A step earns the metres flown, less 3.

    It is not a placement: it has only what the forms ask of a simulator.
    """

    num_uavs, episode_steps, reset_options = 2, RACE_STEPS, ("start_m",)
    actions, observations = RaceActions(), RaceObservations()

    def __init__(self, num_envs):
        self.num_envs = num_envs
        self.keys = np.zeros(num_envs, np.uint64)
        self.positions = np.zeros((num_envs, 2, 2))
        self.rewards = np.zeros(num_envs)
        self.terminated = np.zeros(num_envs, bool)

    def reset(self, mask, keys, options):
        for env in np.flatnonzero(mask):
            rng = np.random.default_rng(keys[env])
            self.positions[env, :, 0] = options.get("start_m", rng.integers(4, size=2))
            self.keys[env] = rng.integers(2**63)
        self.terminated[mask] = False

    def step(self, actions, flying):
        moves_m = np.array(actions) if flying is None else actions * flying[:, None]
        self.positions[..., 0] += moves_m
        self.rewards = moves_m.sum(axis=1) - 3.0
        self.terminated = self.positions[..., 0].max(axis=1) >= FINISH_M

    def observe(self, restarted):
        return self.vectors()

    def info(self):
        return {"positions": self.positions.copy(), "is_success": self.terminated.copy()}

    def own_info(self, info, uav):
        return {"position": info["positions"][uav], "is_success": info["is_success"]}

    def own_rewards(self, info):
        return info["positions"][:, 0]

    def vector_space(self):
        return self.observations.space()

    def vectors(self):
        return self.positions[..., 0].astype(np.float32)

    def scenario(self, env=0):
        return load_scenario("paper")


def register_race(monkeypatch):
    def single(**options):
        return SimulatorEnv(Race(1), **options)

    def vector(num_envs, **options):
        return SimulatorVectorEnv(Race(num_envs), **options)

    spec = gymnasium.envs.registration.EnvSpec(
        RACE, single, max_episode_steps=RACE_STEPS, vector_entry_point=vector
    )
    monkeypatch.setitem(gymnasium.registry, RACE, spec)


def end_placements_east_of(monkeypatch, east_m):
    """Make every placement env terminate once its first UAV has flown east of a line."""

    class Ending(PlacementSimulator):
        def reset(self, mask, keys, options):
            super().reset(mask, keys, options)
            self.terminated[mask] = False

        def step(self, actions, flying):
            super().step(actions, flying)
            is_east = self.positions[:, 0, 0] > east_m
            self.terminated |= is_east if flying is None else is_east & flying

        step_one = Simulator.step_one

    monkeypatch.setattr("ckm_env.envs.configured.PlacementSimulator", Ending)
