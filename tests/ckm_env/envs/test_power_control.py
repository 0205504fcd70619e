"""Objectives and power levels in the env."""

import copy

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import EnvView, SingleDiscreteAction, make_sb3_env, parallel_env
from helpers import (
    OBJECTIVES,
    PLACEMENT,
    TWELVE_DB,
    assert_same,
    nearest_cell,
    plain_rates,
    plain_value,
    random_scenario,
)


@given(st.integers(0, 10**6), st.sampled_from(OBJECTIVES), st.booleans())
def test_the_reward_is_the_objective_at_the_levels_of_its_own_step(seed, objective, discrete):
    scenario, rng = random_scenario(seed, 3, silent=0.2, uneven=True), np.random.default_rng(seed)
    actions = "discrete" if discrete else "continuous"
    env = gymnasium.make(
        PLACEMENT, scenario=scenario, objective=objective, power_control=True, actions=actions
    )
    env.action_space.seed(seed)
    for _ in range(2):
        observation, info = env.reset(seed=seed)
        np.testing.assert_allclose(info["power_mw"], 10 ** (scenario.power_dbm / 10))
        assert observation[-3:].tolist() == [1, 1, 1]
        action, levels = env.action_space.sample(), rng.integers(12, size=3)
        action[-3:] = levels if discrete else (levels + rng.uniform(0.01, 0.99, 3)) / 6 - 1
        observation, reward, _, _, info = env.step(action)
        cells = [nearest_cell(scenario, position) for position in info["positions"]]
        rates, power_dbm = (
            plain_rates(scenario, cells, TWELVE_DB[levels]),
            scenario.power_dbm + TWELVE_DB[levels],
        )
        assert reward == pytest.approx(plain_value(objective, rates, scenario.weights), abs=1e-7)
        assert info["sum_rate"] == pytest.approx(rates @ scenario.weights, abs=1e-9)
        assert reward == scenario.value(info["positions"], objective, power_dbm)
        np.testing.assert_allclose(info["power_mw"], 10 ** (power_dbm / 10))
        np.testing.assert_allclose(observation[-3:], np.linspace(-1, 1, 12)[levels], atol=1e-6)
        np.testing.assert_array_equal(EnvView(env).read(observation).levels, levels)


def test_full_power_flies_as_the_env_without_power_control():
    plain, controlled = (gymnasium.make(PLACEMENT, power_control=on) for on in (False, True))
    assert_same(controlled.reset(seed=3)[0][:-3], plain.reset(seed=3)[0])
    plain.action_space.seed(0)
    for top in (1, 0.9, 7, 1e300):  # Past the end of [-1, 1] is its last bin.
        action = plain.action_space.sample()
        observation, *rest, info = controlled.step(np.r_[action, [top] * 3])
        del info["power_mw"]
        assert_same((observation[:-3], *rest, info), plain.step(action))
    assert controlled.step([0] * 6 + [-1, -9, -1e300])[4]["power_mw"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
def test_a_link_without_signal_makes_a_fair_reward_zero(walled, objective):
    deaf = walled.replace(gain_db=np.where([[[0]], [[1]]], -np.inf, walled.gain_db))
    env = gymnasium.make(PLACEMENT, scenario=deaf, objective=objective)
    env.reset(seed=0)
    _, reward, _, _, info = env.step([0] * 4)
    assert reward == 0 < info["sum_rate"]


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ([0, 3], "above 0 dB"),
        ([0, np.inf], "above 0 dB"),
        ([0, np.nan], "must be a number"),
        ([0, None], "must be a number"),
        ([0, -3, -3.0], "repeated"),
        ([0, -np.inf, "off"], "repeated"),
        ([-np.inf], "not off"),
        ([], "not off"),
        ([0, -999], "below -200"),
        (range(0, -(10**9), -1), "limit of 32"),
        ("yes", "True, False or a list"),
        (12, "True, False or a list"),
    ],
)
def test_bad_levels_are_refused(levels, cause):
    with pytest.raises(ValueError, match=cause):
        gymnasium.make(PLACEMENT, power_control=levels)


def test_a_misspelt_objective_lists_the_valid_ones():
    with pytest.raises(ValueError, match="sum-rate, proportional-fair, max-min"):
        gymnasium.make_vec(PLACEMENT, 2, objective="maxmin")


def test_levels_count_from_the_weakest_in_whatever_order_they_are_given(walled):
    env = gymnasium.make(
        PLACEMENT, scenario=walled, actions="discrete", power_control=np.array([-10, -np.inf, -20])
    )
    assert env.reset(seed=0)[1]["power_mw"] == pytest.approx([100, 100])
    assert env.step([0, 0, 1, 0])[4]["power_mw"] == pytest.approx([10, 0])
    single = SingleDiscreteAction(env)
    assert single.action_space.n == 81 * 9
    assert single.step(3 * 2 + 1)[4]["power_mw"] == pytest.approx([100, 10])


@pytest.mark.parametrize(
    ("actions", "bad"), [("discrete", 12), ("discrete", 0.5), ("continuous", np.nan)]
)
def test_a_bad_level_names_its_env_and_changes_nothing(actions, bad):
    envs = gymnasium.make_vec(PLACEMENT, 3, actions=actions, power_control=True)
    envs.reset(seed=0)
    envs.step(np.zeros(envs.action_space.shape))
    twin, wrong = copy.deepcopy(envs), np.ones(envs.action_space.shape)
    wrong[1, -1] = bad
    with pytest.raises(ValueError, match="env 1"):
        envs.step(wrong)
    with pytest.raises(ValueError, match="outside the area"):
        envs.reset(options={"positions": np.full((3, 2), 1e6)})
    first = {"reset_mask": np.arange(3) == 0}
    assert_same(envs.reset(options=first), twin.reset(options=first))


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_each_uav_chooses_and_sees_its_own_level_first(walled, actions):
    options = {
        "scenario": walled,
        "power_control": [0, -10, "off"],
        "actions": actions,
        "objective": "max-min",
    }
    own = [[0, 1], [0, 2]] if actions == "discrete" else [[0, 0, 0], [0, 0, 1]]
    env = parallel_env(**options)
    env.reset(seed=0)
    seen, rewards, _, _, infos = env.step(dict(zip(env.agents, own, strict=True)))
    assert [info["power_mw"] for info in infos.values()] == pytest.approx([100, 1000])
    assert [one[-2:].tolist() for one in seen.values()] == [[0, 1], [1, 0]]
    assert rewards["uav_1"] == min(info["rate"] for info in infos.values())
    envs = make_sb3_env(1, per_uav=True, **options)
    envs.reset()
    assert envs.step(np.array(own))[0][:, -2:].tolist() == [[0, 1], [1, 0]]


def test_bad_powers_are_refused_by_the_scenario(walled):
    for power_dbm in ([0, np.nan], [0, np.inf], [0, 0, 0]):
        with pytest.raises(ValueError, match="power_dbm"):
            walled.rates(walled.gbs_xy, power_dbm=power_dbm)
