import gymnasium
import numpy as np
import pytest
from walkers import street_grid

from ckm_agents import evaluate, make_agent
from ckm_agents.evaluation import traces
from helpers import PLACEMENT, walled_scenario
from trips import NAVIGATION, random_map

TRIP = {"scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}
SITES = {"scenario": street_grid()}
CASES = [
    (PLACEMENT, "los", {"scenario": walled_scenario(), "max_episode_steps": 6}),
    (
        "ckm_env/Coverage-v0",
        "k-means",
        SITES | {"num_users": 4, "num_uavs": 2, "max_episode_steps": 4},
    ),
    (NAVIGATION, "greedy", TRIP),
    ("ckm_env/DataCollection-v0", "greedy", SITES | {"num_sensors": 3}),
    (
        "ckm_env/MobileUsers-v0",
        "k-means",
        SITES | {"num_users": 4, "num_uavs": 2, "max_episode_steps": 3},
    ),
]


def plain_loop(env_id, name, options, seed):
    env = gymnasium.make(env_id, **options)
    observation, info = env.reset(seed=seed)
    agent, infos, actions, ended = make_agent(name, env), [info | {"reward": 0}], [], False
    while not ended:
        actions.append(agent.predict(observation)[0])
        observation, reward, terminated, truncated, info = env.step(actions[-1])
        infos.append(info | {"reward": reward})
        ended = terminated or truncated
    return infos, actions


@pytest.mark.parametrize(("env_id", "name", "options"), CASES, ids=[case[0] for case in CASES])
@pytest.mark.parametrize("is_factory", [False, True])
def test_a_trace_is_what_a_plain_loop_sees(env_id, name, options, is_factory):
    agent = (lambda env: make_agent(name, env)) if is_factory else name
    scores = evaluate(agent, env_id, 3, 5, record=True, **options)
    assert len(scores.traces) == 3
    for episode, trace in enumerate(scores.traces):
        infos, actions = plain_loop(env_id, name, options, 5 + episode)
        assert trace.keys() == infos[0].keys()
        for key, values in trace.items():
            np.testing.assert_allclose(values, [info[key] for info in infos], rtol=1e-6)
        np.testing.assert_allclose(
            scores.actions[episode], np.reshape(actions, (len(actions), -1)), atol=1e-6
        )
        assert trace["reward"].sum() == pytest.approx(scores.episode_return[episode])
    plain = evaluate(agent, env_id, 3, 5, **options)
    assert (plain.traces, plain.actions) == (None, None)
    np.testing.assert_array_equal(plain.episode_share, scores.episode_share)


def test_a_trace_has_the_envs_own_reward(walled):
    options = {"scenario": walled, "reward_fn": lambda step: -step["reward"], "record": True}
    (trace,) = evaluate(lambda env: make_agent("hover", env), episodes=1, **options).traces
    np.testing.assert_allclose(trace["reward"][1:], trace["sum_rate"][1:])


def test_traces_that_are_too_large_are_refused_before_any_flight():
    def never(env):
        pytest.fail("it was flown")

    with pytest.raises(ValueError, match=r"100,000 episodes of 1,000,000 steps would take .* GB"):
        evaluate(never, episodes=100_000, max_episode_steps=10**6, record=True)


def test_without_a_time_limit_the_flight_stops_at_the_limit_of_size(monkeypatch):
    monkeypatch.setattr(traces, "MAX_TRACE_BYTES", 300)
    with pytest.raises(ValueError, match="have passed the limit"):
        evaluate("random", "ckm_env/DataCollection-v0", 2, record=True, num_sensors=3, **SITES)
