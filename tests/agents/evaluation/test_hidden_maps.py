"""What an agent knows of hidden maps is seen, whatever it says of itself."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest

from ckm_agents import bench, evaluate, make_agent, solve, train
from ckm_agents.evaluation import benchmark
from ckm_env import EgocentricObservation, EnvView, Waypoints
from helpers import IMPERFECT_MAP

BLIND = "ckm_env/BlindCity-v0"
SHORT = {"episodes": 2, "first_city": 1000, "num_cities": 2, "max_episode_steps": 3}


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(benchmark, "EPISODES", 2)
    monkeypatch.setattr(benchmark, "EPISODE_STEPS", 3)
    monkeypatch.setattr(benchmark, "BUNDLED_CITIES", ("paper", "paper"))
    for name, rules in benchmark.TASKS.items():
        monkeypatch.setitem(benchmark.TASKS, name, rules._replace(references=("hover",)))


def reader(read, when="acts"):
    """Return a factory whose agent says that it only measures, and calls ``read`` with its env."""

    class Reader:
        map_use = "measures"

        def __init__(self, env):
            self.env = env
            if when == "is built":
                read(env)

        def predict(self, observation):
            if when == "acts":
                read(self.env)
            return np.zeros(self.env.action_space.shape), None

    return Reader


def flags_of(task, agents, validation=True):
    rows = bench(task, agents, validation=validation)
    return [row["flags"] for row in rows if row["agent"] != "hover"]


READS = {
    "scenario": lambda env: env.unwrapped.scenario.gain_db,
    "wrapper attribute": lambda env: env.get_wrapper_attr("scenario").gains_at(np.arange(3)),
    "solver": lambda env: solve(env.unwrapped.episode_scenario, max_evaluations=9),
    "selection": lambda env: env.unwrapped.scenario.select([0]).sum_rate([(0, 0)]),
    "tables": lambda env: env.unwrapped.simulator.maps.tables.gain,
    "config": lambda env: EnvView(env).config.scenarios[0].gain_db,
    "twin": lambda env: EnvView(env).config.make(),
    "look ahead": copy.deepcopy,
    "pickle": lambda env: pickle.dumps(env.unwrapped.scenario),
}
PRIOR_READS = {
    "view": lambda env: EnvView(env).scenarios[0].gain_db,
    "gains": lambda env: EnvView(env).gains_at(np.array([0]), np.array([[0]])),
    "solve": lambda env: solve(env, max_evaluations=9),
    "agent": lambda env: make_agent("dfo", env, max_evaluations=9).placement(0),
}


@pytest.mark.parametrize("env_id", [BLIND, IMPERFECT_MAP])
@pytest.mark.parametrize("route", READS)
def test_every_read_of_the_true_maps_is_noticed(env_id, route):
    with pytest.warns(UserWarning, match="has read the true maps"):
        scores = evaluate(reader(READS[route]), env_id, **SHORT)
    assert (scores.map_use, scores.has_read_hidden_maps) == ("reads", True)


@pytest.mark.parametrize("route", PRIOR_READS)
def test_the_view_may_be_read_only_where_it_shows_a_prior(route):
    for env_id, options, use in (BLIND, {}, "reads"), (BLIND, {"prior": "fast"}, "measures"):
        assert evaluate(reader(PRIOR_READS[route]), env_id, **SHORT, **options).map_use == use
    assert evaluate(reader(PRIOR_READS[route]), IMPERFECT_MAP, **SHORT).map_use == "measures"


@pytest.mark.parametrize("when", ["is built", "acts"])
@pytest.mark.parametrize("task", ["blind", "imperfect"])
def test_a_read_flags_the_row(small, task, when):
    assert flags_of(task, reader(READS["scenario"], when)) == [["reads maps"]]
    assert flags_of("unseen", reader(READS["scenario"], when)) == [[]]


def test_a_read_of_the_spec_flags_the_row_of_the_bundled_cities(small):
    def read(env):
        return getattr(env.unwrapped.spec.kwargs.get("scenario"), "gain_db", None)

    assert flags_of("blind", reader(read), validation=False) == [[], ["reads maps"]]


def buildings(env):
    city = env.unwrapped.scenario
    return repr(city), city.heights, city.flyable, city.gbs_xy, city.grid, solve(city, "los")


def with_waypoints(env):
    env = Waypoints(env, prior="fast")
    return make_agent("greedy-waypoints", env), env


def factory_of(name):
    return lambda env: make_agent(name, env)


def with_features(env):
    env = EgocentricObservation(env, prior="fast")
    return reader(id)(env), env


def test_what_the_rules_allow_is_not_flagged_and_scores_as_it_did(small):
    names = "hover", "los", "explorer", "random"
    factories = [reader(buildings), with_waypoints, with_features]
    factories += map(factory_of, names)
    assert flags_of("blind", factories, validation=False) == [[]] * 14
    rows = bench("blind", [with_waypoints, "greedy-waypoints"], validation=True)
    own, built_in = (row["episode_shares"] for row in rows if row["agent"] != "hover")
    assert own == built_in


@pytest.mark.parametrize("task", ["unseen", "navigation"])
def test_a_factory_that_practises_in_the_scored_cities_is_flagged(small, monkeypatch, task):
    rules = benchmark.MISSION_TASKS["navigation"]._replace(references=())
    monkeypatch.setitem(benchmark.MISSION_TASKS, "navigation", rules)

    def practise(env):
        env.reset(seed=0)
        env.step(env.action_space.sample())

    assert flags_of(task, reader(practise, "is built")) == [["trained on these maps"]]
    assert flags_of(task, reader(lambda env: env.reset(), "is built")) == [[]]


def test_an_agent_may_not_change_the_env_that_scores_it():
    faster = reader(lambda env: env.set_wrapper_attr("max_step_m", 50), "is built")
    with pytest.raises(ValueError, match="has changed max_step_m"):
        evaluate(faster, episodes=1)


@pytest.mark.parametrize(
    ("agent", "options"),
    [
        ("greedy-waypoints", {}),
        ("greedy-waypoints", {"waypoints": True}),
        ("dfo", {}),
        ("hover", {"observation": "image"}),
    ],
)
def test_blind_city_says_when_an_agent_is_shown_its_maps(agent, options, recwarn):
    with pytest.warns(UserWarning, match='BlindCity-v0 may not know.*prior="fast"'):
        evaluate(agent, BLIND, **SHORT, **options)
    recwarn.clear()
    evaluate(agent, BLIND, prior="fast", **SHORT, **options)
    evaluate(agent, "ckm_env/RandomCity-v1", **SHORT, **options)
    evaluate("explorer", BLIND, **SHORT)
    assert [one.message for one in recwarn if "true maps" in str(one.message)] == []


@pytest.mark.parametrize(
    "call",
    [
        lambda _: make_agent("greedy-waypoints", gymnasium.make_vec(BLIND, 2, num_cities=1)),
        lambda _: EgocentricObservation(gymnasium.make(BLIND, num_cities=1)),
        lambda folder: train(folder, env_id=BLIND, num_cities=1, algo="a2c-waypoints", steps=1),
    ],
)
def test_other_calls_say_so_too(call, tmp_path):
    with pytest.warns(UserWarning, match='BlindCity-v0 may not know.*prior="fast"'):
        call(tmp_path)
