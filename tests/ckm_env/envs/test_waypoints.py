import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scipy.sparse.csgraph import dijkstra
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from stable_baselines3.common.vec_env import DummyVecEnv

from ckm_env import Scenario, VectorWaypoints, Waypoints, make_sb3_env, parallel_env
from ckm_env.envs import CANDIDATE_FEATURES, FIRST_MEASURED, GO_ON, LEVEL_FEATURES, NUM_CANDIDATES
from features import best_of_squares, best_within, margin_bits, moved, rate_per_link, squashed
from helpers import (
    OBJECTIVES,
    PLACEMENT,
    TWELVE_DB,
    assert_same,
    is_open_path,
    nearest_cell,
    plain_rates,
    random_scenario,
)

TOWN = random_scenario(5, count=3, ny=20, nx=24, towers=0.15, uneven=True)
FIRST_PEAK = NUM_CANDIDATES - 12


def waypoints(scenario=TOWN, hold=3, **options):
    return Waypoints(gymnasium.make(PLACEMENT, scenario=scenario, **options), hold)


def feature(observation, name, uav, count):
    rows = observation["candidates"].reshape(count, NUM_CANDIDATES, -1)[uav]
    return rows[:, CANDIDATE_FEATURES.index(name)]


def cells_of(scenario, positions):
    return [nearest_cell(scenario, at) for at in positions]


class Log(gymnasium.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.steps = []

    def step(self, action):
        self.steps.append(result := self.env.step(action))
        return result


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 4), st.sampled_from(OBJECTIVES))
def test_the_candidates_are_the_best_of_the_squares_and_the_peaks(seed, count, objective):
    scenario = random_scenario(seed, count, 1 + seed % 25, 1 + seed % 23, towers=0.2, uneven=True)
    env, uav = waypoints(scenario, hold=1, objective=objective), seed % count
    env.reset(seed=seed), env.action_space.seed(seed)
    observation, *_, info = env.step(env.action_space.sample())
    assert observation in env.observation_space
    cells, planned = (cells_of(scenario, info[key]) for key in ("positions", "waypoints"))
    bits, own = margin_bits(scenario, uav), cells[uav]
    peaks = [cell for cell in np.ndindex(bits.shape) if best_within(bits, cell, 1) == cell]
    peaks = sorted((c for c in peaks if best_within(bits, c, 2) == c), key=lambda c: -bits[c])
    expected = [own, *best_of_squares(scenario, uav, own), planned[uav], own, own]
    expected += [*peaks, *[own] * 12][:12]
    is_open = [cell not in expected[:n] for n, cell in enumerate(expected)]
    assert env.action_masks().reshape(count, -1)[uav].tolist() == is_open
    assert observation["mask"].reshape(count, -1)[uav].tolist() == is_open

    margins = np.array([bits[cell] for cell in expected])
    steps = np.hypot(*((np.array(expected) - own) * (4, 5)).T) / 10
    wanted = {
        "margin": squashed(margins - margins.max(), 2),
        "distance": np.sqrt(steps / 100),
        "flight_share": steps / 99,
        "is_waypoint": [cell == planned[uav] for cell in expected],
        "uncertainty": 0,
    }
    for name, others, present in (("", cells, 0), ("planned_", planned, GO_ON)):
        options = [moved(others, uav, cell) for cell in expected]
        values = np.array([rate_per_link(scenario, objective, one) for one in options])
        rates = np.array([plain_rates(scenario, one) for one in options])
        harmonic, mean = 1 / (1 / (rates + 0.01)).sum(axis=1), rates.mean(axis=1)
        wanted[f"{name}value"] = squashed(values - values[present], 2)
        wanted[f"{name}harmonic_mean"] = 1 - 2 * harmonic[present] / (harmonic + harmonic[present])
        wanted[f"{name}imbalance"] = abs(rates[:, uav] - mean) / (rates[:, uav] + mean + 0.01)
    assert wanted.keys() == set(CANDIDATE_FEATURES)
    for name, values in wanted.items():
        np.testing.assert_allclose(feature(observation, name, uav, count), values, atol=2e-3)
    for n in (1, 20, GO_ON, FIRST_MEASURED, FIRST_PEAK):
        heading = copy.deepcopy(env).step(np.full(count, n))[4]["waypoints"][uav]
        assert nearest_cell(scenario, heading) == (expected[n] if is_open[n] else own)


