"""Small cases of data collection, and its rules worked out without the package's code."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import gymnasium
import numpy as np
from hypothesis import strategies as st

from ckm_env import Scenario
from trips import STEPS, place_m, plain_step, random_map, scenario_of

COLLECTION = "ckm_env/DataCollection-v0"


def plain_power_w(speed):
    blade = 79.8563 * (1 + 3 * speed**2 / 120**2)
    induced = 88.6279 * math.sqrt(
        math.sqrt(1 + speed**4 / (4 * 4.03**4)) - speed**2 / (2 * 4.03**2)
    )
    return blade + induced + 0.6 * 1.225 * 0.05 * 0.503 * speed**3 / 2


HOVER_W, FLIGHT_W = plain_power_w(0), plain_power_w(10)


@dataclass
class Case:
    """One episode. A cell is (row, column), and a state is (the sensors read, cell, energy)."""

    scenario: Scenario
    home: tuple
    sites: list
    data_bits: list
    battery_j: float
    speed_mps: float = 10.0
    bandwidth_hz: float = 1e6
    moves: dict = field(default_factory=dict, repr=False)

    def started(self, **options):
        """An env that has been reset to this episode, and what the reset returned."""
        env = gymnasium.make(
            COLLECTION,
            scenario=self.scenario,
            num_sensors=len(self.sites),
            battery_j=self.battery_j,
            speed_mps=self.speed_mps,
            bandwidth_hz=self.bandwidth_hz,
            **options,
        )
        given = {"sensors": self.sites, "data_bits": self.data_bits}
        return env, *env.reset(seed=0, options=given | {"home": place_m(self.scenario, self.home)})

    def move(self, cell, action):
        """The cell after an action that reads nothing, and the action's energy."""
        if (cell, action) not in self.moves:
            end, time_s, _ = plain_step(self.scenario, cell, action, speed_mps=self.speed_mps)
            self.moves[cell, action] = end, time_s * plain_power_w(self.speed_mps if action else 0)
        return self.moves[cell, action]

    @cached_property
    def home_j(self):
        energies, is_improved = {self.home: 0.0}, True
        while is_improved:
            is_improved = False
            for cell, action in itertools.product(list(energies), range(1, len(STEPS))):
                end, move_j = self.move(cell, action)
                if energies[cell] + move_j < energies.get(end, math.inf):
                    energies[end], is_improved = energies[cell] + move_j, True
        return energies

    def rate_bps(self, sensor, cell):
        scenario, site = self.scenario, self.sites[sensor]
        snr_db = scenario.gain_db[site][cell] + scenario.power_dbm[site] - scenario.noise_dbm[site]
        return self.bandwidth_hz * math.log2(1 + 10 ** (snr_db / 10))

    def strongest(self, read, cell):
        """The sensor that action 0 chooses, and the energy of reading it."""
        unread = [sensor for sensor in range(len(self.sites)) if sensor not in read]
        sensor = max(unread, key=lambda sensor: self.rate_bps(sensor, cell))
        rate_bps = self.rate_bps(sensor, cell)
        return sensor, HOVER_W * self.data_bits[sensor] / rate_bps if rate_bps else math.inf

    def step(self, state, action):
        """The next state, and whether the episode has ended."""
        read, cell, spent_j = state
        end, step_j = self.move(cell, action)
        if action == 0:
            sensor, read_j = self.strongest(read, cell)
            if spent_j + read_j + self.home_j[cell] <= self.battery_j:
                read, step_j = read | {sensor}, read_j
        if spent_j + step_j + self.home_j[end] > self.battery_j:
            return (read, self.home, spent_j + self.home_j[cell]), True
        if len(read) == len(self.sites):
            return (read, self.home, spent_j + step_j + self.home_j[cell]), True
        return (read, end, spent_j + step_j), False

    @property
    def start(self):
        return frozenset(), self.home, 0.0

    def bits_of(self, read):
        return sum(self.data_bits[sensor] for sensor in read)

    def most_bits(self, may_read=lambda sensor, cell: True, start=None):
        """Try every action in every state, until no state is reached with less energy."""
        least_j, waiting, most = {}, [start or self.start], 0.0
        for state in waiting:
            for action in range(len(STEPS)):
                (read, cell, spent_j), has_ended = self.step(state, action)
                if not all(may_read(sensor, state[1]) for sensor in read - state[0]):
                    continue
                most = max(most, self.bits_of(read))
                if not has_ended and spent_j < least_j.get((read, cell), math.inf) - 1e-9:
                    least_j[read, cell] = spent_j
                    waiting.append((read, cell, spent_j))
        return most


def random_case(
    seed, count=4, battery_j=2500.0, ny=5, nx=6, towers=0.15, cell_m=(10.0, 10.0), **more
):
    """Sensors that stand anywhere, with maps of noise. Some cells do not hear them."""
    rng = np.random.default_rng(seed)
    scenario = random_map(seed, ny, nx, towers, cell_m, count + 1)
    sites_m = rng.random((count + 1, 2)) * (scenario.x[-1], scenario.y[-1])
    home = tuple(rng.choice(np.argwhere(scenario.flyable)).tolist())
    sites, data_bits = rng.permutation(count + 1)[:count], rng.uniform(2e6, 2e7, count)
    scenario = scenario.replace(gbs_xy=sites_m)
    return Case(scenario, home, sites.tolist(), data_bits.tolist(), battery_j, **more)


@st.composite
def cases(draw):
    case = random_case(
        draw(st.integers(0, 2**32)),
        draw(st.integers(1, 5)),
        draw(st.sampled_from([30.0, 700.0, 1300.0, 2000.0, 3100.0, 20_000.0])),
        draw(st.integers(2, 6)),
        draw(st.integers(2, 6)),
        draw(st.sampled_from([0, 0.2, 0.35])),
        draw(st.sampled_from([(10.0, 10.0), (3.0, 4.0), (17.3, 6.1)])),
        speed_mps=draw(st.sampled_from([10.0, 3.7, 25.0])),
        bandwidth_hz=draw(st.sampled_from([1e6, 2.5e6])),
    )
    gain_db = case.scenario.gain_db.copy()
    if draw(st.booleans()):  # Then many sensors are equally strong.
        gain_db = 10 * np.round(gain_db / 10)
    if draw(st.booleans()):
        gain_db[case.sites[0]] = -np.inf
    case.scenario = case.scenario.replace(gain_db=gain_db)
    return case


def corridor(battery_j, data_bits=(8e6, 4e6)):
    """Two rows of five cells, with home in the south-west.

    Sensor 0 has 4 Mbit/s in the last column, sensor 1 has 2 Mbit/s in the second, and both have
    1 Mbit/s elsewhere.
    """
    snr = np.ones((2, 2, 5))
    snr[0, :, 4], snr[1, :, 1] = 15, 3
    scenario = scenario_of(10 * np.log10(snr)).replace(gbs_xy=[(40, 0), (10, 0)])
    return Case(scenario, (0, 0), [0, 1], list(data_bits), battery_j)


def flown_to_the_end(env, actions):
    """Step through some actions, of which the last must be the first to end the episode."""
    ends = []
    for action in actions:
        _, _, terminated, truncated, info = env.step(action)
        ends.append(terminated or truncated)
    assert ends == [False] * (len(ends) - 1) + [True]
    return info
