"""Small maps for navigation, and its rules worked out without the package's code."""

import itertools
import math

import gymnasium
import numpy as np
from hypothesis import strategies as st

from ckm_env import Scenario

NAVIGATION = "ckm_env/Navigation-v0"
# (east, north) of each action.
STEPS = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
CELLS = {".": (20.0, 0.0), "x": (-20.0, 0.0), "#": (20.0, 80.0)}  # The SNR in dB, and the height.
DETOUR = """
    .........
    ...xxx...
    ...xxx...
    ...xxx...
    ...xxx.#.
"""


def scenario_of(snr_db, heights=None, cell_m=(10.0, 10.0), name="small"):
    """A scenario whose maps have these SNRs. Its south-west cell is at (0, 0)."""
    count, ny, nx = np.shape(snr_db)
    x, y = cell_m[0] * np.arange(nx), cell_m[1] * np.arange(ny)
    gain_db = np.asarray(snr_db) - 130
    return Scenario(
        gain_db, x, y, np.zeros((count, 2)), heights, power_dbm=30, noise_dbm=-100, name=name
    )


def drawn(text, cell_m=(10.0, 10.0)):
    """One station's map, with north at the top: "." is covered, "x" in outage and "#" no-fly."""
    cells = np.array([[CELLS[sign] for sign in row] for row in reversed(text.split())])
    return scenario_of(cells[None, ..., 0], cells[..., 1], cell_m)


def random_map(seed, ny=9, nx=11, towers=0.15, cell_m=(10.0, 10.0), count=3):
    rng = np.random.default_rng(seed)
    snr_db = rng.uniform(-10, 15, (count, ny, nx))
    snr_db[rng.random(snr_db.shape) < 0.1] = -np.inf
    heights = 80.0 * (rng.random((ny, nx)) < towers)
    heights[0, :2] = 0
    return scenario_of(snr_db, heights, cell_m)


@st.composite
def trips(draw):
    """A map, the options of an env, and the (row, column) of a start and of a goal."""
    scenario = random_map(
        draw(st.integers(0, 2**32)),
        draw(st.integers(2, 8)),
        draw(st.integers(2, 8)),
        draw(st.sampled_from([0, 0.2, 0.35])),
        draw(st.sampled_from([(10.0, 10.0), (3.0, 4.0), (7.3, 1.1)])),
        draw(st.integers(1, 3)),
    )
    options = {
        "threshold_db": draw(st.sampled_from([-3.0, 0.0, 6.0])),
        "outage_weight": draw(st.sampled_from([0.0, 0.4, 1.0, 10.0])),  # 0 and 1 give many ties.
        "speed_mps": draw(st.sampled_from([10.0, 3.7])),
        "fading": draw(st.sampled_from([None, "rayleigh"])),
    }
    cells = st.sampled_from([tuple(cell) for cell in np.argwhere(scenario.flyable).tolist()])
    start, goal = draw(st.lists(cells, min_size=2, max_size=2, unique=True))
    return scenario, options, start, goal


def place_m(scenario, cell):
    return scenario.x[cell[1]], scenario.y[cell[0]]


def started(scenario, start, goal, **options):
    """An env that has been reset to a trip between two cells, and what the reset returned."""
    env = gymnasium.make(NAVIGATION, scenario=scenario, **options)
    ends = {"start": place_m(scenario, start), "goal": place_m(scenario, goal)}
    return env, *env.reset(seed=0, options=ends)


def plain_snrs(scenario, cell):
    """The stations' SNRs in a cell as ratios, from the weakest to the strongest."""
    snrs_db = scenario.gain_db[:, *cell] + scenario.power_dbm - scenario.noise_dbm
    return sorted(10 ** (snr_db / 10) for snr_db in snrs_db.tolist())


def plain_outage(scenario, cell, threshold_db=0.0, fading=None, **_):
    *others, signal = plain_snrs(scenario, cell)
    needed = 10 ** (threshold_db / 10)
    if fading is None or signal == 0:
        return float(signal / (1 + sum(others)) < needed)
    return 1 - math.exp(-needed / signal) / math.prod(1 + needed * one / signal for one in others)


def plain_step(scenario, cell, action, outage_weight=10.0, speed_mps=10.0, **reception):
    """The cell after an action, the step's time, and its cost."""
    (row, column), (east, north), (ny, nx) = cell, STEPS[action], scenario.flyable.shape
    passed = itertools.product({row, row + north}, {column, column + east})
    if all(0 <= i < ny and 0 <= j < nx and scenario.flyable[i, j] for i, j in passed):
        cell = row + north, column + east
    east_m, north_m = scenario.x[1] - scenario.x[0], scenario.y[1] - scenario.y[0]
    time_s = (math.hypot(east * east_m, north * north_m) or east_m) / speed_mps
    return cell, time_s, time_s * (1 + outage_weight * plain_outage(scenario, cell, **reception))


def least_cost(scenario, start, goal, **options):
    """Bellman and Ford's search: try every action from every cell, until nothing improves."""
    costs, is_improved = {start: 0.0}, True
    while is_improved:
        is_improved = False
        for cell, action in itertools.product(list(costs), range(len(STEPS))):
            end, _, cost = plain_step(scenario, cell, action, **options)
            if costs[cell] + cost < costs.get(end, math.inf):
                costs[end], is_improved = costs[cell] + cost, True
    return costs[goal]


def flown(env, agent, observation):
    """Fly to the end of an episode, and return the last info."""
    while True:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        if terminated or truncated:
            return info
