import json
import pickle
from dataclasses import fields
from types import FunctionType, MethodType, ModuleType

import gymnasium
import numpy as np
import pytest

from ckm_agents.evaluation import benchmark
from ckm_env import EnvConfig, EnvView, ScenarioError, load_scenario, parallel_env
from ckm_env.problems.placement.defaults import DEFAULTS
from helpers import PLACEMENT, RANDOM_CITY

CHANGES = {
    "actions": "discrete",
    "observation": "map",
    "start": "hover",
    "max_step_m": 7,
    "objective": "max-min",
    "power_control": [0, -np.inf],
    "scenario": "random-city-v1",
    "num_uavs": 1,
    "first_city": 8,
    "num_cities": 1,
    "power_dbm": 20,
    "noise_dbm": [-90, -80],
    "weights": [1, 2],
    "episode_steps": None,
    "prior": "fast",
}
LINK_CHANGES = {"num_users": 2, "band": "separate", "threshold_db": 3}


@pytest.mark.parametrize("name", CHANGES)
def test_each_field_reaches_the_env_the_record_and_the_comparison(name):
    assert {item.name for item in fields(EnvConfig)} - CHANGES.keys() - LINK_CHANGES.keys() == {
        "links",
        "fingerprint",
        "prior_fingerprint",
        "name",
    }
    usual = EnvConfig(scenario="random-city", num_uavs=2, first_city=7, num_cities=2)
    changed = usual.replace(**{name: CHANGES[name]})
    stored = json.loads(json.dumps(changed.record(), allow_nan=False))
    assert EnvView(EnvConfig(**stored).make()).config == changed
    assert changed.differences(usual)[0] == name


@pytest.mark.parametrize("name", LINK_CHANGES)
def test_each_field_of_the_downlink_does_too(name):
    usual = EnvConfig(links="downlink", objective="coverage")
    changed = usual.replace(**{name: LINK_CHANGES[name]})
    assert EnvView(EnvConfig(**json.loads(json.dumps(changed.record()))).make()).config == changed
    assert changed.differences(usual) == [name]


def test_equal_maps_are_equal_wherever_they_are(tmp_path):
    load_scenario("paper").replace(power_dbm=20).save(tmp_path / "copy.toml")
    copy, paper = EnvConfig(scenario=tmp_path / "copy.toml"), EnvConfig(power_dbm=20)
    assert len({copy, paper, EnvConfig(scenario=copy.scenarios[0])}) == 1
    assert EnvConfig().differences(paper) == ["power_dbm", "fingerprint"]
    assert EnvConfig.named("random-city") == EnvConfig.named("random-city", power_dbm=[30] * 3)


def test_a_restored_config_never_gives_other_maps(tmp_path, walled):
    walled.save(tmp_path / "a.toml")
    record = EnvConfig(scenario=tmp_path / "a.toml").record()
    walled.replace(gain_db=walled.gain_db - 1).save(tmp_path / "a.toml")
    with pytest.raises(ScenarioError, match=r"a\.toml has changed"):
        EnvConfig(**record).make()
    with pytest.raises(ScenarioError, match="paper was a Scenario object"):
        EnvConfig(**EnvConfig(scenario=walled.replace(name="paper")).record()).make()


def arrays_in(thing, seen):
    if id(thing) in seen or isinstance(thing, type | ModuleType | FunctionType | MethodType):
        return
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        yield thing
    members = thing if isinstance(thing, tuple | list) else ()
    for member in (*members, *getattr(thing, "__dict__", {}).values()):
        yield from arrays_in(member, seen)


@pytest.mark.parametrize("copied", [lambda env: env, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("where", [{"id": PLACEMENT}, {"id": RANDOM_CITY, "num_cities": 2}])
def test_nothing_that_a_view_hands_out_changes_a_score(where, copied):
    def flight():
        env.reset(seed=0)
        env.action_space.seed(0)
        steps = [env.step(env.action_space.sample()) for _ in range(5)]
        return [(step[1], env.unwrapped.scenario.sum_rate(step[4]["positions"])) for step in steps]

    env = copied(gymnasium.make(**where, observation="image", power_control=True))
    before, view = flight(), EnvView(env)
    arrays = list(arrays_in([view, env.unwrapped.scenario], {}))
    assert any(array is view.links.radio.noise_mw for array in arrays)
    for array in arrays:
        try:
            array.setflags(write=True)
            array[...] = 0
        except ValueError:
            pass
    view.actions.num_levels = view.actions.num_uavs = view.observations.vector_size = 1
    assert flight() == before


def test_the_parallel_env_has_the_length_that_its_id_is_registered_with(monkeypatch):
    usual = gymnasium.spec(PLACEMENT)
    short = gymnasium.envs.registration.EnvSpec("Short-v0", usual.entry_point, max_episode_steps=7)
    monkeypatch.setitem(gymnasium.registry, short.id, short)
    for env, length in (
        (parallel_env(short.id), 7),
        (parallel_env(short.id, max_episode_steps=9), 9),
    ):
        env.reset(seed=0)
        ends = [env.step(dict.fromkeys(env.agents, (0, 0)))[3]["uav_0"] for _ in range(length)]
        assert ends == [False] * (length - 1) + [True]


@pytest.mark.parametrize(("given", "num_users"), [({}, 50), ({"num_users": None}, 400)])
def test_the_town_has_the_same_users_however_its_env_is_named(given, num_users):
    env = gymnasium.make("ckm_env/Coverage-v0", **given)
    assert len(env.reset(seed=0)[1]["users"]) == num_users
    assert EnvConfig.named("coverage-town", **given) == EnvView(env).config
    assert benchmark.changed(benchmark.env_of("coverage"), given) == EnvView(env).config


@pytest.mark.parametrize("env_id", DEFAULTS)
def test_the_defaults_of_an_id_are_those_that_its_env_gets(env_id, monkeypatch):
    class Seen(Exception):
        pass

    def stop_before_building_cities(config):
        raise Seen(config)

    monkeypatch.setattr(EnvConfig, "map_set", stop_before_building_cities)
    for make in gymnasium.make, gymnasium.make_vec:
        with pytest.raises(Seen) as seen:
            make(env_id)
        assert seen.value.args[0].record() == EnvConfig.of_id(env_id).record()
