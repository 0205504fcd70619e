"""The solvers and their agents under each objective, with and without power control."""

import itertools
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_agents import METHODS, Placement, evaluate, make_agent, solve
from ckm_agents.solvers.exhaustive import uplink
from ckm_agents.solvers.user_code import UserCodeError
from ckm_env import Scenario, import_maps, load_scenario
from helpers import (
    OBJECTIVES,
    PLACEMENT,
    TRACED_CITY,
    TWELVE_DB,
    brute_force,
    nearest_cell,
    plain_rates,
    plain_value,
    random_scenario,
)

SEEDS, ANY_OBJECTIVE = st.integers(0, 10**6), st.sampled_from(OBJECTIVES)
# At fixed power and then with power control, for each objective; computed outside this project.
REFERENCES = {
    ("munich", 3): [23.88599, 27.81452, 7.18390, 8.06175, 6.07846, 7.29898],
    ("munich", 4): [23.08253, 31.96703, 5.05242, 6.15369, 4.87442, 4.91237],
    ("munich", 6): [2.77214, 4.00756],
    ("florence", 3): [24.76089, 25.62655, 5.48330, 5.77674, 4.94204, 5.40056],
}


def optima(scenario, count):
    goals = list(itertools.product(OBJECTIVES, (False, True)))[-count:]
    found = [
        solve(scenario, "exhaustive", objective=o, power_control=p, time_limit_s=None)
        for o, p in goals
    ]
    assert all(one.proven for one in found)
    return [one.value for one in found]


def cells_of(scenario, positions):
    return [nearest_cell(scenario, position) for position in positions]


@pytest.mark.parametrize(("name", "count"), REFERENCES)
def test_the_reference_values(name, count):
    expected = REFERENCES[name, count]
    assert optima(load_scenario(name).first(count), len(expected)) == pytest.approx(
        expected, abs=6e-6
    )


def test_the_reference_values_of_the_insite_maps(d2d_files):
    expected = [58.73956, 59.05063, 18.93092, 19.29883, 16.84188, 18.93475]
    assert optima(import_maps(d2d_files[:3]), 6) == pytest.approx(expected, abs=6e-6)


