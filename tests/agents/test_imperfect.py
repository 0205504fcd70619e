"""Agents and commands where the map is wrong."""

import itertools
import json

import numpy as np
import pytest

from ckm_agents import bench, evaluate, solve
from ckm_agents.evaluation import benchmark
from ckm_env import Scenario, add_scattering, load_scenario
from ckm_env.cities import Worlds
from helpers import IMPERFECT_MAP, plain_rates


@pytest.fixture
def deceptive():
    """Each UAV can hide from the other station in a far corner, if nothing is scattered there."""
    axis_m, stations_m = 60.0 * np.arange(6), np.array([(120, 0), (180, 0)])
    gain_db = -40.05 - 10 * np.log10((axis_m - stations_m[:, :1]) ** 2 + 48**2)
    gain_db[:, [0, 5]] -= [(15, 90), (90, 15)]
    return Scenario(gain_db[:, None], axis_m, [0], stations_m, source={"frequency_hz": 2.4e9})


def test_robust_takes_the_optimum_with_scattering_and_is_scored_on_the_given_maps(deceptive):
    found, world = solve(deceptive, "robust"), add_scattering(deceptive)
    pairs = [[(0, a), (0, b)] for a, b in itertools.product(range(6), repeat=2)]
    best = max(plain_rates(world, pair).sum() for pair in pairs)
    assert world.sum_rate(found.positions) == pytest.approx(best)
    assert world.sum_rate(solve(deceptive, "exhaustive").positions) < 0.9 * best
    assert (found.value, found.proven) == (deceptive.sum_rate(found.positions), False)


def test_robust_draws_its_worlds_from_its_seed_and_takes_any_goal():
    paper, goal = load_scenario("paper").first(2), {"objective": "max-min", "power_control": True}
    found = solve(paper, "robust", seed=4, worlds=2, **goal)
    best = solve(Worlds(paper).mean(2, np.random.default_rng(4)), "exhaustive", **goal)
    np.testing.assert_array_equal(found.positions, best.positions)
    assert (found.seeded, found.power_dbm.tolist()) == (True, best.power_dbm.tolist())
    with pytest.raises(ValueError, match="worlds"):
        solve(paper, "robust", worlds=0)


def test_solve_says_what_a_placement_keeps(ckm, deceptive):
    deceptive.save("site.toml")
    assert "in_worlds" not in json.loads(ckm("solve", "site.toml", "--json")[1])
    trusting, robust = (
        json.loads(ckm("solve", "site.toml", "--json", "--method", *words)[1])
        for words in (["exhaustive", "--worlds", 20], ["robust"])
    )
    worlds, rng = Worlds(deceptive), np.random.default_rng([0, 1])
    drawn = [worlds.draw(rng) for _ in range(20)]
    for record in trusting, robust:
        values = np.array([world.sum_rate(record["positions"]) for world in drawn])
        optima = [solve(world, "exhaustive").value for world in drawn]
        assert record["in_worlds"]["kept"] == pytest.approx(values.mean() / record["value"])
        assert record["in_worlds"]["share"] == pytest.approx(np.mean(values / optima))
    assert trusting["in_worlds"]["value"] < robust["in_worlds"]["value"]
    printed = ckm("solve", "site.toml", "--worlds", 2)[1]
    assert "(scattering, shadowing)" in printed
    assert "no footprints" in printed


def test_compare_scores_the_references_of_a_survey_against_the_truth(ckm, deceptive):
    deceptive.save("survey.toml")
    (truth := add_scattering(deceptive)).save("truth.toml")
    words = "truth.toml", "--prior", "survey.toml", "--episodes", 2, "--solver-seeds", 1
    record = json.loads(ckm("compare", *words, "--json")[1])
    shares = {row["agent"]: row["final_share"] for row in record["agents"]}
    assert {"planner", "explorer", "greedy-waypoints"} < shares.keys()
    assert record["optimum"] == solve(truth, "exhaustive").value
    assert (shares["robust"], shares["exhaustive"] < 0.9) == (pytest.approx(1), True)
    assert "saw only the prior survey.toml" in ckm("compare", *words, "--agents", "hover")[1]


def test_the_explorer_trusts_a_survey_that_proves_right():
    paper = load_scenario("paper")
    with_survey, without = (evaluate("explorer", episodes=2, prior=one) for one in (paper, None))
    assert with_survey.final_share.mean() > 0.95
    assert with_survey.episode_share.mean() > without.episode_share.mean() + 0.05


def test_the_task_has_its_references_and_measuring_beats_trusting(monkeypatch):
    monkeypatch.setattr(benchmark, "EPISODES", 4)
    rows = {row["agent"]: row for row in bench("imperfect", validation=True)}
    assert {"dfo", "planner", "robust", "greedy-waypoints"} < rows.keys()
    assert rows["explorer"]["versus"]["exhaustive"]["mean"] > 0.1
    assert (rows["explorer"]["to_beat"], rows["exhaustive"]["final_share"] < 0.9) == (
        "explorer",
        True,
    )
    assert [(row["flags"], row["brings"]) for row in (rows["robust"], rows["hover"])] == [
        ([], [])
    ] * 2
    assert [suite.maps for suite in benchmark.suites_of("imperfect")] == ["generated"]


def test_no_task_is_the_first_four_and_all_is_all():
    assert benchmark.tasks_named([]) == ["paper", "fair", "unseen", "blind"]
    assert benchmark.tasks_named(["blind", "ALL"]) == [
        *benchmark.tasks_named([]),
        "imperfect",
        "coverage",
    ]


def test_a_run_for_the_task_flies_there_and_has_seen_the_towns_of_v1(ckm):
    few = "--cities", 2, "--episode-steps", 4
    words = "--task", "imperfect", "--algo", "ppo-waypoints", "--steps", 1, *few
    assert ckm("train", *words, "-o", "run")[0] == 0
    options = {"num_cities": 2, "max_episode_steps": 4}
    scores = evaluate("run", IMPERFECT_MAP, 2, first_city=1000, **options)
    assert (scores.map_use, str(scores.interface)) == (
        "measures",
        "waypoints held 2 steps, prior plan",
    )
    with pytest.warns(UserWarning, match="trained in cities 0 to 1|with a prior"):
        assert evaluate("run", "ckm_env/RandomCity-v1", 2, **options).map_use == "memorised"
