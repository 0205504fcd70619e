"""The plans and the rules of data collection, against searches that share no code with them."""

import itertools
import math
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_agents import make_agent, plan
from ckm_env.problems.collection import plans, search
from helpers import nearest_cell
from sorties import COLLECTION, FLIGHT_W, HOVER_W, cases, corridor, flown_to_the_end, random_case
from trips import flown, place_m


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(plans, "read_entry", lambda path: None)
    monkeypatch.setattr(plans, "write_entry", lambda path, content: None)


@pytest.mark.parametrize(("battery_kj", "mbit"), [(3, 20), (5, 35), (7, 68), (9, 94)])
def test_the_reference_values_in_munich(battery_kj, mbit):
    radio = {"scenario": "munich", "power_dbm": -20, "noise_dbm": -110}
    env = gymnasium.make(COLLECTION, num_sensors=6, battery_j=1000 * battery_kj, **radio)
    data_bits = 1e6 * np.array([10, 15, 20, 26, 33, 40])
    env.reset(options={"home": (-200, -180), "sensors": range(6), "data_bits": data_bits})
    best = plan(env)
    assert (best.value, best.bound, best.proven) == (1e6 * mbit, 1e6 * mbit, True)
    assert flown_to_the_end(env, best.actions)["collected_bits"] == best.value


@given(cases(), st.sampled_from(["discrete", "continuous"]))
def test_the_plan_reads_what_a_brute_force_does_and_ends_its_episode(case, actions):
    env, *_ = case.started(actions=actions)
    best = plan(env)
    assert best.proven and best.value == best.bound == pytest.approx(case.most_bits(), rel=1e-12)
    info = flown_to_the_end(env, best.actions)
    assert info["collected_bits"] == best.value and info["energy_j"] <= case.battery_j


@pytest.mark.parametrize("seed", range(6))
def test_dropping_sets_by_their_bounds_loses_no_optimum_among_more_sensors(seed):
    case = random_case(seed, 8 + seed % 2, 2000.0 + 500 * seed, 4, 5)
    assert plan(case.started()[0]).value == pytest.approx(case.most_bits(), rel=1e-12)


@pytest.mark.parametrize(("more_j", "bits"), [(1e-6, 12e6), (-1e-6, 8e6)])
def test_a_battery_that_only_just_allows_all(more_j, bits):
    assert plan(corridor(8 * FLIGHT_W + 4 * HOVER_W + more_j).started()[0]).value == bits


def test_a_battery_that_allows_nothing():
    env, *_ = corridor(1.0).started()
    best = plan(env)
    assert (best.value, best.bound, best.proven) == (0, 0, True)
    assert flown_to_the_end(env, best.actions)["energy_j"] == 0


@pytest.mark.parametrize("count", [3, 80])
def test_a_huge_battery_reads_all_that_is_heard_and_its_plan_stays_short(count):
    case = random_case(0, count, 1e12)
    env, *_ = case.started()
    assert flown_to_the_end(env, plan(env).actions)["sensors_read"] == count
    gain_db = case.scenario.gain_db.copy()
    gain_db[case.sites[1]] = -np.inf
    env, _, first = replace(case, scenario=case.scenario.replace(gain_db=gain_db)).started()
    best = plan(env)
    assert best.proven and best.value == pytest.approx(sum(case.data_bits) - case.data_bits[1])
    *_, info = [env.step(action) for action in best.actions][-1]
    assert info["collected_bits"] == best.value and len(best.actions) < 10 * count
    assert np.array_equal(info["positions"], first["positions"])


def test_no_random_flight_reads_more_than_the_plan():
    case = random_case(5, 4, 2200.0, 3, 3)
    given_ones = {"home": place_m(case.scenario, case.home), "sensors": case.sites}
    envs = gymnasium.make_vec(
        COLLECTION, 5000, scenario=case.scenario, num_sensors=4, battery_j=2200
    )
    envs.reset(seed=0, options=given_ones | {"data_bits": case.data_bits})
    best, most, flying = plan(envs, 4999), 0.0, np.ones(5000, bool)
    rng = np.random.default_rng(0)
    while flying.any():
        _, _, ends, _, info = envs.step(rng.integers(9, size=5000) * (rng.random(5000) < 0.6))
        most, flying = max(most, info["collected_bits"][flying].max()), flying & ~ends
    assert 0 < most == best.value < sum(case.data_bits)


@pytest.mark.parametrize("stop", ["width", "memory", "time"])
def test_a_search_that_is_cut_short_brackets_the_optimum(monkeypatch, uncached, stop):
    envs = [random_case(seed, 13, 3000.0, 6, 7).started()[0] for seed in range(12)]
    optima = [plan(env) for env in envs]
    assert all(one.proven for one in optima)
    if stop == "width":
        monkeypatch.setattr(search, "WIDTHS", (1, 3))
    if stop == "memory":
        monkeypatch.setattr(search, "MOST_READS", 150)
    found = [plan(env, time_limit_s=1e-9 if stop == "time" else None) for env in envs]
    for env, own, optimum in zip(envs, found, optima, strict=True):
        assert 0 < own.value <= optimum.value <= own.bound < 2 * optimum.value
        assert own.proven == (own.value == own.bound)
        assert flown_to_the_end(env, own.actions)["collected_bits"] == own.value
    assert any(own.value < optimum.value for own, optimum in zip(found, optima, strict=True))