def test_the_four_link_example_of_the_power_control_literature():
    gain = [
        [0.4310, 0.0002, 0.2605, 0.0039],
        [0.0002, 0.3018, 0.0008, 0.0054],
        [0.0129, 0.0005, 0.4266, 0.1007],
        [0.0011, 0.0031, 0.0099, 0.0634],
    ]
    x = np.arange(4.0)
    links = {
        "power_dbm": 10 * np.log10([0.7, 0.8, 0.9, 1]),
        "noise_dbm": -40,
        "weights": np.array([1, 1, 2, 2]) / 6,
    }
    scenario = Scenario(10 * np.log10(gain).T[:, None], x, [0], np.c_[x, 0 * x], **links)
    found = solve(scenario, "hover", power_control=True)
    assert found.value == pytest.approx(4.65395, abs=6e-6)
    assert found.power_dbm - scenario.power_dbm == pytest.approx([-np.inf, -9, 0, -np.inf])
    assert solve(scenario, "hover", power_control=[0, -np.inf]).value == pytest.approx(
        4.47086, abs=6e-6
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("levels_db", [[0], [0, -7, -np.inf], [-2, -25]])
@given(SEEDS, st.integers(1, 4), st.sampled_from([0, 0.3, 0.8]), st.sampled_from([1, 1, 6]))
def test_the_search_equals_brute_force(objective, levels_db, seed, count, silent, flatter):
    scenario = random_scenario(
        seed, count, 2, 3 if count == 4 else 5, 0.1, silent, uneven=seed % 4 > 0
    )
    scenario = scenario.replace(gain_db=-90 + (scenario.gain_db + 100) / flatter)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uplink, "STARTS_PER_UAV", 0)  # A lucky start would hide a wrong bound.
        found = solve(
            scenario,
            "exhaustive",
            objective=objective,
            power_control=levels_db != [0] and levels_db,
        )
    assert found.proven
    assert found.value == pytest.approx(
        brute_force(scenario, objective, levels_db), rel=1e-7, abs=1e-12
    )
    rates = plain_rates(
        scenario, cells_of(scenario, found.positions), found.power_dbm - scenario.power_dbm
    )
    assert found.value == pytest.approx(
        plain_value(objective, rates, scenario.weights), rel=1e-7, abs=1e-12
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_search_cut_short_still_bounds_the_optimum(monkeypatch, objective):
    explore, cut_short = uplink.explore, set()

    def explore_then_halt(*arguments):
        arguments[5].halt[0] |= next(calls) >= nodes
        return explore(*arguments[:-1], 1)

    monkeypatch.setattr(uplink, "STARTS_PER_UAV", 0)
    monkeypatch.setattr(uplink, "explore", explore_then_halt)
    for seed in range(12):
        scenario = random_scenario(seed, 4, 2, 3, uneven=True)
        optimum = brute_force(scenario, objective, [0, -6, -20])
        for nodes in (0, 1, 4):
            calls = itertools.count()
            found = solve(scenario, "exhaustive", objective=objective, power_control=[0, -6, -20])
            assert found.upper_bound >= optimum * (1 - 1e-9)
            if not found.proven:
                cut_short.add(nodes)
    assert cut_short >= {0, 1}


@given(SEEDS, ANY_OBJECTIVE, st.integers(1, 4), st.sampled_from(["hover", "los", "dfo-paper"]))
def test_a_baseline_keeps_its_places_and_takes_their_best_levels(seed, objective, count, method):
    scenario = random_scenario(seed, count, silent=0.1, uneven=True)
    options = {"objective": objective, "max_evaluations": 50}
    found = solve(scenario, method, power_control=True, **options)
    np.testing.assert_array_equal(found.positions, solve(scenario, method, **options).positions)
    best = brute_force(scenario, objective, TWELVE_DB, cells_of(scenario, found.positions))
    assert found.value == pytest.approx(best, rel=1e-7, abs=1e-12)


def test_algorithm_1_climbs_the_chosen_objective():
    found = solve("paper", "dfo-paper", objective="max-min")
    assert (
        found.history[-1] == found.value == found.rates.min() > solve("paper", "hover").rates.min()
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_expert_recombines_levels_within_its_budget(objective):
    scenario, goal = (
        load_scenario("munich").first(3),
        {"objective": objective, "power_control": True},
    )
    found, at_full_power = (
        solve(scenario, **goal),
        solve(scenario, "exhaustive", objective=objective),
    )
    assert found.evaluations <= 300
    assert at_full_power.value < found.value <= solve(scenario, "exhaustive", **goal).value
    assert found.history[-1] == found.value


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_agent_flies_at_the_best_levels_for_where_it_is(actions, objective):
    scenario = random_scenario(1, 3, 9, 12, towers=0.1, uneven=True)
    goal = {"objective": objective, "power_control": True}
    env = gymnasium.make(PLACEMENT, scenario=scenario, actions=actions, max_step_m=7.3, **goal)
    agent, (observation, _) = make_agent("exhaustive", env), env.reset(seed=0)
    for _ in range(20):
        observation, reward, _, _, info = env.step(agent.predict(observation)[0])
        best = brute_force(scenario, objective, TWELVE_DB, cells_of(scenario, info["positions"]))
        assert reward == pytest.approx(best, rel=1e-7)
    assert reward == solve(scenario, "exhaustive", **goal).value


@pytest.mark.parametrize("method", METHODS)
def test_shares_are_of_the_objectives_own_optimum(method):
    goal = {"objective": "max-min", "power_control": True}
    scores = evaluate(method, episodes=2, scenario="munich", num_uavs=3, **goal)
    found = solve(load_scenario("munich").first(3), method, **goal)
    assert scores.final_value.tolist() == scores.worst_rate.tolist() == [found.value] * 2
    assert scores.final_sum_rate.tolist() == [found.sum_rate] * 2
    assert scores.final_share == pytest.approx(found.value / 7.29898)
    assert scores.episode_share == pytest.approx(scores.episode_value / 7.29898)
    assert scores.map_use != "no"


def test_the_optimum_is_reached_in_each_of_many_cities():
    goal = {"objective": "proportional-fair", "power_control": [0, -10]}
    assert evaluate(
        "exhaustive", TRACED_CITY, 3, num_cities=3, **goal
    ).final_share == pytest.approx(1, abs=1e-6)


def test_a_users_solver_may_choose_its_powers_among_the_levels(walled):
    def quiet(scenario, rng, objective=None, power_control=False):
        assert (objective, power_control) == ("max-min", (0, -10))
        return Placement.at(scenario, scenario.gbs_xy, power_dbm=[20, 30])

    def too_loud(scenario, rng, power_control=False):
        return replace(Placement.at(scenario, scenario.gbs_xy), power_dbm=np.array([30, 40]))

    goal, cells = {"objective": "max-min", "power_control": [-10, 0]}, [(2, 1), (6, 10)]
    expected = plain_rates(walled, cells, np.array([-10, 0])).min()
    assert solve(walled, quiet, **goal).value == pytest.approx(expected)
    assert evaluate(quiet, episodes=1, scenario=walled, **goal).final_value == pytest.approx(
        expected
    )
    placed = solve(walled, lambda scenario, rng: scenario.gbs_xy, **goal)
    assert placed.value == pytest.approx(brute_force(walled, "max-min", [0, -10], cells))
    for power_control in (False, True):
        with pytest.raises(UserCodeError, match="chose powers"):
            solve(walled, too_loud, power_control=power_control)


def test_an_agent_cannot_be_given_another_goal_than_its_envs():
    with pytest.raises(ValueError, match="objective is an option of the env"):
        make_agent("dfo", gymnasium.make(PLACEMENT), objective="max-min")
