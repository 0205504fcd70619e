import itertools

import numpy as np
import pytest
from scipy import stats

from ckm_agents.evaluation.scores import interquartile_mean, mean_over_stations, mean_with_interval


def test_the_interquartile_mean_drops_a_quarter_at_each_end():
    assert interquartile_mean(np.array([0.0, 80, 85, 86, 90, 91, 95, 1000]))[0] == 88
    assert interquartile_mean(2.0 ** np.arange(8))[0] == 15


def test_the_interval_of_three_values_is_students():
    values = np.array([1.0, 2.0, 4.0])
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert interquartile_mean(values)[1:] == pytest.approx(tuple(expected))


@pytest.mark.parametrize("count", range(2, 21))
def test_the_interval_covers_the_truth_about_95_times_in_100(count):
    samples = np.random.default_rng(count).normal(0.8, 0.05, (3000, count))
    _, low, high = np.array([interquartile_mean(sample) for sample in samples]).T
    assert 0.92 <= np.mean((low <= 0.8) & (high >= 0.8)) <= 0.98


def covered(intervals, truth):
    _, low, high = np.array(list(intervals)).T
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng, size: rng.beta(8, 2, size), 0.8),
        (lambda rng, size: rng.beta(0.8, 5.6, size), 0.125),
        (lambda rng, size: rng.beta(8, 2, size) * (rng.random(size) < 0.9), 0.72),
        (lambda rng, size: rng.beta(8, 2, size) - rng.beta(2, 2, size), 0.3),
    ],
    ids=["a good agent", "a random one", "one that may not arrive", "a paired difference"],
)
def test_the_interval_over_episodes_covers_the_truth_about_95_times_in_100(draw, truth):
    samples = draw(np.random.default_rng(0), (2000, 100))
    assert 0.93 <= covered(map(mean_with_interval, samples), truth) <= 0.97


TRIPLES = list(itertools.combinations(range(6), 3))
CITIES = [TRIPLES, TRIPLES, [(0, 1, 2)], TRIPLES]


def bundled_scores(rng, station, pair, episode):
    """Each station and each pair of stations adds its own effect to every set that has it."""
    scores = []
    for level, sets in zip((-0.1, 0.0, 0.0, 0.1), CITIES, strict=True):
        stations, pairs = rng.normal(0, station, 6), rng.normal(0, pair, (6, 6))
        for a, b, c in sets:
            own = stations[[a, b, c]].sum() + pairs[a, b] + pairs[a, c] + pairs[b, c]
            scores.append(level + own + rng.normal(0, episode))
    return np.array(scores)


@pytest.mark.parametrize("spreads", [(5, 0, 0), (3, 3, 3), (2, 0, 6), (0, 4, 4)])
def test_the_interval_over_overlapping_sets_covers_the_truth_about_95_times_in_100(spreads):
    rng = np.random.default_rng(0)
    samples = [bundled_scores(rng, *np.divide(spreads, 100)) for _ in range(1000)]
    assert 0.93 <= covered((mean_over_stations(one, CITIES) for one in samples), 0) <= 0.98
    assert covered(map(mean_with_interval, samples), 0) < 0.92


def test_the_interval_of_stations_that_only_add_is_students_over_the_stations():
    stations = np.array([1.0, 2, 4, 8, 9, 15])
    values = stations[TRIPLES].mean(axis=1)
    expected = stats.ttest_1samp(stations, 0).confidence_interval()
    assert mean_over_stations(values, [TRIPLES])[1:] == pytest.approx(tuple(expected))
    assert mean_over_stations(np.zeros(61), CITIES) == (0, 0, 0)
