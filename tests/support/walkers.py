"""Small scenarios of streets, and moving users worked out without the package's code."""

import gymnasium
import numpy as np

from users import gains_db_at, plain_values, sites_in_the_open

MOBILE = "ckm_env/MobileUsers-v0"
MOBILITIES = ("groups", "random-waypoint", "gauss-markov")
STREETS_M = (10, 40, 70, 100)


def street_grid(**changes):
    """Four streets each way, with a site every 3 m, and blocks of 20 m between them."""
    along_m = np.arange(1, 110, 3)
    sites_m = {(a, b)[::turn] for a in STREETS_M for b in along_m for turn in (1, -1)}
    centres_m = 5 * np.arange(23)
    is_block = np.abs(centres_m[:, None] - STREETS_M).min(axis=1) > 5
    heights = 20.0 * np.outer(is_block, is_block)
    return sites_in_the_open(sorted(sites_m), 23, 23, heights).replace(**changes)


def make(scenario, **options):
    return gymnasium.make(MOBILE, scenario=scenario, **options)


def random_infos(env, steps, seed=0):
    """The infos from the reset on. Each step's also has its reward."""
    infos = [env.reset(seed=seed)[1]]
    env.action_space.seed(seed)
    for _ in range(steps):
        _, reward, _, _, info = env.step(env.action_space.sample())
        infos.append(info | {"reward": reward})
    return infos


def nearest(scenario, places_m):
    return np.linalg.norm(places_m[..., None, :] - scenario.gbs_xy, axis=-1).argmin(axis=-1)


def users_at(scenario, places_m):
    """The scenario with one station for each user, at the nearest site."""
    sites, keys = (
        nearest(scenario, places_m),
        ("gain_db", "gbs_xy", "power_dbm", "noise_dbm", "weights"),
    )
    return scenario.replace(**{key: getattr(scenario, key)[sites] for key in keys})


def plain_reward(scenario, positions_m, places_m, objective="proportional-fair", **options):
    users = users_at(scenario, places_m)
    return plain_values(users, gains_db_at(users, positions_m), objective, **options)


def followed(scenario, tracks, **options):
    """The users' places in a whole episode."""
    env = make(scenario, tracks=tracks, observation="vector", **options)
    places_m, has_ended = [env.reset(seed=0)[1]["user_positions"]], False
    while not has_ended:
        *_, terminated, truncated, info = env.step(np.zeros(env.action_space.shape))
        places_m.append(info["user_positions"])
        has_ended = terminated or truncated
    return np.array(places_m)