def test_the_widest_run_holds_every_set_of_14_sensors():
    assert search.WIDTHS[-1] >= math.comb(14, 7)


def test_only_a_finished_search_is_cached_and_only_for_its_own_episode(monkeypatch, tmp_path):
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path))
    searches = []
    monkeypatch.setattr(
        plans, "best_flight", lambda *given: searches.append(1) or search.best_flight(*given)
    )
    case = random_case(0, 13, 3000.0, 6, 7)
    env, *_ = case.started()
    assert not plan(env, time_limit_s=1e-9).proven
    best, again = plan(env), plan(case.started(observation="vector")[0])
    assert best.proven and len(searches) == 2
    assert (again.actions.tolist(), *again[1:]) == (best.actions.tolist(), *best[1:])

    (entry,) = (tmp_path / "plans").iterdir()
    entry.write_bytes(entry.read_bytes()[:-3])
    assert plan(env).value == best.value and len(searches) == 3
    others = [
        {"battery_j": 3001.0},
        {"speed_mps": 11.0, "moves": {}},
        {"bandwidth_hz": 2e6},
        {"data_bits": case.data_bits[::-1]},
        {"sites": case.sites[::-1]},
        {"home": next(cell for cell in case.home_j if cell != case.home)},
    ]
    for changes in others:
        plan(replace(case, **changes).started()[0])
    assert len(searches) == 3 + len(others)


def test_a_plan_is_for_the_reset_whatever_happens_to_the_options_or_the_uav():
    case = corridor(1500)
    env, *_ = case.started()
    case.data_bits[0] = 1.0
    env.step(1), env.step(0)
    assert plan(env).value == 8e6


@pytest.mark.parametrize("limit_s", [0, -1, np.nan, "1"])
def test_a_bad_time_limit_is_refused(limit_s):
    with pytest.raises(ValueError, match="time_limit_s must be"):
        plan(corridor(1500).started()[0], time_limit_s=limit_s)


def above(case, sensor):
    return tuple(nearest_cell(case.scenario, case.scenario.gbs_xy[case.sites[sensor]]))


def one_by_one(case, merit):
    """The data of a flight that always makes the possible read of greatest merit."""
    read, cell, spent_j = case.start
    while len(read) < len(case.sites):
        options = []
        for end, flight_j in replace(case, home=cell).home_j.items():
            sensor, read_j = case.strongest(read, end)
            own = merit(sensor, end, flight_j, read_j)
            if own is not None and spent_j + flight_j + read_j + case.home_j[end] <= case.battery_j:
                options.append((own, sensor, end, flight_j + read_j))
        if not options:
            break
        _, sensor, cell, cost_j = max(options)
        read, spent_j = read | {sensor}, spent_j + cost_j
    return case.bits_of(read)


@pytest.mark.parametrize(
    ("seed", "battery_j"), list(itertools.product(range(10), [1500.0, 3000.0]))
)
def test_the_rules_read_what_their_definitions_do(seed, battery_j):
    case = random_case(seed, 5, battery_j, cell_m=(10.0, 7.3))
    gain_db = case.scenario.gain_db.copy()
    for sensor in range(1, 5):  # These are strongest right above their sites.
        gain_db[case.sites[sensor]][above(case, sensor)] = -114 + sensor
    case.scenario = case.scenario.replace(gain_db=gain_db)

    def is_above(sensor, cell):
        return cell == above(case, sensor)

    def nearness(sensor, cell, flight_j, read_j):
        return -flight_j if is_above(sensor, cell) else None

    def bits_per_joule(sensor, cell, flight_j, read_j):
        return case.data_bits[sensor] / (flight_j + read_j)

    expected = {
        "nearest": one_by_one(case, nearness),
        "tour": case.most_bits(is_above),
        "greedy": one_by_one(case, bits_per_joule),
        "optimal": case.most_bits(),
    }
    for name, bits in expected.items():
        env, observation, _ = case.started()
        assert flown(env, make_agent(name, env), observation)["collected_bits"] == pytest.approx(
            bits
        ), name


@pytest.mark.parametrize("seed", range(5))
def test_the_optimal_agent_does_its_best_after_another_agents_actions(seed):
    case = random_case(seed, 6, 6000.0)
    (env, observation, _), state = case.started(), case.start
    agent = make_agent("optimal", env)
    agent.predict(observation)
    for action in (2, 0, 6):
        observation, (state, _) = env.step(action)[0], case.step(state, action)
    assert state[0]
    most = case.most_bits(start=state)
    assert flown(env, agent, observation)["collected_bits"] == pytest.approx(most)
