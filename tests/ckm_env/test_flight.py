import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import PLACEMENT, is_open_path, random_scenario


def moved(scenario, start, action, **options):
    env = gymnasium.make(PLACEMENT, scenario=scenario, num_uavs=1, **options)
    env.reset(options={"positions": [start]})
    info = env.step(action)[4]
    return info["positions"][0].tolist(), info["blocked"][0]


@given(
    st.integers(0, 10**6),
    st.sampled_from([1.0, 10.0, 500.0]),
    st.sampled_from(["continuous", "discrete"]),
)
def test_no_path_leaves_the_area_or_crosses_a_no_fly_cell(seed, max_step_m, actions):
    scenario = random_scenario(seed, 2, 9, 9, towers=0.25)
    env = gymnasium.make(PLACEMENT, scenario=scenario, max_step_m=max_step_m, actions=actions)
    env.action_space.seed(seed)
    before = env.reset(seed=seed)[1]["positions"]
    for step in range(25):
        action = env.action_space.sample()
        if actions == "continuous" and step % 3 == 0:  # Exactly through corners and along walls.
            action = np.round(action) * np.tile([1.0, 0.8], 2)
        after = env.step(action)[4]["positions"]
        for start, end in zip(before, after, strict=True):
            assert is_open_path(scenario, start, end)
            assert scenario.x[0] <= end[0] <= scenario.x[-1]
            assert scenario.y[0] <= end[1] <= scenario.y[-1]
            assert actions == "discrete" or np.hypot(*(end - start)) <= max_step_m + 1e-9
        before = after


@pytest.mark.parametrize(
    ("start", "action", "end", "blocked"),
    [
        ((5, 5), (0.3, -0.4), (8, 1), False),
        ((5, 5), (3, 4), (11, 13), False),
        ((5, 5), (3e300, 4e300), (11, 13), False),
        ((0, 5), (-0.6, 0.8), (0, 13), True),
        ((20, 5), (1, 0), (22.45, 5), True),
        ((22.4, 5), (0.8, 0.6), (22.4, 11), True),
        ((25, 37.6), (0.6, -0.8), (31, 37.6), True),
        ((25, 38), (0, -0.4), (25, 37.55), True),
    ],
)
def test_continuous_moves(walled, start, action, end, blocked):
    assert moved(walled, start, action) == (pytest.approx(end), blocked)


def test_discrete_moves_go_anticlockwise_from_east(walled):
    ends = [moved(walled, (10, 10), [move], actions="discrete")[0] for move in range(9)]
    assert ends == [
        [10, 10],
        [15, 10],
        [15, 15],
        [10, 15],
        [5, 15],
        [5, 10],
        [5, 5],
        [10, 5],
        [15, 5],
    ]


@pytest.mark.parametrize(("start", "move"), [((20, 35), 2), ((25, 40), 6)])
def test_a_discrete_move_does_not_cut_a_corner(walled, start, move):
    assert moved(walled, start, [move], actions="discrete") == (list(start), True)


def test_a_flight_along_a_walls_face_never_rounds_into_it():
    rng = np.random.default_rng(0)
    for seed in range(20):
        scenario = random_scenario(seed, 1, 9, 9, towers=0.3)
        envs = gymnasium.make_vec(PLACEMENT, 500, scenario=scenario, max_step_m=15)
        centres = envs.reset(seed=seed)[1]["positions"]
        on_edges = (centres + np.array([2.5 - 1e-14, 0])).clip(None, scenario.grid.high_m)
        envs.reset(options={"positions": on_edges})
        actions = np.c_[rng.uniform(0, 2e-15, 500), rng.uniform(-1, 1, 500)]
        ends = envs.step(actions)[4]["positions"]
        envs.reset(options={"positions": ends})  # It refuses a place in a no-fly cell.
        assert np.abs(ends - on_edges)[..., 0].max() < 1e-12
