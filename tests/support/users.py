"""Small scenarios of sites, and the downlink worked out without the package's code."""

import itertools

import numpy as np

from helpers import nearest_cell, plain_value, random_scenario

COVERAGE = "ckm_env/Coverage-v0"
ALL_OBJECTIVES = ("sum-rate", "proportional-fair", "max-min", "coverage")


def random_sites(seed, count=12, ny=5, nx=6, uneven=False, **options):
    """Every site hears the first flyable cell, so no objective is refused."""
    scenario = random_scenario(seed, count, ny, nx, uneven=uneven, **options)
    gain_db, first = scenario.gain_db.copy(), np.argwhere(scenario.flyable)[0]
    gain_db[:, *first] = gain_db[:, *first].clip(-140)
    return scenario.replace(gain_db=gain_db, power_dbm=20)


def sites_in_the_open(sites_m, ny=10, nx=12, heights=None):
    """The gains fall with the fourth power of the distance, on cells of 5 m."""
    scenario, sites_m = random_scenario(0, len(sites_m), ny, nx), np.array(sites_m, float)
    x, y = 5.0 * np.arange(nx), 5.0 * np.arange(ny)
    apart_m2 = (x - sites_m[:, :1, None]) ** 2 + (y[:, None] - sites_m[:, 1:, None]) ** 2
    gain_db = -40 - 20 * np.log10(apart_m2 + 100)
    return scenario.replace(gain_db=gain_db, x=x, y=y, gbs_xy=sites_m, heights=heights)


def plain_service(scenario, gain_db, band="shared"):
    """The servers, SINRs and rates, each (..., M), of UAVs with the gains (..., K, M)."""
    heard_mw = 10 ** ((gain_db + scenario.power_dbm) / 10)
    servers = np.where(heard_mw.max(axis=-2) > 0, heard_mw.argmax(axis=-2), -1)
    serves = servers[..., None, :] == np.arange(gain_db.shape[-2])[:, None]
    interference_mw = (heard_mw * ~serves).sum(axis=-2) * (band == "shared")
    sinrs = (heard_mw * serves).sum(axis=-2) / (interference_mw + 10 ** (scenario.noise_dbm / 10))
    loads = (serves * serves.sum(axis=-1, keepdims=True)).sum(axis=-2)
    return servers, sinrs, np.log2(1 + sinrs) / np.maximum(loads, 1)


def plain_values(scenario, gain_db, objective, band="shared", threshold_db=10.0):
    _, sinrs, rates = plain_service(scenario, gain_db, band)
    if objective == "coverage":
        return (sinrs >= 10 ** (threshold_db / 10)) @ scenario.weights / scenario.weights.sum()
    return plain_value(objective, rates, scenario.weights)


def gains_db_at(scenario, positions):
    return np.array([scenario.gain_db[:, *nearest_cell(scenario, at)] for at in positions])


def best_value(scenario, num_uavs, objective, **options):
    """The best of all placements, in every order and with UAVs that share a cell."""
    by_cell_db = scenario.gain_db[:, scenario.flyable].T
    placements = np.array(list(itertools.product(range(len(by_cell_db)), repeat=num_uavs)))
    return plain_values(scenario, by_cell_db[placements], objective, **options).max()
