"""The solvers in the downlink, and the objective coverage in the uplink."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_agents import Probe, solve
from ckm_agents.solvers.candidates import Levels
from ckm_agents.solvers.exhaustive import downlink, search
from ckm_agents.solvers.exhaustive.downlink.bounds import bound_of, new_scratch
from ckm_agents.solvers.exhaustive.downlink.tree import LEAF, tree_of
from ckm_env import Scenario
from helpers import plain_rates, random_scenario
from users import (
    ALL_OBJECTIVES,
    best_value,
    gains_db_at,
    plain_values,
    random_sites,
    sites_in_the_open,
)

PROBLEMS = {
    "seed": st.integers(0, 9999),
    "count": st.integers(1, 9),
    "num_uavs": st.integers(1, 4),
    "band": st.sampled_from(["shared", "separate"]),
    "objective": st.sampled_from(ALL_OBJECTIVES),
    "step_db": st.sampled_from([None, 10, 40]),
    "silent": st.sampled_from([0, 0.6]),
    "uneven": st.booleans(),
}
FAIR = {"links": "downlink", "objective": "proportional-fair"}
CLUSTERS = [
    (x + dx, y + dy) for x, y in ((5, 5), (50, 10), (25, 40)) for dx, dy in ((-2, 1), (2, -1))
]


@settings(max_examples=250)
@given(**PROBLEMS)
def test_the_search_alone_finds_what_brute_force_does(
    seed, count, num_uavs, band, objective, **flaws
):
    sites = random_sites(seed, count, 3, 3 if num_uavs == 4 else 5, towers=0.1, **flaws)
    options = {"band": band, "threshold_db": 7.7}
    with pytest.MonkeyPatch.context() as patch:  # No climb helps it, and its batches are tiny.
        patch.setattr(downlink.DownlinkBound, "climb", lambda *_: None)
        patch.setattr(downlink, "EFFORT", 0)
        patch.setattr(search, "MAX_SHARED_BYTES", seed % 2 * 10**8)
        found = solve(
            sites, "exhaustive", links="downlink", num_uavs=num_uavs, objective=objective, **options
        )
    best = best_value(sites, num_uavs, objective, **options)
    reached = plain_values(sites, gains_db_at(sites, found.positions), objective, **options)
    assert found.proven
    assert [found.value, reached] == pytest.approx([best] * 2, rel=1e-7, abs=0)


@settings(max_examples=150)
@given(**PROBLEMS)
def test_no_placement_of_a_group_exceeds_its_bound(seed, count, num_uavs, band, objective, **flaws):
    sites = random_sites(seed, count, 3, 3, **flaws).with_links("downlink", num_uavs, band=band)
    gain = sites.gains_at(np.arange(9))
    problem = downlink.DownlinkBound(sites.links, gain, objective, Levels(False)).problem
    tree, work = tree_of(problem[0], gain, np.zeros(1, bool)), new_scratch(num_uavs, sites.weights)
    rng, by_cell_db = np.random.default_rng(seed), sites.gain_db.reshape(count, -1).T
    for _ in range(5):
        group = np.zeros(num_uavs, np.int32)
        for uav in rng.integers(num_uavs, size=rng.integers(4 * num_uavs)):
            if tree.widths[group[uav]] != LEAF:
                group[uav] = tree.halves[group[uav]] + rng.integers(2)
        inside = (gain >= tree.low[group, None]) & (gain <= tree.high[group, None])
        placements = np.array([*itertools.product(*map(np.flatnonzero, inside.all(axis=2)))])
        values = plain_values(sites, by_cell_db[placements], objective, band, 10 - 1e-9)
        assert values.max() <= bound_of(*problem[:2], tree, group, work, 0.0) * (1 + 1e-7)


def test_the_order_of_the_uavs_counts_in_a_tie_and_they_may_share_a_cell():
    # The second user hears both cells alike, and is best served beside the third.
    gain_db = np.array([[-60, -np.inf], [-90, -90], [-np.inf, -90]])[:, None]
    for cells in ([0, 1], [1, 0]):
        sites = Scenario(gain_db[..., cells], [0, 5], [0], np.zeros((3, 2)))
        found = solve(sites, "exhaustive", links="downlink", num_uavs=2, band="separate")
        assert found.servers.tolist() == [1, 0, 0]
    alone = solve(sites.select([0]), "exhaustive", links="downlink", num_uavs=3)
    assert alone.positions.tolist().count([0, 0]) == 2


# By brute force without this project: coverage, sum rate, proportional fair and max-min.
OTTAWA = {
    (1, "shared", 2): (0.721809, 14.79925, 0.00316714),
    (1, "shared", 3): (0.745973, 20.97903, 0.00850929),
    (1, "separate", 2): (0.776952, 15.52126, 0.00391499),
    (1, "separate", 3): (0.911400, 27.01802, 0.01259081),
    (40, "shared", 3): (0.878049, 25.76577, 0.464648, 0.104460),
    (40, "separate", 3): (0.975610, 31.06744, 0.647117, 0.261601),
}


@pytest.mark.parametrize(("stride", "band", "num_uavs"), OTTAWA)
def test_the_optima_of_ottawa_are_the_reference_values(shared, stride, band, num_uavs):
    arrays = dict(np.load(shared / "ottawa" / "ottawa_40m.npz"))
    sites = Scenario(**arrays, power_dbm=20, noise_dbm=-95).select(range(0, 1614, stride))
    goal = {"links": "downlink", "band": band, "num_uavs": num_uavs, "threshold_db": 10.005}
    objectives = "coverage", "sum-rate", "proportional-fair", "max-min"
    for objective, expected in zip(objectives, OTTAWA[stride, band, num_uavs], strict=False):
        found = solve(sites, "exhaustive", objective=objective, **goal)
        assert (found.value, found.proven) == (pytest.approx(expected, rel=5e-6), True)


@pytest.mark.parametrize("time_limit_s", [1e-6, 0.1])
def test_out_of_time_it_gives_its_best_and_a_true_bound(time_limit_s):
    sites = random_sites(0, 40, 30, 30)
    found = solve(sites, "exhaustive", num_uavs=5, time_limit_s=time_limit_s, **FAIR)
    other = solve(sites, "dfo", num_uavs=5, max_evaluations=30, **FAIR)
    assert not found.proven
    assert max(found.value, other.value) < found.upper_bound < np.inf


def test_an_optimum_of_zero_is_told_of_and_an_unheard_user_is_refused():
    apart = Scenario(np.where(np.eye(3), -80, -np.inf)[:, None], [0, 5, 10], [0], np.zeros((3, 2)))
    with pytest.warns(UserWarning, match="is 0 at every placement of 2 UAVs"):
        solve(apart, "exhaustive", num_uavs=2, **FAIR)
    assert solve(apart, "greedy", **FAIR).value > 0
    for method in "exhaustive", "k-means":
        with pytest.raises(ValueError, match="is 0 wherever the UAVs are"):
            solve(apart.replace(heights=[[0, 0, 99]]), method, **FAIR)


@pytest.mark.parametrize("method", ["k-means", "los"])
def test_the_baselines_go_to_the_clusters_whatever_the_maps(method):
    sites = sites_in_the_open(CLUSTERS).replace(altitude_m=12, gain_heights_m=None)
    found = solve(sites, method, band="separate", **FAIR)
    assert sorted(found.positions.tolist()) == [[5, 5], [25, 40], [50, 10]]
    other = solve(sites.replace(gain_db=sites.gain_db[::-1]), method, band="separate", **FAIR)
    assert other.positions.tolist() == found.positions.tolist()
    assert len(solve(sites.select([0, 1]), method, **FAIR).positions) == 3


@pytest.mark.parametrize("objective", ALL_OBJECTIVES[:3])
def test_greedy_gives_each_uav_in_turn_its_best_cell(objective):
    sites, chosen = random_sites(2, towers=0.1, uneven=True), []
    by_cell_db = sites.gain_db[:, sites.flyable].T
    for _ in range(3):
        trials_db = by_cell_db[[[*chosen, cell] for cell in range(len(by_cell_db))]]
        chosen.append(plain_values(sites, trials_db, objective).argmax())
    found = solve(sites, "greedy", links="downlink", objective=objective)
    assert gains_db_at(sites, found.positions).tolist() == by_cell_db[chosen].tolist()


def test_the_derivative_free_solvers_keep_their_budgets_and_the_expert_comes_close():
    sites = sites_in_the_open(np.random.default_rng(0).uniform(0, 120, (20, 2)), 25, 25)
    best = solve(sites, "exhaustive", **FAIR).value
    expert, printed = (
        solve(sites, one, max_evaluations=80, **FAIR) for one in ("dfo", "dfo-paper")
    )
    assert max(expert.evaluations, printed.evaluations) <= 80
    assert printed.history[0] < printed.value <= best
    assert 0.98 * best < expert.value <= best


def test_a_users_solver_gets_the_links_and_keeps_parameters_of_its_own():
    def at_the_first_sites(scenario, rng, objective=None):
        probe = Probe(scenario, 1, objective)
        probe.value(scenario.gbs_xy[: probe.num_uavs])
        return probe.best()

    sites = sites_in_the_open(CLUSTERS)
    found = solve(sites, at_the_first_sites, num_uavs=2, band="separate", **FAIR)
    gain_db = gains_db_at(sites, CLUSTERS[:2])
    assert found.value == pytest.approx(plain_values(sites, gain_db, FAIR["objective"], "separate"))
    own = solve(sites, lambda one, rng, num_uavs=0: one.gbs_xy * 0 + num_uavs, num_uavs=5)
    assert own.positions.tolist() == [[5, 5]] * 6


@settings(max_examples=25)
@given(seed=st.integers(0, 999), threshold_db=st.sampled_from([-5, 8]), levels=st.booleans())
def test_the_uplinks_best_coverage_is_that_of_brute_force(seed, threshold_db, levels):
    scenario, best = random_scenario(seed, 3, 2, 2, silent=0.2, uneven=True), 0
    places = itertools.product(np.ndindex(2, 2), [0, -20] if levels else [0])
    for choice in itertools.product(places, repeat=3):
        cells, levels_db = zip(*choice, strict=True)
        sinrs = 2 ** plain_rates(scenario, cells, np.array(levels_db)) - 1
        best = max(best, np.average(sinrs >= 10 ** (threshold_db / 10), weights=scenario.weights))
    goal = {"objective": "coverage", "threshold_db": threshold_db}
    found = solve(scenario, "exhaustive", power_control=levels and [0, -20], **goal)
    assert (found.value, found.proven) == (pytest.approx(best), True)
