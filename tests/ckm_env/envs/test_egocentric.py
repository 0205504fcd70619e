import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import EgocentricObservation, EnvView, Scenario, parallel_env
from features import best_of_squares, margin_bits, moved, rate_per_link, squashed
from helpers import (
    OBJECTIVES,
    PLACEMENT,
    RANDOM_CITY,
    TWELVE_DB,
    assert_same,
    nearest_cell,
    plain_rates,
    random_scenario,
)


def egocentric(scenario, **options):
    return gymnasium.make(PLACEMENT, scenario=scenario, observation="egocentric", **options)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 4), st.sampled_from(OBJECTIVES), st.booleans())
def test_the_squares_show_the_changes_in_margin_and_value(seed, count, objective, power_control):
    scenario = random_scenario(seed, count, 1 + seed % 40, 1 + seed % 37, towers=0.2, uneven=True)
    env = egocentric(scenario, objective=objective, power_control=power_control)
    env.reset(seed=seed), env.action_space.seed(seed)
    observation, *_, info = env.step(env.action_space.sample())
    assert observation in env.observation_space
    cells = [nearest_cell(scenario, at) for at in info["positions"]]
    levels_db = TWELVE_DB[EnvView(env).read(observation).levels] if power_control else 0
    present = rate_per_link(scenario, objective, cells, levels_db)
    for uav, own in enumerate(observation.reshape(count, -1)):
        bits, best = margin_bits(scenario, uav), best_of_squares(scenario, uav, cells[uav])
        margins = np.array([bits[cell] - bits[cells[uav]] for cell in best])
        values = [rate_per_link(scenario, objective, moved(cells, uav, c), levels_db) for c in best]
        np.testing.assert_allclose(own[-96::2], squashed(margins, 5), atol=1e-4)
        np.testing.assert_allclose(own[-95::2], squashed(values - present, 2), atol=2e-3)


def test_the_context_has_the_own_link_and_then_the_stations_that_hear_best():
    scenario = random_scenario(3, count=4, ny=12, nx=12)
    heights = np.zeros((12, 12))
    heights[5, 6] = 80
    cells = [(5, 2), (0, 0), (9, 9), (3, 7)]
    at_m = [(scenario.x[column], scenario.y[row]) for row, column in cells]
    observation, _ = egocentric(scenario.replace(heights=heights)).reset(
        options={"positions": at_m}
    )
    context = observation.reshape(4, -1)[0, 9:35]
    heard = 10 ** (np.array([scenario.gain_db[:, *cell] for cell in cells]) / 10 + 13)
    order = [0, *(1 + np.argsort(-heard[0, 1:])[:2])]
    for k, link in zip(order, context[:18].reshape(3, 6), strict=True):
        way_m, others = scenario.gbs_xy[k] - at_m[0], heard[:, k].sum() - heard[k, k]
        bits = np.log2(1 + heard[0, k]), np.log2(1 + others), plain_rates(scenario, cells)[k]
        share = (k != 0) * heard[0, k] / (1 + others)
        expected = [*way_m / (np.hypot(*way_m) + 100), *np.minimum(bits, 20) / 20, share]
        np.testing.assert_allclose(link, expected, atol=1e-5)
    assert (8 * context[18:]).tolist() == [3, 6, 6, 2, 2, 2, 5, 5]


def test_a_measurement_corrects_the_prior_fully_in_its_cell_and_less_farther_away():
    axis, flat_db = 5.0 * np.arange(40), np.full((1, 40, 40), -90.0)
    prior = Scenario(flat_db, axis, axis, [(0, 0)])
    env = egocentric(prior.replace(gain_db=flat_db + 12), prior=prior)
    observation, _ = env.reset(options={"positions": [(0, 0)]})

    def changes_db(observation):  # From the UAV's own cell to the squares, ring by ring.
        margins = observation[-96::2].reshape(6, 8)
        return 5 * margins / (1 - np.abs(margins)) * 10 * np.log10(2)

    weight = (1 - (5 / 40) ** 2) / (1 + (5 / 10) ** 2)
    east_db = changes_db(observation)[:, 0]
    assert east_db[0] == pytest.approx(12 * weight / (weight + 0.15) - 12, abs=0.01)
    assert east_db[-1] == pytest.approx(-12, abs=0.01)
    assert changes_db(env.step([0.5, 0])[0])[0, 4] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_it_holds_the_vector_and_is_the_same_in_every_form(actions):
    options = {"num_cities": 2, "power_control": True, "actions": actions, "prior": "fast"}
    plain = gymnasium.make(RANDOM_CITY, **options)
    wrapped = EgocentricObservation(gymnasium.make(RANDOM_CITY, **options))
    env = gymnasium.make(RANDOM_CITY, observation="egocentric", **options)
    uavs = parallel_env(RANDOM_CITY, observation="egocentric", **options)
    for one in (plain, wrapped, env, uavs):
        one.reset(seed=1)
    view, action = EnvView(env), env.action_space.sample()
    vector, observation = plain.step(action)[0], env.step(action)[0]
    own = uavs.step(dict(zip(uavs.agents, view.actions.split(action[None]), strict=True)))[0]
    assert_same(view.read(observation), EnvView(plain).read(vector))
    assert_same((uavs.state(), wrapped.step(action)[0]), (vector, observation))
    assert_same(np.concatenate(list(own.values())), observation)
    with pytest.raises(ValueError, match="not one UAV's"):
        view.read(own["uav_0"])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_forgets_as_single_envs_do(mode):
    truth = random_scenario(0, ny=9, nx=9)
    options = {"scenario": truth, "prior": "fast", "observation": "egocentric"}
    options["max_episode_steps"] = 3
    native = gymnasium.make_vec(PLACEMENT, 3, autoreset_mode=mode, **options)
    sync = gymnasium.make_vec(PLACEMENT, 3, "sync", {"autoreset_mode": mode}, **options)
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    for _ in range(8):
        actions = native.action_space.sample()
        assert_same(native.step(actions), sync.step(actions))
