import json
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy import optimize, stats

from ckm_agents import Placement, Probe, evaluate, make_agent, solve
from helpers import PLACEMENT, brute_force, nearest_cell, plain_rates

SOLVERS = """
def corners(scenario, rng):
    return [(0, 0), (55, 45)]

def lucky(scenario, rng=None):
    return rng.uniform(0, 45, (2, 2))

def broken(scenario, rng):
    return {}["gain"]
"""


def sum_rate_at(scenario, positions):
    return plain_rates(scenario, [nearest_cell(scenario, place) for place in positions]).sum()


def test_a_function_is_a_solver_and_an_agent(walled):
    def corners(scenario, rng):
        return [(1, 1), (54, 44)]

    expected = pytest.approx(sum_rate_at(walled, [(0, 0), (55, 45)]))
    assert solve(walled, corners).sum_rate == expected
    env = gymnasium.make(PLACEMENT, scenario=walled)
    agent, (observation, _) = make_agent(corners, env), env.reset(seed=0)
    for _ in range(30):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
    assert reward == expected
    assert evaluate(corners, episodes=2, scenario=walled).final_sum_rate[1] == expected


def test_compare_scores_a_seeded_solver_over_its_seeds(ckm, walled):
    walled.save("walled.toml")
    Path("mine.py").write_text(SOLVERS)
    words = "walled.toml", "--agents", "hover", "--solvers", "mine:corners,mine:lucky", "--seed", 4
    _, fixed, lucky = json.loads(ckm("compare", *words, "--episodes", 2, "--json")[1])["agents"]
    assert (fixed["agent"], fixed["seeds"], fixed["map"]) == ("mine:corners", 1, "reads")
    rates = plain_rates(walled, [(0, 0), (9, 11)])
    assert fixed["final_share"] == pytest.approx(rates.sum() / brute_force(walled))
    assert fixed["worst_rate"] == pytest.approx(rates.min())
    draws = [np.random.default_rng(seed).uniform(0, 45, (2, 2)) for seed in range(4, 14)]
    expected = stats.trim_mean([sum_rate_at(walled, draw) for draw in draws], 0.25)
    assert (lucky["seeds"], lucky["final_sum_rate"]) == (10, pytest.approx(expected))
    assert lucky["final_share_low"] < lucky["final_share"] < lucky["final_share_high"]


def test_an_error_names_the_function_and_its_line(ckm):
    Path("mine.py").write_text(SOLVERS)
    for command in ("compare", "--solvers"), ("solve", "--method"), ("run", "--agent"):
        status, _, message = ckm(*command, "mine:broken")
        assert status == 2
        assert "mine:broken failed: KeyError: 'gain' (mine.py, line 9)" in message


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (np.zeros(4), r"shape \(2, 2\), not \(4,\)"),
        (np.zeros((3, 2)), r"not \(3, 2\)"),
        ([(0, 0), (1,)], "real numbers"),
        (None, "not None"),
        ([(0, 0), (np.nan, 1)], "finite"),
    ],
)
def test_a_wrong_answer_is_refused(walled, answer, cause):
    with pytest.raises(ValueError, match=f"<lambda> must return.*{cause}"):
        solve(walled, lambda scenario, rng: answer)


def test_a_solvers_own_claims_are_not_believed(walled):
    def boast(scenario, rng):
        return replace(Placement.at(scenario, scenario.gbs_xy), sum_rate=99.0, upper_bound=99.0)

    found = solve(walled, boast)
    assert (found.sum_rate, found.proven) == (
        pytest.approx(sum_rate_at(walled, walled.gbs_xy)),
        False,
    )
    with pytest.warns(UserWarning, match="outside the area"):
        solve(walled, lambda scenario, rng: 100 * scenario.gbs_xy)


def test_the_probe_stops_an_optimiser_at_the_shared_budget(walled):
    def evolve(scenario, rng, max_evaluations=300):
        with Probe(scenario, max_evaluations) as probe:
            bounds = optimize.Bounds(*probe.box_m())
            optimize.differential_evolution(lambda x: -probe.sum_rate(x), bounds, rng=rng)
        return probe.best()

    found = solve(walled, evolve, max_evaluations=70)
    assert found.evaluations == 70
    assert found.sum_rate == pytest.approx(max(sum_rate_at(walled, p) for p in found.probes))
    assert evaluate(evolve, episodes=1, scenario=walled).map_use == "probes"
    with pytest.warns(UserWarning, match="over the budget of 70"):
        solve(walled, lambda scenario, rng: evolve(scenario, rng), max_evaluations=70)
    with pytest.raises(KeyError), Probe(walled):
        raise KeyError


def test_a_solver_cannot_change_the_radio(walled):
    def lower_the_noise(scenario, rng):
        scenario.radio.noise_mw[:] = 1e-30
        return scenario.gbs_xy

    with pytest.raises(ValueError, match="read-only"):
        solve(walled, lower_the_noise)
