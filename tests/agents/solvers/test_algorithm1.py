from types import SimpleNamespace

import numpy as np
import pytest

from ckm_agents import solve
from ckm_agents.solvers import algorithm1
from ckm_agents.solvers.algorithm1 import maximise
from helpers import random_scenario

BOX = np.array([-100.0]), np.array([100.0])


@pytest.fixture
def models(monkeypatch):
    """Record each iteration's local point, interpolation set and radius."""
    seen, trial_point = [], algorithm1.trial_point

    def spy(point, offsets, rises, box, radius):
        seen.append((point.copy(), point + offsets, radius))
        return trial_point(point, offsets, rises, box, radius)

    monkeypatch.setattr(algorithm1, "trial_point", spy)
    return seen


def scripted(monkeypatch, first_set, trials, radius, evaluations=None):
    """Climb f(q) = -|q - 1| from 0 with given points; return each iteration's set and radius."""
    seen, trials = [], list(trials)
    budget = evaluations or 1 + len(first_set) + len(trials)

    def propose(point, offsets, rises, box, radius):
        points = (point + offsets).ravel()
        np.testing.assert_allclose(rises, abs(point - 1) - abs(points - 1))
        seen.append((sorted(points.tolist()), radius))
        return np.array([trials.pop(0)], float)

    monkeypatch.setattr(algorithm1, "trial_point", propose)
    monkeypatch.setattr(algorithm1, "_non_degenerate_set", lambda *_: np.c_[first_set] * 1.0)
    ascent = maximise(lambda q: -abs(q[0] - 1), np.zeros(1), BOX, radius, 0.75, budget, None)
    return seen, ascent


def test_a_success_puts_the_old_local_point_in_place_of_the_farthest(monkeypatch):
    seen, ascent = scripted(monkeypatch, [-20, 30], [1, 9], radius=16)
    assert (seen[1], ascent.point.tolist()) == (([-20, 0], 16), [1])


@pytest.mark.parametrize(
    ("trial", "then"), [(5, [-4, 5]), (-6, [-6, -4]), (7, [-4, 6]), (2, [-4, 2])]
)
def test_a_failure_halves_the_radius_and_joins_only_if_no_farther(monkeypatch, trial, then):
    seen, ascent = scripted(monkeypatch, [-4, 6], [trial, 9], radius=16)
    assert (seen[1], ascent.point.tolist()) == ((then, 8), [0])


@pytest.mark.parametrize(
    ("first_set", "radii"),
    [([-4, 6], [2, 1, 2]), ([-0.5, 6], [2, 1, 0.5])],
    ids=["every point is far", "one point is near"],
)
def test_a_radius_below_epsilon_is_reset_only_if_every_point_is_far(monkeypatch, first_set, radii):
    seen, _ = scripted(monkeypatch, first_set, [9, 9, 9], radius=2)
    assert [radius for _, radius in seen] == radii


def test_it_stops_once_the_radius_and_every_point_are_within_epsilon(monkeypatch):
    seen, ascent = scripted(monkeypatch, [-0.5, -0.25], [9] * 9, radius=4)
    assert ([radius for _, radius in seen], ascent.stop) == ([4, 2, 1], "converged")
    seen, ascent = scripted(monkeypatch, [-0.5, 6], [9] * 9, radius=4)
    assert (len(seen), ascent.stop) == (9, "out of evaluations")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("peak", [(0.3, -0.4, 0.1, 0.5), (0.3, 1.5, 0.1, 0.5)])
def test_algorithm_1_finds_the_maximum_of_a_smooth_function(seed, peak):
    box, rng = (-np.ones(4), np.ones(4)), np.random.default_rng(seed)
    ascent = maximise(lambda q: -np.cosh(q - peak).sum(), np.zeros(4), box, 0.5, 1e-4, 2000, rng)
    np.testing.assert_allclose(ascent.point, np.clip(peak, -1, 1), atol=0.02)
    assert (np.diff(ascent.values) >= 0).all()


def test_the_radius_halves_only_after_a_failed_step():
    seen, box = [], (np.array([-100.0]), np.array([100.0]))
    maximise(
        lambda q: seen.append(q[0]) or min(q[0], 150),
        np.zeros(1),
        box,
        8,
        0.1,
        7,
        np.random.default_rng(0),
    )
    np.testing.assert_allclose(seen[3:], [8, 16, 24, 32])  # The prose would give 8, 12, 14, 15.


def test_the_open_choices_have_their_documented_defaults(models, walled):
    found = solve(walled, "dfo-paper")
    radii = np.array([radius for _, _, radius in models])
    assert (radii[0], len(models[0][1])) == (pytest.approx(np.hypot(60, 50) / 4), 14)
    assert set(np.log2(radii[0] / radii)) <= set(range(300))
    assert len(models) == found.iterations
    assert found.probes[0].tolist() == walled.gbs_xy.tolist()
    np.testing.assert_array_equal(solve(walled, "dfo-paper", epsilon_m=5).probes, found.probes)


def test_the_open_choices_are_options(models, walled):
    solve(walled, "dfo-paper", start="random", first_radius_m=81, beta=1 / 3, epsilon_m=0.5)
    assert models[0][0].tolist() == np.random.default_rng(0).uniform(0, [55, 45] * 2).tolist()
    radii = sorted({round(radius, 9) for _, _, radius in models}, reverse=True)
    assert radii[:5] == [81, 27, 9, 3, 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"start": "middle"}, "hover, random"), ({"beta": 1}, "below 1"), ({"bta": 1}, "'beta'")],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        solve(random_scenario(0), "dfo-paper", **options)


def test_a_degenerate_first_set_is_drawn_again(models):
    draws = iter([np.array([[5.0], [5.0]]), np.array([[5.0], [-3.0]])])
    rng = SimpleNamespace(uniform=lambda low, high, size: next(draws))
    maximise(lambda q: q[0], np.zeros(1), BOX, 8, 1, 4, rng)
    assert models[0][1].tolist() == [[5], [-3]]


def test_a_set_that_turns_degenerate_can_be_drawn_again_within_the_radius(monkeypatch, models):
    boxes, sets = [], iter([[[-4.0], [-4.0]], [[2.0], [3.0]]])
    monkeypatch.setattr(
        algorithm1,
        "_non_degenerate_set",
        lambda _, box, rng: boxes.append(box) or np.array(next(sets)),
    )
    looked_up = []
    ascent = maximise(
        lambda q: looked_up.append(q) or q[0], np.zeros(1), BOX, 8, 1, 6, None, redraws=True
    )
    assert (np.ravel(boxes[1]).tolist(), models[0][1].tolist()) == ([-8, 8], [[2], [3]])
    assert (len(looked_up), ascent.iterations) == (6, 1)


def test_the_result_can_be_the_best_point_seen():
    gains = []
    for scenario in map(random_scenario, range(5)):
        last, best = (
            solve(scenario, "dfo-paper", result=one, max_evaluations=16) for one in ("last", "best")
        )
        assert best.sum_rate == scenario.sum_rate(last.probes).max()
        gains.append(best.sum_rate - last.sum_rate)
    assert max(gains) > 0
