import contextlib
import multiprocessing

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from ckm_env import VectorWaypoints
from helpers import PLACEMENT, RANDOM_CITY, TRACED_CITY, assert_same, needs_fork

CASES = [
    {"id": PLACEMENT},
    {"id": PLACEMENT, "num_uavs": 2, "actions": "discrete", "observation": "map", "start": "hover"},
    {"id": RANDOM_CITY, "num_cities": 3, "max_step_m": 40.0},
    {"id": PLACEMENT, "objective": "max-min", "power_control": True},
    {"id": TRACED_CITY, "num_cities": 2, "actions": "discrete", "power_control": [0, -9, "off"]},
    {"id": TRACED_CITY, "num_cities": 2, "observation": "image"},
]


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("case", CASES)
def test_it_gives_what_the_sync_env_gives(case, mode):
    case = case | {"num_envs": 4, "max_episode_steps": 5}
    ours = gymnasium.make_vec(**case, autoreset_mode=mode.value)
    sync = gymnasium.make_vec(
        **case, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}
    )
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=7), sync.reset(seed=7))
    sync.action_space.seed(0)
    for step in range(23):
        actions = sync.action_space.sample()
        assert_same(result := ours.step(actions), sync.step(actions))
        mask = result[3] & (mode is AutoresetMode.DISABLED) | (np.arange(4) == step - 1)
        if mask.any():
            seed = [None, 3, None, 5] if step == 2 else None
            assert_same(
                *(envs.reset(seed=seed, options={"reset_mask": mask}) for envs in (ours, sync))
            )
    assert_same(ours.reset(), sync.reset())


def test_a_bad_action_names_its_env_and_moves_nothing():
    envs = gymnasium.make_vec(PLACEMENT, 4)
    positions = envs.reset(seed=0)[1]["positions"]
    actions = np.ones((4, 6))
    actions[2, 1] = np.inf
    for bad in (actions, [np.ones(6), np.ones(6), np.ones(5), np.ones(6)]):
        with pytest.raises(ValueError, match="env 2"):
            envs.step(bad)
    with pytest.raises(ValueError, match=r"\(4, 6\)"):
        envs.step(np.ones(6))
    np.testing.assert_array_equal(envs.step(np.zeros((4, 6)))[4]["positions"], positions)


def test_an_ended_env_must_be_reset_when_autoreset_is_disabled():
    envs = gymnasium.make_vec(PLACEMENT, 2, autoreset_mode="Disabled", max_episode_steps=1)
    envs.reset()
    envs.step(np.zeros((2, 6)))
    with pytest.raises(gymnasium.error.ResetNeeded, match="env 0"):
        envs.step(np.zeros((2, 6)))


def test_episode_statistics_add_up():
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(
        gymnasium.make_vec(PLACEMENT, 2, max_episode_steps=3)
    )
    sum_rates = envs.reset(seed=0)[1]["sum_rate"]
    infos = [envs.step(np.zeros((2, 6)))[4] for _ in range(3)]
    np.testing.assert_allclose(infos[-1]["episode"]["r"], 3 * sum_rates)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gymnasium.make_vec(PLACEMENT, 2, scenario="nowhere"),
        lambda: gymnasium.make_vec(PLACEMENT, 2, num_threads=0),
        lambda: gymnasium.make_vec("ckm_env/Coverage-v0", 2, band="wide"),
        lambda: VectorWaypoints(gymnasium.make_vec(PLACEMENT, 2), hold=0),
        lambda: VectorWaypoints("no env"),
    ],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_refused_env_adds_no_traceback_when_gymnasium_closes_it_on_deletion(make, monkeypatch):
    deleted = []

    def close_on_deletion(envs):  # As Gymnasium 1.2.0 does.
        if not getattr(envs, "closed", True):
            envs.close()
        deleted.append(envs.__class__)

    monkeypatch.setattr(gymnasium.vector.VectorEnv, "__del__", close_on_deletion, raising=False)
    with contextlib.suppress(ValueError):
        make()
        pytest.fail("the env was not refused")
    assert deleted


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_change_nothing_even_after_a_fork():
    one, three = (gymnasium.make_vec(PLACEMENT, 500, num_threads=n) for n in (1, 3))
    actions = one.action_space.sample()
    assert_same((three.reset(seed=0), three.step(actions)), (one.reset(seed=0), one.step(actions)))
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    context.Process(target=lambda: results.put(three.step(actions)[1]), daemon=True).start()
    assert_same(results.get(timeout=60), one.step(actions)[1])
    three.close()


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("context", ["spawn", pytest.param("fork", marks=needs_fork)])
def test_worker_processes_find_the_env_by_its_prefix(context):
    expected = gymnasium.make_vec(PLACEMENT, 2).reset(seed=0)
    makers = [lambda: gymnasium.make("ckm_env:ckm_env/Placement-v0")] * 2
    envs = gymnasium.vector.AsyncVectorEnv(makers, context=context)
    assert_same(envs.reset(seed=0), expected)
    envs.close()
