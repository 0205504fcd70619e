import gymnasium
import numpy as np
import pytest

from ckm_agents import evaluate, make_agent
from ckm_agents.policies import belief, explorer
from ckm_env import load_scenario
from helpers import PLACEMENT, TRACED_CITY


def flight(env, agent, seed=0):
    (observation, info), done = env.reset(seed=seed), False
    positions, rewards = [info["positions"]], []
    while not done:
        observation, reward, _, done, info = env.step(agent.predict(observation)[0])
        positions.append(info["positions"])
        rewards.append(reward)
    return np.array(positions), rewards


@pytest.mark.parametrize(
    "options", [{}, {"actions": "discrete", "power_control": [0, -10], "objective": "max-min"}]
)
def test_it_cannot_read_the_maps(options):
    def make(scenario):
        return gymnasium.make(PLACEMENT, scenario=scenario, max_episode_steps=30, **options)

    true = load_scenario("paris").first(3)
    env = make(true)
    positions, rewards = flight(env, make_agent("explorer", env))
    # Every cell that it never met becomes something else; and the agent is made for such a map.
    met = np.isin(np.arange(true.flyable.size), true.cells_at(positions)).reshape(
        true.flyable.shape
    )
    noise_db = np.random.default_rng(0).uniform(-150, -40, true.gain_db.shape)
    agent = make_agent("explorer", make(true.replace(gain_db=noise_db)))
    again = flight(make(true.replace(gain_db=np.where(met, true.gain_db, noise_db))), agent)
    np.testing.assert_array_equal(again[0], positions)
    assert again[1] == rewards


def test_it_forgets_between_episodes():
    env = gymnasium.make(PLACEMENT, max_episode_steps=20)
    agent = make_agent("explorer", env)
    first = flight(env, agent)[1]
    flight(env, agent, seed=1)
    assert flight(env, agent)[1] == first


def test_it_earns_far_more_than_hovering_in_cities_it_has_not_seen():
    explored, hovered = (
        evaluate(name, TRACED_CITY, 4, num_cities=4, first_city=1000)
        for name in ("explorer", "hover")
    )
    assert explored.episode_share.mean() > hovered.episode_share.mean() + 0.15
    assert explored.map_use == "measures"


def test_the_belief_is_a_gaussian_process(walled, monkeypatch):
    monkeypatch.setattr(belief, "OFFSET_DB", 1e-6)
    prior = belief.Prior.of(walled)
    believed, met, others = belief.Belief(prior), np.array([3, 40, 41, 77]), np.array([0, 42, 90])
    true_db = walled.gain_db.reshape(2, -1).T
    for cell in prior.places[met].tolist():
        believed.measure(cell, true_db[cell])

    def covariance(these, those):
        apart_m = np.linalg.norm(prior.places_m[these, None] - prior.places_m[those], axis=2)
        return belief.COMMON**2 + np.exp(-apart_m / belief.LENGTH_M)

    weights = covariance(others, met) @ np.linalg.inv(
        covariance(met, met) + belief.ROUGH**2 * np.eye(4)
    )
    mean_db, spread_db = prior.gain_db[prior.places], prior.spread_db[prior.places]
    scaled = (true_db[prior.places] - mean_db) / spread_db
    variance = (
        np.diag(covariance(others, others) - weights @ covariance(met, others)) + belief.ROUGH**2
    )
    gain_db, deviation_db = believed.at_places()
    np.testing.assert_allclose(
        gain_db[others], mean_db[others] + spread_db[others] * (weights @ scaled[met]), atol=0.01
    )
    np.testing.assert_allclose(
        deviation_db[others], spread_db[others] * np.sqrt(variance)[:, None], atol=0.01
    )
    np.testing.assert_array_equal(gain_db[met], true_db[prior.places[met]])
    assert not deviation_db[met].any()


def test_the_belief_finds_an_offset_that_all_maps_share(walled):
    prior, met, offset_db = belief.Prior.of(walled), np.arange(0, 112, 8), 20.0
    believed = belief.Belief(prior)
    for cell in prior.places[met].tolist():
        believed.measure(cell, prior.gain_db[cell] + offset_db)
    # The offset is the measurements' mean, each weighed by its spread, and a prior of 0 +- 3 dB.
    weight = (prior.spread_db[prior.places[met]] ** -2).sum()
    found_db = offset_db * weight / (weight + 1 / 3**2)
    apart_m = np.linalg.norm(prior.places_m[:, None] - prior.places_m[met], axis=2)
    covariance = belief.COMMON**2 + np.exp(-apart_m / belief.LENGTH_M)
    weights = covariance @ np.linalg.inv(covariance[met] + belief.ROUGH**2 * np.eye(len(met)))
    spread_db, others = prior.spread_db[prior.places], np.arange(1, 112, 8)
    expected_db = found_db + spread_db * (weights @ ((offset_db - found_db) / spread_db[met]))
    rise_db = believed.at_places()[0] - prior.gain_db[prior.places]
    np.testing.assert_allclose(rise_db[others], expected_db[others], atol=0.001)


@pytest.mark.parametrize("name", ["explorer", "planner"])
def test_an_episode_that_never_ends_is_flown_as_a_very_long_one(name):
    flights = []
    for length in (-1, 10_000):
        env = gymnasium.make(PLACEMENT, num_uavs=2, max_episode_steps=length)
        agent = make_agent(name, env)
        flights.append(flight(gymnasium.wrappers.TimeLimit(env, 250), agent)[0])
    np.testing.assert_array_equal(*flights)


def test_it_remembers_past_100_steps_in_an_env_without_wrappers(monkeypatch):
    beliefs, belief = [], explorer.Belief
    monkeypatch.setattr(explorer, "Belief", lambda prior: beliefs.append(prior) or belief(prior))
    env = gymnasium.make(PLACEMENT, num_uavs=2, max_episode_steps=130)
    flight(env, make_agent("explorer", env.unwrapped))
    assert len(beliefs) == 1
