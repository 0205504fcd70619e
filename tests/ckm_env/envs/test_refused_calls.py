"""A call that is refused names its cause, and changes nothing."""

import gymnasium
import numpy as np
import pytest

import ckm_env
from helpers import assert_same

HUGE = 10**400


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Placement-v0", {}),
        ("RandomCity-v0", {"num_cities": 3}),
        ("Coverage-v0", {}),
        ("Navigation-v0", {"num_cities": 1}),
        ("DataCollection-v0", {}),
        ("MobileUsers-v0", {}),
    ],
)
def test_a_refused_reset_or_step_changes_nothing(name, options):
    env, twin = (gymnasium.make(f"ckm_env/{name}", **options) for _ in range(2))
    for one in env, twin:
        one.reset(seed=0)
    simulator = env.unwrapped.simulator
    env.action_space.seed(0)
    action = env.action_space.sample()
    for option in simulator.reset_options:
        for value in (HUGE, [[HUGE, 0]] * simulator.num_uavs, [[1j, 0]], "north"):
            with pytest.raises(ValueError, match=option):
                env.reset(seed=1, options={option: value})
    assert_same(env.step(action), twin.step(action))
    with pytest.raises(ValueError, match="action"):
        env.step([HUGE] * action.size)
    assert_same(env.step(action), twin.step(action))
    assert_same(env.reset(), twin.reset())


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
@pytest.mark.parametrize("bad", [None, "north", [None, 1], [HUGE, 0], [[1], [1, 2]]])
def test_a_bad_action_names_its_agent(actions, bad):
    env = ckm_env.parallel_env(actions=actions)
    env.reset(seed=0)
    chosen = {agent: env.action_space(agent).sample() for agent in env.agents}
    with pytest.raises(ValueError, match="the action of uav_1 must be"):
        env.step(chosen | {"uav_1": bad})


@pytest.mark.parametrize("value", [HUGE, np.float32("inf")], ids=["whole", "float32"])
def test_a_number_too_large_for_a_float_is_refused(value):
    with pytest.raises(ValueError, match="max_step_m must be a finite number"):
        gymnasium.make("ckm_env/Placement-v0", max_step_m=value)
