import types

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

from ckm_env import EnvView, make_sb3_env, parallel_env
from ckm_env.problems.placement.observations import KINDS
from helpers import PLACEMENT, RANDOM_CITY

FORMS = {
    "single": lambda **options: gymnasium.make(PLACEMENT, **options),
    "vector": lambda **options: gymnasium.make_vec(PLACEMENT, 2, **options),
    "sync": lambda **options: gymnasium.make_vec(PLACEMENT, 2, "sync", **options),
    "sb3": lambda **options: make_sb3_env(2, **options),
    "pettingzoo": parallel_env,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_shows_its_scenarios_and_options(walled, form):
    view = EnvView(FORMS[form](scenario=walled, max_step_m=7))
    assert (list(view.scenarios), view.num_uavs, view.settings.max_step_m) == ([walled], 2, 7)


@pytest.mark.parametrize("observation", ["vector", "map"])
def test_an_observation_reads_back_in_its_units(walled, observation):
    env = gymnasium.make(PLACEMENT, scenario=walled, observation=observation)
    seen, info = env.reset(options={"positions": [(20, 0), (55, 45)]})
    reading = EnvView(env).read(seen)
    np.testing.assert_allclose(reading.positions_m, [(20, 0), (55, 45)], atol=1e-4)
    np.testing.assert_allclose(reading.stations_m, walled.gbs_xy, atol=1e-4)
    np.testing.assert_allclose(reading.gain_db, walled.gain_db[:, [0, 9], [4, 11]], atol=0.002)
    np.testing.assert_allclose(reading.rates, info["rates"], atol=1e-5)


def test_a_reading_tells_its_city():
    envs = gymnasium.make_vec(RANDOM_CITY, 3, num_cities=4, first_city=7)
    view, (seen, _) = EnvView(envs), envs.reset(options={"city": [9, 7, 10]})
    assert view.scenario_index(view.read(seen)).tolist() == [2, 0, 3]
    assert view.scenarios[view.scenario_index(view.read(seen[0]))].name == "city 9"


@pytest.mark.parametrize(
    ("actions", "ends"), [("continuous", [(11, 13), (43, 20)]), ("discrete", [(10, 10), (45, 20)])]
)
def test_an_action_flies_as_much_of_a_move_as_a_step_allows(walled, actions, ends):
    env = gymnasium.make(PLACEMENT, scenario=walled, actions=actions)
    env.reset(options={"positions": [(5, 5), (40, 20)]})
    action = EnvView(env).action([(300, 400), (3, 0)])
    assert action in env.action_space
    np.testing.assert_allclose(env.step(action)[4]["positions"], ends, atol=1e-5)
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        EnvView(env).action([1, 0, 0, 1])


def test_a_new_kind_of_observation_reaches_every_form(walled, monkeypatch):
    kind = types.SimpleNamespace(
        space=lambda maps: spaces.Box(0, 99, (maps.num_uavs,)),
        observe=lambda maps, state: state.positions[..., 0].astype(np.float32),
        own_space=lambda maps: spaces.Box(0, 99, (1,)),
        own_indices=lambda maps, order: order[:1],
    )
    monkeypatch.setitem(KINDS, "east", kind)
    envs = {
        form: make(scenario=walled, observation="east", start="hover")
        for form, make in FORMS.items()
    }
    assert envs["single"].reset()[0]["east"].tolist() == [5, 50]
    assert envs["sb3"].reset()["east"].tolist() == [[5, 50]] * 2
    assert envs["pettingzoo"].reset()[0]["uav_1"]["east"].tolist() == [50]