def test_levels_are_sent_and_show_what_each_would_change():
    env = waypoints(power_control=True)
    env.reset(seed=0)
    observation, *_, info = env.step([0, 0, 0, 0, 6, 11])
    levels_db, cells = TWELVE_DB[[0, 6, 11]], cells_of(TOWN, info["positions"])
    np.testing.assert_allclose(info["power_mw"], 10 ** ((TOWN.power_dbm + levels_db) / 10))
    values = np.array(
        [rate_per_link(TOWN, "sum-rate", cells, np.r_[-np.inf, one, 0]) for one in TWELVE_DB]
    )
    shown = observation["levels"].reshape(3, 12, -1)[1, :, LEVEL_FEATURES.index("value")]
    np.testing.assert_allclose(shown, squashed(values - values[6], 2), atol=1e-4)
    assert env.action_masks()[3 * NUM_CANDIDATES :].tolist() == [True] * 36


def test_the_best_measured_cell_is_a_candidate():
    env = Waypoints(log := Log(gymnasium.make(PLACEMENT, scenario=TOWN, prior="fast")), hold=4)
    been = cells_of(TOWN, env.reset(seed=0)[1]["positions"])
    for n in (41, 45, 43):
        observation = env.step([n] * 3)[0]
    been += [cell for *_, info in log.steps for cell in cells_of(TOWN, info["positions"])]
    for uav in range(3):
        bits = margin_bits(TOWN, uav)
        shown = feature(observation, "margin", uav, 3)[[0, FIRST_MEASURED]]
        own, best = 2 * shown / (1 - np.abs(shown))
        assert best - own == pytest.approx(
            max(map(bits.__getitem__, been)) - bits[been[uav - 3]], abs=0.01
        )
        assert feature(observation, "uncertainty", uav, 3)[FIRST_MEASURED] < 0.01


def test_a_step_sums_the_rewards_of_the_steps_that_it_flies():
    env = Waypoints(log := Log(gymnasium.make(PLACEMENT, scenario=TOWN, max_episode_steps=7)), 3)
    env.reset(seed=0)
    for count, ends in ((3, False), (3, False), (1, True)):
        log.steps.clear()
        _, reward, terminated, truncated, info = env.step([41, 45, 0])
        assert (len(log.steps), terminated, truncated) == (count, False, ends)
        assert reward == pytest.approx(sum(step[1] for step in log.steps))
        assert info["summed_rates"] == pytest.approx(sum(step[4]["rates"] for step in log.steps))


def test_staying_and_masked_choices_do_not_move_a_uav_that_is_between_cells():
    env = waypoints(hold=1, max_step_m=3.3)
    env.reset(seed=0)
    before = env.step([41, 41, 41])[4]["positions"]
    assert not env.action_masks()[FIRST_MEASURED]
    assert_same(env.step([FIRST_MEASURED, 0, 0])[4]["positions"], before)


def shortest_m(scenario, start, end):
    cells = np.argwhere(scenario.flyable)
    apart = np.abs(cells[:, None] - cells)
    corner = scenario.flyable[cells[:, None, 0], cells[:, 1]]
    lengths_m = np.hypot(4 * apart[..., 0], 5 * apart[..., 1]) * (apart.max(axis=2) == 1)
    first, last = (cells.tolist().index(list(cell)) for cell in (start, end))
    return dijkstra(lengths_m * corner * corner.T, indices=first)[last]


@settings(max_examples=25)
@given(st.integers(0, 9999), st.sampled_from([2.0, 10.0, 40.0]))
def test_a_uav_arrives_by_a_short_open_route(seed, max_step_m):
    scenario = random_scenario(seed, 1, 18, 20, towers=0.3)
    env = gymnasium.make(PLACEMENT, scenario=scenario, max_step_m=max_step_m)
    env = Waypoints(log := Log(wrappers.TimeLimit(env.unwrapped, 250)), hold=250)
    start_m = env.reset(seed=seed)[1]["positions"][0]
    end_m = env.step([33 + seed % 16])[4]["waypoints"][0]
    path_m = np.array([start_m, *(step[4]["positions"][0] for step in log.steps)])
    moves_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1)
    np.testing.assert_allclose(path_m[-1], end_m, atol=0.01)
    assert not any(step[4]["blocked"][0] for step in log.steps)
    assert all(is_open_path(scenario, *path_m[n : n + 2]) for n in np.flatnonzero(moves_m))
    assert moves_m.sum() <= 1.1 * shortest_m(scenario, *cells_of(scenario, path_m[[0, -1]])) + 0.01


