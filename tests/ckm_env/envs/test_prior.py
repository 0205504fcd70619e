import json
import pickle

import gymnasium
import numpy as np
import pytest

from ckm_env import (
    EgocentricObservation,
    EnvConfig,
    EnvView,
    ScenarioError,
    Waypoints,
    predict_gain_db,
)
from helpers import PLACEMENT, RANDOM_CITY, TRACED_CITY, assert_same, nearest_cell, random_scenario

TRUTH = random_scenario(0, count=3, ny=14, nx=15, towers=0.1, uneven=True)
SURVEY = TRUTH.replace(gain_db=random_scenario(1, count=3, ny=14, nx=15).gain_db)
FORMS = {
    "map": lambda **maps: gymnasium.make(PLACEMENT, observation="map", **maps),
    "image": lambda **maps: gymnasium.make(PLACEMENT, observation="image", **maps),
    "egocentric": lambda **maps: gymnasium.make(PLACEMENT, observation="egocentric", **maps),
    "waypoints": lambda **maps: Waypoints(gymnasium.make(PLACEMENT, **maps), hold=1),
    "waypoints' own": lambda scenario, prior: Waypoints(
        gymnasium.make(PLACEMENT, scenario=scenario), hold=1, prior=prior
    ),
    "egocentric's own": lambda scenario, prior: EgocentricObservation(
        gymnasium.make(PLACEMENT, scenario=scenario, observation="image"), prior
    ),
}


def flight(env, steps=8):
    env.action_space.seed(0)
    return [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(steps))]


@pytest.mark.parametrize("prior", ["fast", SURVEY], ids=["fast", "survey"])
@pytest.mark.parametrize("form", FORMS)
def test_nothing_of_the_true_maps_leaks_but_the_gains_where_the_uavs_have_been(form, prior):
    make = FORMS[form]
    flown = flight(make(scenario=TRUTH, prior=prior))
    been = np.zeros(TRUTH.flyable.shape, bool)
    for *_, info in flown:
        been[*np.transpose([nearest_cell(TRUTH, at) for at in info["positions"]])] = True
    other = TRUTH.replace(gain_db=np.where(been, TRUTH.gain_db, TRUTH.gain_db[::-1] - 7))
    assert_same(flight(make(scenario=other, prior=prior)), flown)
    with pytest.raises(AssertionError):
        assert_same(*(make(scenario=one, prior=None).reset(seed=0) for one in (TRUTH, other)))


@pytest.mark.parametrize("kind", ["map", "image"])
def test_the_prior_is_shown_and_the_truth_pays(kind):
    ours = flight(FORMS[kind](scenario=TRUTH, prior=SURVEY))
    true, shown = (flight(FORMS[kind](scenario=one)) for one in (TRUTH, SURVEY))
    for step, paid, seen in zip(ours, true, shown, strict=True):
        assert_same(step, ({kind: seen[0][kind], "vector": paid[0]["vector"]}, *paid[1:]))


def test_the_view_of_the_fast_prior_has_the_models_gains_at_the_maps_frequency():
    env = gymnasium.make(
        PLACEMENT, scenario=TRUTH.replace(source={"frequency_hz": 9e8}), prior="fast"
    )
    (prior,) = EnvView(env).scenarios
    city = TRUTH.heights, TRUTH.x, TRUTH.y, TRUTH.gbs_xy
    np.testing.assert_array_equal(prior.gain_db, predict_gain_db(*city, frequency_hz=9e8))
    assert (prior.source, prior.weights.tolist()) == ({"frequency_hz": 9e8}, TRUTH.weights.tolist())
    np.testing.assert_array_equal(env.unwrapped.scenario.gain_db, TRUTH.gain_db)


@pytest.mark.parametrize(
    ("prior", "source"),
    [("fast", {"frequency_hz": 9e8}), (SURVEY.replace(source={"by": "drone"}), {"by": "drone"})],
    ids=["fast", "survey"],
)
def test_a_prior_has_nothing_from_which_the_true_maps_could_be_built_again(prior, source):
    recipe = {"frequency_hz": 9e8, "model": "beams", "buildings": "9 POLYGON ((0 0, 1 0, 0 1))"}
    truth = TRUTH.replace(source=recipe)
    for view in (
        EnvView(gymnasium.make(PLACEMENT, scenario=truth, prior=prior)),
        EnvView.outside(Waypoints(gymnasium.make(PLACEMENT, scenario=truth), prior=prior)),
    ):
        assert view.scenarios[0].source == view.case(0).source == source


def test_the_fast_prior_of_generated_cities_has_no_recipe_either():
    env = gymnasium.make(TRACED_CITY, num_cities=2, prior="fast")
    assert "buildings" in env.unwrapped.scenario.source
    scenarios = EnvView(env).scenarios
    assert [one.source for one in (*scenarios, scenarios[1])] == [{"frequency_hz": 2.4e9}] * 3


def test_generated_cities_share_their_true_maps_with_or_without_a_prior():
    plain, blind = (gymnasium.make(RANDOM_CITY, num_cities=2, prior=one) for one in (None, "fast"))
    assert plain.unwrapped.simulator.maps is blind.unwrapped.simulator.maps
    assert blind.unwrapped.simulator.agent_maps is not blind.unwrapped.simulator.maps


@pytest.mark.parametrize("form", ["egocentric", "waypoints"])
def test_measurements_survive_a_copy_and_end_with_the_episode(form):
    env = FORMS[form](scenario=TRUTH, prior=SURVEY)
    first = flight(env)
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert_same(twin.step(action), env.step(action))
    assert_same(flight(env), first)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (SURVEY.replace(x=SURVEY.x + 1), "another grid"),
        (random_scenario(1, count=3), "another grid: it has 6 x 5 cells"),
        (SURVEY.select([1, 0, 2]), "different stations"),
        (SURVEY.first(2), "different stations"),
        (SURVEY.replace(heights=None), "different no-fly cells"),
        (SURVEY.gain_db, "prior must be 'fast', a Scenario or the path of one"),
        ("nowhere.toml", "the prior .which is 'fast' or a scenario.*nowhere.toml"),
    ],
)
def test_a_prior_of_another_place_is_refused(prior, cause):
    with pytest.raises(ScenarioError, match=cause):
        gymnasium.make(PLACEMENT, scenario=TRUTH, prior=prior)


def test_generated_cities_take_only_the_fast_prior():
    with pytest.raises(ScenarioError, match="cannot be the prior of generated cities"):
        gymnasium.make(RANDOM_CITY, prior="paper")


def test_a_config_tells_priors_by_their_content(tmp_path):
    TRUTH.save(tmp_path / "truth.toml"), SURVEY.save(tmp_path / "survey.toml")
    config = EnvConfig(scenario=tmp_path / "truth.toml", prior=tmp_path / "survey.toml", num_uavs=2)
    record = json.loads(json.dumps(config.record()))
    assert EnvConfig(**record) == config == EnvConfig(scenario=TRUTH, prior=SURVEY, num_uavs=2)
    assert config.replace(prior=TRUTH).differences(config) == ["prior_fingerprint"]
    shown = EnvView(config.replace(prior=SURVEY).replace(power_dbm=3).make()).scenarios[0]
    assert_same((shown.gain_db, shown.power_dbm), (SURVEY.gain_db[:2], np.array([3.0, 3.0])))
    TRUTH.save(tmp_path / "survey.toml")
    with pytest.raises(ScenarioError, match=r"survey\.toml has changed"):
        EnvConfig(**record).make()
