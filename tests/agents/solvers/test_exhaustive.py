import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_agents import solve
from ckm_agents.solvers import solve_or_settle
from ckm_agents.solvers.best_response import pack
from ckm_agents.solvers.candidates import pareto_front
from ckm_agents.solvers.exhaustive import search, uplink
from ckm_agents.solvers.exhaustive.uplink import bounds
from ckm_env import import_maps
from ckm_env.radio.links import uplink_parameters
from helpers import brute_force, random_scenario

SIZES = st.sampled_from([(1, 4, 4), (2, 9, 9), (3, 5, 6), (4, 4, 4), (5, 3, 3), (6, 2, 3)])


@settings(max_examples=300)
@given(
    st.integers(0, 10**6),
    SIZES,
    st.booleans(),
    st.sampled_from([0, 0.4]),
    st.sampled_from([None, 20]),
    st.booleans(),
)
def test_it_equals_brute_force(seed, size, uneven, silent, step_db, cramped):
    scenario = random_scenario(seed, *size, 0.1, silent, uneven, step_db)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uplink, "STARTS_PER_UAV", 0)  # The search must find the optimum itself.
        if cramped:
            patch.setattr(uplink, "EFFORT", 1)
            patch.setattr(uplink, "STACK_DEPTH", 1)
            patch.setattr(search, "MAX_SHARED_BYTES", 3000)
        found = solve(scenario, "exhaustive")
    assert found.sum_rate == pytest.approx(brute_force(scenario), rel=1e-9)
    assert found.upper_bound == found.sum_rate


@given(st.integers(0, 10**6))
def test_it_tells_near_ties_apart(seed):
    scenario = random_scenario(seed, 3, 4, 4)
    scenario = scenario.replace(gain_db=-80 + (scenario.gain_db + 100) / 10_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uplink, "STARTS_PER_UAV", 0)
        found = solve(scenario, "exhaustive")
    assert found.sum_rate == pytest.approx(brute_force(scenario), rel=1e-10)


@given(st.integers(0, 10**6), st.sampled_from([1, 10, 1000]))
def test_each_bound_lies_above_the_optimum_and_keeps_it(seed, flatter):
    scenario = random_scenario(seed, 3, 2, 3, uneven=True)
    scenario = scenario.replace(gain_db=-80 + (scenario.gain_db + 100) / flatter)
    radio, gain = uplink_parameters(scenario.links), scenario.gains_at(np.arange(6))
    best = brute_force(scenario)
    pool, spans = pack([np.arange(6)] * 3)
    maps, work, just_below = bounds.log_maps(radio, gain), bounds.new_scratch(3, 18), best - 1e-9
    work.mix[:], work.window[:] = maps.log_cross[:3], [[-np.inf], [np.inf]]
    for uav in range(3):
        bounds.measure(gain, pool, spans, work, uav)
    for uav in range(3):
        assert bounds.prune_by_prices(radio, maps, pool, spans, work, 0.3, just_below) > just_below
        assert (
            bounds.prune_by_extremes(radio, gain, pool, spans, work, uav, just_below) > just_below
        )
    left = list(itertools.product(*(pool[begin:end] for begin, end in spans)))
    assert scenario.sum_rate(scenario.centres(np.array(left))).max() > just_below


def test_nodes_that_no_thread_holds_count_in_the_bound(monkeypatch):
    monkeypatch.setattr(uplink, "STARTS_PER_UAV", 0)
    monkeypatch.setattr(search.Search, "_take", lambda self, thread: None)
    scenario = random_scenario(0, 3)
    found = solve(scenario, "exhaustive")
    assert found.sum_rate < brute_force(scenario) <= found.upper_bound


@given(st.integers(0, 10**6))
def test_the_front_holds_exactly_the_unbeaten_cells(seed):
    gain = np.random.default_rng(seed).random((60, 3))
    merit = gain * [-1, 1, -1]
    unbeaten = [n for n in range(60) if not (merit > merit[n]).all(axis=1).any()]
    assert sorted(pareto_front(gain, 1)) == unbeaten


@pytest.mark.parametrize("nodes", [0, 1, 5])
def test_a_search_cut_short_still_bounds_the_optimum(monkeypatch, nodes):
    explore = uplink.explore

    def explore_then_halt(*arguments):
        arguments[5].halt[0] |= next(calls) >= nodes
        return explore(*arguments[:-1], 1)

    monkeypatch.setattr(uplink, "STARTS_PER_UAV", 0)
    monkeypatch.setattr(uplink, "explore", explore_then_halt)
    for seed in range(20):
        scenario, calls = random_scenario(seed, 5, 3, 3, uneven=True), iter(range(10**6))
        found = solve(scenario, "exhaustive")
        assert found.sum_rate - 1e-9 <= brute_force(scenario) <= found.upper_bound + 1e-9


def test_the_time_limit_and_ctrl_c_give_the_best_so_far():
    def press_ctrl_c(done, total):
        raise KeyboardInterrupt

    hard = random_scenario(0, 16, 40, 40)
    with pytest.raises(KeyboardInterrupt) as interruption:  # A user's loop must stop too.
        solve(hard, "exhaustive", progress=press_ctrl_c)
    for found in (
        solve(hard, "exhaustive", time_limit_s=0.05),
        interruption.value.placement,
        solve_or_settle(hard, 60, press_ctrl_c),
    ):
        assert not found.proven
        assert hard.sum_rate(found.positions) == found.sum_rate < found.upper_bound < np.inf


@pytest.mark.parametrize(
    ("count", "sum_rate"),
    [(2, 42.99027), (3, 58.73956), (4, 70.42771), (6, 93.77370), (10, 121.71588)],
)
def test_reference_optima(d2d_files, count, sum_rate):
    found = solve(import_maps(d2d_files[:count]), "exhaustive")
    assert found.upper_bound == found.sum_rate == pytest.approx(sum_rate, abs=1e-5)
    if count == 2:
        np.testing.assert_allclose(found.positions, [(-271.8, -20.4), (-247.8, -76.4)], atol=0.05)
