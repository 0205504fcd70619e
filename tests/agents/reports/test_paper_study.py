import numpy as np
import pytest

from ckm_agents import solve
from ckm_agents.reports.paper_study import PaperStudy
from helpers import brute_force, random_scenario


def test_a_seeded_method_is_summed_up_over_its_seeds():
    scenario = random_scenario(1, 2, 9, 9)
    study = PaperStudy.run(scenario, seeds=5)
    sum_rates = np.sort([solve(scenario, "dfo-paper", seed=seed).sum_rate for seed in range(5)])
    summary = study.summary(2, None, "dfo-paper")
    assert sum_rates[0] < sum_rates[2] < sum_rates[4]
    assert summary["share"] == pytest.approx(sum_rates.mean() / brute_force(scenario))
    assert summary["sum_rate_p10"] == pytest.approx(0.6 * sum_rates[0] + 0.4 * sum_rates[1])
    assert summary["sum_rate_p90"] == pytest.approx(0.4 * sum_rates[3] + 0.6 * sum_rates[4])
    assert study.typical(2, "dfo-paper").sum_rate == sum_rates[2]
