import numpy as np
import pytest
from scipy import stats

from ckm_agents.evaluation.scores import interquartile_mean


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
