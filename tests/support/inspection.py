"""A user's mission with two UAVs, its own actions, a random step and a plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ckm_env.missions import Mission, Plan, random_key, uniform

INSPECTION = "mine/Inspection-v0"


class Round(NamedTuple):
    city: int
    positions: np.ndarray
    key: np.uint64
    wanted: np.ndarray  # Each UAV earns 1 for choosing its own number, from 0 to 2.
    earned: np.ndarray
    luck: float


@dataclass(frozen=True, kw_only=True)
class Inspection(Mission):
    num_uavs: int = 2
    pay: float = 1.0
    bonus: tuple[float, ...] = (0.0,)
    is_short: bool = True

    default_scenario = "paper"
    totals, info_keys = ("earned",), ("luck",)

    def episode_steps(self, maps):
        return 6 if self.is_short else 12

    def action_space(self, maps):
        return spaces.MultiDiscrete([9, 3])

    def first_state(self, maps, city, rng, options):
        positions = maps.random_positions(city, rng, self.num_uavs)
        wanted = rng.integers(3, size=self.num_uavs)
        return Round(city, positions, random_key(rng), wanted, np.zeros(self.num_uavs), 0.0)

    def step(self, maps, state, actions):
        self.move(maps, state, actions[..., 0])
        earned = self.pay * (actions[..., 1] == state.wanted) + sum(self.bonus)
        state.earned[:] += earned
        state.luck[:] = uniform(state.key, 1)[:, 0]
        return earned.sum(axis=1), np.zeros(len(actions), bool)

    def observation_space(self, maps):
        return spaces.Box(0, 1, (self.num_uavs, 3), np.float32)

    def observe(self, maps, state):
        return np.eye(3, dtype=np.float32)[state.wanted]

    def plan(self, maps, state, steps, time_limit_s):
        action = np.column_stack([np.ones_like(state.wanted), state.wanted])
        value = steps * self.num_uavs * (self.pay + sum(self.bonus))
        return Plan(np.array([action] * steps), value, value, proven=True)
