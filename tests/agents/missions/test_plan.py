"""``plan`` against a search that shares no code with it, and the rules that fly without it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings

from ckm_agents import make_agent, plan
from ckm_env import make_sb3_env, parallel_env
from helpers import PLACEMENT
from trips import DETOUR, NAVIGATION, drawn, flown, least_cost, place_m, random_map, started, trips


@pytest.mark.parametrize("actions", ["discrete", "continuous"])
@settings(max_examples=150)
@given(trip=trips())
def test_the_plan_is_the_cheapest_flight_and_flying_it_costs_exactly_that(trip, actions):
    scenario, options, start, goal = trip
    env, *_ = started(scenario, start, goal, actions=actions, max_episode_steps=99, **options)
    best = plan(env)
    assert best.value == pytest.approx(least_cost(scenario, start, goal, **options), rel=1e-12)
    assert (best.bound, best.proven) == (best.value, True)
    assert all(action in env.action_space for action in best.actions)
    *before, last = [env.step(action) for action in best.actions]
    assert not any(step[2] for step in before)
    assert (last[2], last[4]["cost"]) == (True, best.value)


@settings(max_examples=25)
@given(trip=trips())
def test_no_random_flight_costs_less_or_earns_more(trip):
    scenario, options, start, goal = trip
    env, *_ = started(scenario, start, goal, max_episode_steps=99, **options)
    best = plan(env)
    best_return = sum(env.step(action)[1] for action in best.actions)
    envs = gymnasium.make_vec(NAVIGATION, 200, scenario=scenario, min_trip_m=0, **options)
    envs.reset(seed=0, options={"start": place_m(scenario, start), "goal": place_m(scenario, goal)})
    simulator, rng = envs.simulator, np.random.default_rng(0)
    returns, costs, flying = np.zeros(200), np.zeros(200), np.ones(200, bool)
    for step in range(60):  # The flights stray from the plan, so that many of them arrive.
        planned = best.actions[step % len(best.actions)]
        simulator.step(np.where(rng.random(200) < 0.8, planned, rng.integers(9, size=200)), flying)
        returns += np.where(flying, simulator.rewards, 0)
        costs = np.where(flying, simulator.state.cost, costs)
        flying &= ~simulator.terminated
    assert costs[~flying].min() >= best.value
    assert returns[~flying].max() <= best_return + 1e-9


@pytest.mark.parametrize(
    ("fading", "weight", "cost"),
    [
        (None, 10, 47.35534),
        (None, 0, 41.18377),
        ("rayleigh", 10, 181.12024),
        ("rayleigh", 0, 41.18377),
    ],
)
def test_the_reference_values_of_munich(fading, weight, cost):
    env = gymnasium.make(NAVIGATION, scenario="munich", fading=fading, outage_weight=weight)
    env.reset(options={"start": (-200, -180), "goal": (70, 120)})
    assert plan(env).value == pytest.approx(cost, abs=5e-6)


def test_a_plan_is_for_the_last_reset_even_after_some_steps():
    env, *_ = started(drawn(DETOUR), (0, 0), (0, 8))
    env.step(1)
    assert plan(env).value == pytest.approx(least_cost(drawn(DETOUR), (0, 0), (0, 8)))


def test_every_form_has_plans():
    options = {"scenario": random_map(1), "min_trip_m": 50}
    single, values = gymnasium.make(NAVIGATION, **options), []
    for seed in (7, 8):
        single.reset(seed=seed)
        values.append(plan(single).value)
    batches = [gymnasium.make_vec(NAVIGATION, 2, mode, **options) for mode in (None, "sync")]
    sb3, parallel = make_sb3_env(2, NAVIGATION, **options), parallel_env(NAVIGATION, **options)
    for env in (*batches, parallel):
        env.reset(seed=7)
    sb3.seed(7)
    sb3.reset()
    for envs in (*batches, sb3):
        assert [plan(envs, index).value for index in (0, 1)] == values
    assert plan(parallel).value == values[0] != values[1]


def test_a_route_longer_than_the_time_limit_is_not_called_the_optimum():
    steps = len(plan(started(drawn(DETOUR), (0, 0), (0, 8))[0]).actions)
    assert plan(started(drawn(DETOUR), (0, 0), (0, 8), max_episode_steps=steps)[0]).proven
    with pytest.warns(UserWarning, match=f"has {steps} steps, .* truncated after {steps - 1}"):
        assert not plan(
            started(drawn(DETOUR), (0, 0), (0, 8), max_episode_steps=steps - 1)[0]
        ).proven


def test_a_plan_needs_an_episode_of_a_mission(walled):
    with pytest.raises(ResetNeeded):
        plan(gymnasium.make(NAVIGATION, scenario=walled))
    with pytest.raises(ValueError, match="plan is for missions, and this env is a placement"):
        plan(gymnasium.make(PLACEMENT, scenario=walled))


@given(trip=trips())
def test_optimal_takes_the_least_cost_and_the_shortest_path_the_least_time(trip):
    scenario, options, start, goal = trip
    for name, total, weight in (
        ("optimal", "cost", options["outage_weight"]),
        ("shortest-path", "time_s", 0),
    ):
        env, observation, _ = started(scenario, start, goal, max_episode_steps=99, **options)
        least = least_cost(scenario, start, goal, **options | {"outage_weight": weight})
        assert flown(env, make_agent(name, env), observation)[total] == pytest.approx(least)


def test_optimal_goes_on_well_after_another_agents_steps_and_in_a_new_episode():
    scenario = drawn(DETOUR)
    env, observation, _ = started(scenario, (0, 0), (0, 8))
    agent = make_agent("optimal", env)
    agent.predict(observation)
    for _ in range(4):
        observation, *_, info = env.step(1)
    rest = least_cost(scenario, (0, 4), (0, 8))
    assert flown(env, agent, observation)["cost"] == pytest.approx(info["cost"] + rest)
    observation, _ = env.reset(options={"start": (80, 0), "goal": (0, 0)})
    assert flown(env, agent, observation)["cost"] == pytest.approx(
        least_cost(scenario, (0, 8), (0, 0))
    )


def test_a_rule_refuses_the_observation_of_another_env():
    env, *_ = started(drawn(DETOUR), (0, 0), (0, 8))
    _, observation, _ = started(drawn(DETOUR), (1, 0), (0, 8))
    with pytest.raises(ValueError, match="give make_agent the env that you step"):
        make_agent("optimal", env).predict(observation)


@pytest.mark.parametrize(
    "text", ["....... ..xxx.. ..xxx.. .......", "....... ...#... ..##... ...#..."]
)
def test_greedy_flies_around_what_is_in_its_way(text):
    env, observation, _ = started(drawn(text), (1, 0), (1, 6))
    info = flown(env, make_agent("greedy", env), observation)
    assert (info["is_success"], info["outage_s"]) == (True, 0)
