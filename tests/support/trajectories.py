"""Seeded flights in every form of every env id, through public names alone.

    python tests/support/trajectories.py OUT.npz

Run under a release, it writes what all later ones must repeat.
"""

import itertools
import sys

import gymnasium
import numpy as np

import ckm_env

STEPS, EPISODE_STEPS, NUM_ENVS = 12, 5, 2
PLACES = {
    "placement": ("ckm_env/Placement-v0", {"scenario": "paper"}),
    "cities": ("ckm_env/RandomCity-v0", {"num_cities": 3, "first_city": 5, "num_uavs": 2}),
    "traced": ("ckm_env/RandomCity-v1", {"num_cities": 2, "first_city": 5}),
    "fair": ("ckm_env/FairPower-v0", {}),
    "unseen": ("ckm_env/UnseenCity-v0", {"num_cities": 2, "first_city": 5}),
    "blind": ("ckm_env/BlindCity-v0", {"num_cities": 2, "first_city": 5}),
    "imperfect": ("ckm_env/ImperfectMap-v0", {"num_cities": 2, "first_city": 5}),
    "coverage": ("ckm_env/Coverage-v0", {"num_users": 6}),
}
TRACED = ("traced", "unseen", "blind", "imperfect", "coverage")
SETTINGS = {
    "defaults": {},
    "long-steps": {"max_step_m": 90.0},  # These run into towers and edges.
    "discrete-map": {"actions": "discrete", "observation": "map", "start": "hover"},
    "levels": {"power_control": [0, -9, "off"], "objective": "proportional-fair", "weights": 2},
    "egocentric": {"observation": "egocentric"},
    "waypoints": {"waypoints": {"hold": 2}},  # The end of an episode cuts its third choice short.
    "prior-waypoints": {"waypoints": {"hold": 3}, "prior": "fast"},
}


def draw(space, step, count=None):
    """Return actions that depend on no library's random stream."""
    shape = space.shape if count is None else (count, *space.shape)
    turns = 7 * step + 5 * np.arange(np.prod(shape, dtype=int)).reshape(shape) ** 2
    if isinstance(space, gymnasium.spaces.Box):
        return (turns % 17 / 8 - 1).astype(np.float32)
    return turns % (space.nvec if hasattr(space, "nvec") else space.n)


def single(env_id, waypoints=None, **options):
    env = gymnasium.make(env_id, **options)
    if waypoints:
        env = ckm_env.Waypoints(env, **waypoints)
    yield env.reset(seed=3)
    for step in range(STEPS):
        yield (result := env.step(draw(env.action_space, step)))
        if result[3]:
            yield env.reset()


def vector(env_id, waypoints=None, **options):
    envs = gymnasium.make_vec(env_id, NUM_ENVS, **options)
    if waypoints:
        envs = ckm_env.VectorWaypoints(envs, **waypoints)
    yield envs.reset(seed=3)
    for step in range(STEPS):
        yield envs.step(draw(envs.single_action_space, step, NUM_ENVS))


def sb3(env_id, **options):
    envs = ckm_env.make_sb3_env(NUM_ENVS, env_id, **options)
    envs.seed(3)
    yield envs.reset()
    for step in range(STEPS):
        result = envs.step(draw(envs.action_space, step, NUM_ENVS))
        for info in result[3]:
            info.get("episode", {}).pop("t", None)
        yield result


def pettingzoo(env_id, **options):
    env = ckm_env.parallel_env(env_id, **options)
    yield env.reset(seed=3)
    for step in range(STEPS):
        agents = enumerate(env.agents)
        yield env.step({name: draw(env.action_space(name), step + k) for k, name in agents})
        yield env.state()
        if not env.agents:
            yield env.reset()


FORMS = {form.__name__: form for form in (single, vector, sb3, pettingzoo)}
# The other settings are in the files of earlier releases.
WRITTEN = ("defaults", "egocentric", "waypoints", "prior-waypoints")
CASES = ["/".join(parts) for parts in itertools.product(PLACES, FORMS, WRITTEN)]


def sums_of(images):
    """Return each channel's mean, and its means weighted by row and by column. Images are large."""
    rows, columns = np.indices(images.shape[-2:])
    return np.array([np.mean(images * weight, axis=(-2, -1)) for weight in (1.0, rows, columns)])


def numbers_of(path, leaf):
    """Return a leaf's numbers. Of the largest leaves, only some means are kept."""
    if path.endswith("/image"):
        return sums_of(leaf)
    if path.endswith("/candidates"):
        by_candidate = leaf.reshape(-1, len(ckm_env.envs.CANDIDATE_FEATURES)).astype(float)
        places = np.linspace(0, 1, len(by_candidate))[:, None]
        return np.array([by_candidate.mean(axis=0), (places * by_candidate).mean(axis=0)])
    return leaf


def leaves(result, path=""):
    if isinstance(result, dict):
        for key in sorted(result):
            yield from leaves(result[key], f"{path}/{key}")
    elif isinstance(result, tuple | list):
        for index, item in enumerate(result):
            yield from leaves(item, f"{path}/{index}")
    else:
        yield path, np.asarray(result)


def fly(case):
    """Return the key, type and shape of everything that a flight returns, and all its numbers."""
    place, form, settings = case.split("/")
    env_id, options = PLACES[place]
    options = options | SETTINGS[settings] | {"max_episode_steps": EPISODE_STEPS}
    found = list(leaves(list(FORMS[form](env_id, **options))))
    layout = "\n".join(f"{path} {leaf.dtype} {leaf.shape}" for path, leaf in found)
    numbers = [numbers_of(path, leaf) for path, leaf in found]
    return layout, np.concatenate(numbers, axis=None, dtype=float)


def cases_in(path):
    with np.load(path) as released:
        return [key.removesuffix("/layout") for key in released if key.endswith("/layout")]


def assert_repeats(case, path):
    layout, numbers = fly(case)
    # Another processor may round a power or a float32 the other way, and a traced gain by 0.01 dB.
    is_traced = case.split("/")[0] in TRACED
    tolerance = {"rtol": 1e-3, "atol": 0.02} if is_traced else {"rtol": 3e-7, "atol": 1e-7}
    with np.load(path) as released:
        assert layout == released[f"{case}/layout"].item().decode()
        np.testing.assert_allclose(numbers, released[f"{case}/numbers"], **tolerance)


if __name__ == "__main__":
    arrays = {}
    for case in CASES:
        layout, numbers = fly(case)
        arrays |= {f"{case}/layout": layout.encode(), f"{case}/numbers": numbers}
    np.savez_compressed(sys.argv[1], **arrays)
