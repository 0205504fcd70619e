import numpy as np
import pytest
from cobyqa.subsolvers import tangential_byrd_omojokun
from hypothesis import given
from hypothesis import strategies as st

from ckm_agents import solve
from ckm_agents.solvers.algorithm1 import fit
from ckm_agents.solvers.expert import ExpertSettings, solve_expertly
from ckm_agents.solvers.probe import Probe
from ckm_agents.solvers.trsbox import trsbox
from ckm_env import Scenario, load_scenario
from helpers import BUNDLED, brute_force, random_scenario

SEEDS = st.integers(0, 10**6)


def test_trsbox_is_feasible_and_as_good_as_the_oracle():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(500):
        size = rng.integers(1, 9)
        gradient, half = rng.normal(size=size), rng.normal(size=(size, size))
        hessian = half + half.T if rng.random() < 0.6 else half @ half.T
        below, above = rng.uniform(0, 2, (2, size)) * (rng.random((2, size)) > 0.15)
        radius = rng.uniform(0.05, 3)
        step = trsbox(gradient, hessian, -below, above, radius)
        assert np.linalg.norm(step) <= radius * (1 + 1e-9)
        assert np.all((-below <= step) & (step <= above))
        oracle = tangential_byrd_omojokun(
            gradient, hessian.__matmul__, -below, above, radius, False
        )
        ours, theirs = (gradient @ d + d @ hessian @ d / 2 for d in (step, oracle))
        assert ours <= 0
        ratios += [ours / theirs] if theirs < -1e-9 else []
    assert np.percentile(ratios, 3) > 0.95
    assert np.mean(ratios) > 0.99


@given(SEEDS)
def test_the_model_recovers_a_quadratic_and_survives_a_degenerate_set(seed):
    rng = np.random.default_rng(seed)
    gradient, half, offsets = (
        rng.normal(size=4),
        rng.normal(size=(4, 4)),
        rng.normal(0, 50, (14, 4)),
    )
    rises = offsets @ gradient + np.sum(offsets @ half * offsets, axis=1)
    fitted_gradient, fitted_hessian, unique = fit(offsets, rises)
    assert unique
    np.testing.assert_allclose(
        [fitted_gradient, *fitted_hessian], [gradient, *(half + half.T)], atol=1e-5
    )
    fitted_gradient, _, unique = fit(offsets[[0] * 14], rises[[0] * 14])
    assert not unique
    assert np.isfinite(fitted_gradient).all()


@given(SEEDS, st.integers(1, 3), st.sampled_from(["dfo", "dfo-paper"]), st.integers(29, 70))
def test_the_result_is_honest_and_does_not_peek(seed, count, method, budget):
    scenario = random_scenario(seed, count, 20, 20, towers=0.1, silent=0.1, uneven=True)
    found = solve(scenario, method, seed=seed, max_evaluations=budget)
    assert found.evaluations == len(found.probes) == len(found.history) <= budget
    assert (np.diff(found.history) >= 0).all()
    assert found.history[-1] == found.sum_rate == scenario.sum_rate(found.positions)
    scrambled = np.random.default_rng(seed).uniform(-150, -20, (count, 400))
    probed = scenario.cells_at(found.probes).ravel()
    scrambled[:, probed] = scenario.gain_db.reshape(count, -1)[:, probed]
    again = solve(
        scenario.replace(gain_db=scrambled.reshape(count, 20, 20)),
        method,
        seed=seed,
        max_evaluations=budget,
    )
    np.testing.assert_array_equal(again.probes, found.probes)
    np.testing.assert_array_equal(again.positions, found.positions)


@pytest.mark.parametrize(("count", "least_share"), [(2, 0.98), (3, 0.98), (5, 0.95)])
def test_the_expert_comes_near_the_optimum(count, least_share):
    cities = [load_scenario(name).first(count) for name in BUNDLED[1:]]
    shares = [
        solve(city, seed=seed).sum_rate / solve(city, "exhaustive").sum_rate
        for city in cities
        for seed in range(4)
    ]
    assert np.mean(shares) >= least_share


def test_the_expert_stops_when_it_has_seen_every_cell():
    scenario = random_scenario(5)
    found = solve(scenario, max_evaluations=10**9)
    assert found.evaluations < 30
    assert found.sum_rate == pytest.approx(brute_force(scenario))


@pytest.mark.parametrize("budget", [1, 2, 3, 5])
def test_a_tiny_budget_is_kept_or_refused(walled, budget):
    found = solve(walled, "dfo", max_evaluations=budget)
    assert found.evaluations <= budget
    assert found.sum_rate >= solve(walled, "hover").sum_rate
    with pytest.raises(ValueError, match="at least 16"):
        solve(walled, "dfo-paper", max_evaluations=budget)


def bowl(size, peak):
    """Return an axis, and each cell's squared distance in cells to a peak at (x, y)."""
    axis = np.arange(float(size))
    return axis, (axis - peak[0]) ** 2 + (axis[:, None] - peak[1]) ** 2


@pytest.mark.parametrize(
    ("size", "without"), [(400, {"neighbours": False}), (40, {"trust_steps": 0})]
)
def test_trust_steps_and_neighbours_each_find_a_smooth_peak(size, without):
    axis, squares = bowl(size, (29, 17))
    scenario = Scenario(-60 - 20 * squares[None] / size**2, axis, axis, [(0, 0)])
    found = solve_expertly(
        scenario, np.random.default_rng(0), 100, ExpertSettings(shadow_share=0, **without)
    )
    assert found.positions.tolist() == [[29, 17]]


def test_the_expert_looks_for_a_shadow_beside_a_loud_cell():
    axis, squares = bowl(100, (71, 67))
    near = squares < 100  # UAV 1 is loudest here, and there are more decent cells elsewhere.
    own_db = np.where(near, -70 - squares / 100, -85)
    cross_db = np.where(near, -105.0, -200.0)
    cross_db[67, 72] = -200
    own_db[0, 0], cross_db[0, 0] = -200, -50  # UAV 2's place.
    scenario = Scenario([own_db, cross_db], axis, axis, [(20, 20), (0, 0)])
    assert solve(scenario).positions.tolist() == [[72, 67], [0, 0]]
    hopeless = solve_expertly(
        scenario, np.random.default_rng(0), plan=ExpertSettings(shadow_share=0)
    )
    assert hopeless.positions[0].tolist() != [72, 67]


def test_the_probe_refuses_to_go_over_its_budget(walled):
    probe = Probe(walled, 1)
    assert probe.sum_rate(walled.gbs_xy.ravel()) == walled.sum_rate(walled.gbs_xy)
    with pytest.raises(RuntimeError, match="budget"):
        probe.sum_rate(walled.gbs_xy.ravel())