def test_a_route_of_hundreds_of_cells_is_flown_to_its_end():
    heights, gain_db = np.zeros((3, 300)), np.full((1, 3, 300), -120.0)
    heights[1, :-1], gain_db[0, 2, 0] = 80, -60
    hairpin = Scenario(gain_db, np.arange(300.0), np.arange(3.0), [(0, 0)], heights)
    env = waypoints(hairpin, hold=100)
    observation, _ = env.reset(options={"positions": [(0, 0)]})
    best = feature(observation, "margin", 0, 1).argmax()
    np.testing.assert_allclose(env.step([best])[4]["positions"], [(0, 2)], atol=0.01)


@pytest.mark.parametrize("power_control", [False, True])
@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped version")
def test_the_checkers_pass(power_control):
    options = {"scenario": TOWN, "power_control": power_control, "prior": "fast"}
    check_env(waypoints(**options), skip_render_check=True)
    check_for_sb3(waypoints(**options))
    for more in ({}, {"single_discrete": True}):
        parallel_api_test(parallel_env(waypoints=True, **options, **more), num_cycles=10)
    parallel_seed_test(lambda: parallel_env(waypoints=True, **options), num_cycles=10)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_wrapper_equals_single_ones_also_after_a_partial_reset_or_a_copy(mode):
    options = {"scenario": TOWN, "power_control": [0, -9], "prior": "fast", "max_episode_steps": 7}
    native = VectorWaypoints(gymnasium.make_vec(PLACEMENT, 3, autoreset_mode=mode, **options), 3)
    sync = gymnasium.vector.SyncVectorEnv([lambda: waypoints(**options)] * 3, autoreset_mode=mode)
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    for step in range(9):
        actions = native.action_space.sample()
        assert_same(native.step(actions), sync.step(actions))
        assert_same(native.call("action_masks"), sync.call("action_masks"))
        if step == 0:
            mask = np.array([False, True, False])
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))
        if step == 1:
            native = pickle.loads(pickle.dumps(native))


def test_the_sb3_and_pettingzoo_forms_equal_the_single_one():
    options = {"scenario": TOWN, "power_control": [0, -9], "max_episode_steps": 5}
    dummy = DummyVecEnv([lambda: waypoints(**options)] * 2)
    joint = make_sb3_env(2, waypoints={"hold": 3}, **options).venv
    each = make_sb3_env(2, per_uav=True, reward="own", waypoints={"hold": 3}, **options)
    uavs = parallel_env(reward="own", waypoints={"hold": 3}, single_discrete=True, **options)
    dummy.seed(4), joint.seed(4), each.seed(4), uavs.reset(seed=4)
    assert_same(joint.reset(), dummy.reset())
    assert_same(each.reset()["mask"].ravel(), dummy.buf_obs["mask"].ravel())
    for ends in (False, True):
        masks = np.array(dummy.env_method("action_masks"))
        assert_same(np.array(joint.env_method("action_masks")), masks)
        own_masks = np.c_[masks[:, :-6].reshape(6, -1), np.ones((6, 2), bool)]
        assert_same(np.array(each.env_method("action_masks")), own_masks)
        own = np.array([(41, 0), (20, 1), (3, 1), (45, 1), (0, 0), (30, 0)])
        actions = own.reshape(2, 3, 2).transpose(0, 2, 1).reshape(2, 6)
        assert_same(joint.step(actions), expected := dummy.step(actions))
        rates = np.concatenate([info["summed_rates"] for info in expected[3]])
        assert each.step(own)[1] == pytest.approx(rates)
        _, rewards, _, truncated, _ = uavs.step(
            dict(zip(uavs.agents, own[:3] @ (2, 1), strict=True))
        )
        assert (list(rewards.values()), truncated["uav_0"]) == (rates[:3].tolist(), ends)


