"""Intervals over seeds and episodes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from ckm_agents.evaluation.estimates import estimate, paired_difference

SCORES = arrays(float, st.tuples(st.integers(1, 6), st.integers(2, 9)), elements=st.floats(-9, 9))


def students(values):
    return (values.mean(), *stats.ttest_1samp(values, 0).confidence_interval())


def drawn(rng, seeds, spreads, episodes=None):
    of_seed, of_episode, of_both = spreads
    episodes = rng.normal(0, of_episode, 50) if episodes is None else episodes
    return rng.normal(0, of_seed, (seeds, 1)) + episodes + rng.normal(0, of_both, (seeds, 50))


def covers_0(intervals):
    _, low, high = np.array(intervals).T
    return np.mean((low <= 0) & (high >= 0))


@pytest.mark.parametrize("seeds", [1, 3, 5])
@pytest.mark.parametrize("iqm", [False, True])
def test_equal_seeds_have_the_interval_of_their_episodes(seeds, iqm):
    episodes = np.random.default_rng(0).beta(8, 2, 30)
    assert estimate(np.tile(episodes, (seeds, 1)), iqm) == pytest.approx(students(episodes))


def test_equal_episodes_have_the_interval_of_their_seeds():
    seeds = np.array([1.0, 2, 4, 8, 30])
    assert estimate(np.repeat(seeds[:, None], 7, axis=1)) == pytest.approx(students(seeds))
    assert estimate(seeds[:, None]) == pytest.approx(students(seeds))
    assert estimate(seeds[:, None], iqm=True)[0] == pytest.approx(14 / 3)


@pytest.mark.parametrize("seeds", [2, 3, 10])
@pytest.mark.parametrize("spreads", [(0, 1, 0), (1, 0, 0), (0.2, 1, 0.7), (1, 1, 1)])
def test_an_interval_covers_the_truth_at_least_about_95_times_in_100(seeds, spreads):
    rng = np.random.default_rng(0)
    assert 0.93 <= covers_0([estimate(drawn(rng, seeds, spreads)) for _ in range(1000)]) < 0.999


@pytest.mark.parametrize("seeds", [(1, 1), (3, 1), (3, 5)])
def test_a_difference_covers_the_truth_and_is_not_widened_by_hard_episodes(seeds):
    rng, intervals = np.random.default_rng(0), []
    for _ in range(1000):
        shared = rng.normal(0, 100, 50)
        pair = [drawn(rng, count, (0.3 * (count > 1), 0, 1), shared) for count in seeds]
        intervals.append(paired_difference(*pair))
    assert 0.93 <= covers_0(intervals) < 0.999
    assert np.mean([high - low for _, low, high in intervals]) < 2.5


def test_the_difference_of_two_single_agents_is_the_paired_t_interval():
    first, second = np.random.default_rng(0).normal(size=(2, 1, 20))
    expected = stats.ttest_rel(first[0], second[0]).confidence_interval()
    assert paired_difference(first, second)[1:] == pytest.approx(tuple(expected))


@given(SCORES, st.booleans())
def test_an_interval_holds_its_mean_in_any_order_of_seeds_and_episodes(scores, iqm):
    mean, low, high = estimate(scores, iqm)
    assert low <= mean <= high
    assert estimate(scores[::-1, ::-1], iqm) == pytest.approx((mean, low, high), abs=1e-6)
    assert paired_difference(scores, 0 * scores[:1], iqm) == pytest.approx(
        (mean, low, high), abs=1e-6
    )


def test_arrival_in_every_episode_is_not_certain():
    wilson = stats.binomtest(20, 20).proportion_ci(method="wilson")
    assert estimate(np.ones((1, 20), bool)) == pytest.approx((1, *wilson))
    always = np.ones((1, 20), bool)
    assert paired_difference(always, always) == pytest.approx((0, wilson.low - 1, 1 - wilson.low))


@pytest.mark.filterwarnings("error")
def test_episodes_without_a_score_are_left_out():
    scores = np.array([[1.0, np.nan, 2, 6]])
    assert estimate(scores) == pytest.approx(students(np.array([1.0, 2, 6])))
    assert paired_difference(scores, np.array([[0, 50, np.nan, 1.0]]))[0] == 3
    assert np.isnan(estimate(np.full((2, 3), np.nan))).all()
    assert estimate(np.array([[4.0]])) == pytest.approx((4, np.nan, np.nan), nan_ok=True)
    assert estimate(np.full((2, 2), np.inf)) == pytest.approx((np.inf, np.nan, np.nan), nan_ok=True)