@pytest.mark.parametrize("hold", [0, 2])
def test_the_window_shows_each_step_and_the_new_start_in_place_of_the_last(hold, monkeypatch):
    options = {"scenario": TOWN, "max_episode_steps": 4, "autoreset_mode": "SameStep"}
    inner, shown_m = gymnasium.make_vec(PLACEMENT, 2, render_mode="human", **options), []
    positions_m = inner.simulator.state.positions
    monkeypatch.setattr(inner.display, "show", lambda: shown_m.append(positions_m.copy()))
    envs = VectorWaypoints(inner, hold) if hold else inner
    envs.reset(seed=0)
    for _ in range(4 // (hold or 1)):
        info = envs.step(np.ones(envs.action_space.shape, int))[-1]
    assert len(shown_m) == 1 + 4
    assert_same(shown_m[-1], info["positions"])
    assert (shown_m[-1] != info["final_info"]["positions"]).any()


@pytest.mark.parametrize("view", ["maps", "city"])
def test_the_picture_shows_the_waypoints(view):
    env = waypoints("paper", hold=1, render_mode="rgb_array", view=view)
    env.reset(seed=0)
    fresh, info = env.render(), env.step([41, 45, 43])[4]
    shown, display = env.render(), env.unwrapped.display
    env.reset(seed=0)
    assert_same(env.render(), fresh)
    env.step([41, 45, 43])
    display.waypoints_m, body = None, display.renderer.body
    differs = (env.render() != shown).any(axis=2)
    if view == "maps":
        pixels = body.pixels(info["waypoints"]) + body.rects[0].topleft
    else:
        pixels = body.pixels(np.c_[info["waypoints"], [50] * 3])
    assert all(
        differs[int(y) - 9 : int(y) + 9, int(x) - 9 : int(x) + 9].sum() > 50 for x, y in pixels
    )


def plain(**options):
    return gymnasium.make(PLACEMENT, scenario=TOWN, **options)


def many(**options):
    return gymnasium.make_vec(PLACEMENT, 2, scenario=TOWN, **options)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Waypoints(plain(), hold=0), "hold must be a whole number of at least 1, not 0"),
        (lambda: VectorWaypoints(many(), hold=2.5), "hold must be a whole number"),
        (lambda: Waypoints(plain(), hold=10**6), "hold is 1,000,000, above the limit"),
        (lambda: Waypoints(plain(actions="discrete")), "has discrete moves"),
        (lambda: Waypoints(wrappers.NormalizeObservation(plain())), "NormalizeObservation changes"),
        (lambda: Waypoints(wrappers.StickyAction(plain(), 0.5)), "StickyAction changes"),
        (lambda: Waypoints(wrappers.Autoreset(plain())), "Autoreset changes"),
        (lambda: Waypoints(Waypoints(plain())), "which Waypoints changes"),
        (lambda: Waypoints(gymnasium.make("CartPole-v1")), "needs an env of ckm_env"),
        (lambda: Waypoints(many()), "A vector env takes VectorWaypoints"),
        (lambda: VectorWaypoints(plain()), "native vector env"),
        (lambda: VectorWaypoints(wrappers.vector.NormalizeReward(many())), "native vector env"),
        (lambda: Waypoints(plain(prior=TOWN), prior="fast"), "a prior of its own"),
        (lambda: Waypoints(plain(), prior="paper"), "another grid"),
        (lambda: make_sb3_env(2, waypoints=5), "waypoints must be True, False or a dict"),
        (lambda: parallel_env(single_discrete=True), "single_discrete needs"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_too_many_envs_are_refused(monkeypatch):
    monkeypatch.setattr("ckm_env.forms.vector.MAX_OBSERVED_VALUES", 3000)
    envs = many()
    with pytest.raises(ValueError, match="num_envs is 2, above the limit of 1"):
        VectorWaypoints(envs)


def test_a_bad_action_changes_nothing():
    env = waypoints(power_control=True)
    with pytest.raises(ResetNeeded):
        env.step([0] * 6)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    for action in ([1, 1, NUM_CANDIDATES, 0, 0, 0], [1, 1, 1, 0, 0, 12], [1, 1, 0.5, 0, 0, 0], [1]):
        with pytest.raises(ValueError, match="the action must be"):
            env.step(action)
    assert_same(env.step([GO_ON] * 3 + [5] * 3), twin.step([GO_ON] * 3 + [5] * 3))


def test_true_maps_in_the_blind_task_get_a_warning():
    with pytest.warns(UserWarning, match='give prior="fast"'):
        Waypoints(gymnasium.make("ckm_env/BlindCity-v0", num_cities=1))
