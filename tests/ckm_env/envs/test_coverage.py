"""Coverage-v0: its users, its info, its observations and its features."""

import math

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ckm_env import EnvConfig, EnvView, VectorWaypoints, Waypoints, make_sb3_env, parallel_env
from ckm_env.envs import CANDIDATE_FEATURES
from features import DIRECTIONS, RINGS, best_within, squashed
from helpers import assert_same, nearest_cell
from users import (
    ALL_OBJECTIVES,
    COVERAGE,
    gains_db_at,
    plain_service,
    plain_values,
    random_sites,
    sites_in_the_open,
)

SITES = random_sites(1, 30, 9, 11, uneven=True, towers=0.1, silent=0.4)
SMALL = {"scenario": SITES, "num_users": 10}


def test_with_no_arguments_it_is_the_task():
    env = gymnasium.make(COVERAGE)
    config, town = EnvView(env).config, env.unwrapped.scenario
    task = {"num_uavs": 3, "num_users": 50, "band": "shared", "objective": "proportional-fair"}
    assert task.items() <= config.record().items()
    assert config == EnvConfig.named("coverage-town")
    assert (town.num_stations, {*town.power_dbm}, {*town.noise_dbm}) == (400, {20}, {-95})
    # Published scores are of this town and of these users.
    assert town.gbs_xy[[0, -1]].tolist() == [[-149.27, -170.22], [108.24, 154.84]]
    assert town.gain_db[:, town.flyable].mean() == pytest.approx(-105.51, abs=0.05)
    assert env.reset(seed=0)[1]["users"][:8].tolist() == [8, 23, 31, 32, 33, 34, 35, 38]


@pytest.mark.parametrize("objective", ALL_OBJECTIVES)
@pytest.mark.parametrize("band", ["shared", "separate"])
def test_the_reward_the_info_and_the_vector_are_those_of_its_users(objective, band):
    env = gymnasium.make(COVERAGE, **SMALL, objective=objective, band=band, threshold_db=5)
    view = EnvView(env)
    for seed in range(4):
        env.reset(seed=seed)
        seen, reward, *_, info = env.step(np.ones(6))
        users = SITES.select(info["users"])
        gain_db = gains_db_at(users, info["positions"])
        servers, _, rates = plain_service(users, gain_db, band)
        serves = servers == np.arange(3)[:, None]
        assert reward == pytest.approx(plain_values(users, gain_db, objective, band, 5))
        assert (info["servers"].tolist(), [*info["loads"]]) == ([*servers], [*serves.sum(axis=1)])
        assert (info["rates"], info["served_rates"], info["sum_rate"]) == tuple(
            map(pytest.approx, (rates, serves @ rates, rates @ users.weights))
        )
        reading = view.read(seen)
        assert seen in env.observation_space
        np.testing.assert_allclose(reading.gain_db, gain_db.T.clip(-160), atol=0.01)
        np.testing.assert_allclose(reading.rates, rates, atol=1e-4)
        for uav, own in enumerate(serves):
            middle_m = users.gbs_xy[own].mean(axis=0) if own.any() else info["positions"][uav]
            np.testing.assert_allclose(reading.stations_m[uav], middle_m, atol=1e-3)
        places = (users.gbs_xy - (17.7, 27.1)) / (50, 32)  # The area's middle, and its size.
        np.testing.assert_allclose(seen[20:40].reshape(10, 2), places, atol=1e-6)
        fingerprints = view.case(view.cases(seen)), env.unwrapped.episode_scenario
        assert {one.fingerprint for one in fingerprints} == {users.fingerprint}


def plain_sections(info):
    """The sections of the vector, as the env's page describes them, for UAVs over SITES."""
    users, at_m = SITES.select(info["users"]), info["positions"]
    gain_db = gains_db_at(users, at_m)
    servers, _, rates = plain_service(users, gain_db, "shared")
    serves = servers == np.arange(3)[:, None]
    centres_m = [
        users.gbs_xy[own].mean(axis=0) if own.any() else uav_m
        for own, uav_m in zip(serves, at_m, strict=True)
    ]
    middle_m, size_m = np.array((17.7, 27.1)), np.array((50, 32))
    return {
        "positions": (at_m - middle_m) / (size_m / 2),
        "offsets": (centres_m - at_m) / size_m,
        "loads": 2 * serves.sum(axis=1) / 10 - 1,
        "served_rates": (serves @ rates).clip(max=32) / 16 - 1,
        "users": (users.gbs_xy - middle_m) / size_m,
        "gains": (gain_db.T.clip(-160, -30) + 160) / 65 - 1,
        "rates": rates / 16 - 1,
    }


@pytest.mark.parametrize("seed", range(4))
def test_every_entry_of_the_vector_is_as_documented_for_all_uavs_and_for_each(seed):
    vector, info = gymnasium.make(COVERAGE, **SMALL).reset(seed=seed)
    sections = list(plain_sections(info).values())
    assert len(set(info["loads"])) > 1
    without_crowd = np.delete(vector, [18, 19])
    np.testing.assert_allclose(without_crowd, np.concatenate(sections, axis=None), atol=1e-4)
    own = parallel_env(COVERAGE, **SMALL).reset(seed=seed)[0]
    egocentric = parallel_env(COVERAGE, observation="egocentric", **SMALL).reset(seed=seed)[0]
    for uav, agent in enumerate(own):
        rotated = [np.roll(section, -uav, axis=0) for section in sections[:4]]
        expected = np.concatenate([*rotated, vector[18:20]], axis=None)
        np.testing.assert_allclose(own[agent], expected, atol=1e-5)
        expected = np.concatenate([section[0] for section in rotated], axis=None)
        np.testing.assert_allclose(egocentric[agent][:6], expected, atol=1e-5)


def plain_context(info, uav, band):
    """The three rows of a UAV's context, as docs/waypoints.md describes them."""
    users, at_m = SITES.select(info["users"]), info["positions"]
    gain_db = gains_db_at(users, at_m)
    servers, sinrs, _ = plain_service(users, gain_db, band)
    heard_mw, noise_mw = 10 ** ((gain_db + 20) / 10), 10 ** (users.noise_dbm / 10)
    others = sorted(set(range(len(at_m))) - {uav}, key=lambda j: math.dist(at_m[j], at_m[uav]))
    rows = np.zeros((3, 6))
    for row, whose in zip(rows, [uav, *others], strict=False):
        own = servers == whose
        way_m = (users.gbs_xy[own].mean(axis=0) if own.any() else at_m[whose]) - at_m[uav]
        row[:2] = way_m / (np.hypot(*way_m) + 100)
        if own.any():
            bits = np.log2(1 + sinrs[own])
            row[2:5] = own.mean(), min(bits.mean() / 20, 1), min(bits.min() / 20, 1)
            disturbance_mw = noise_mw + np.delete(heard_mw, whose, axis=0).sum(axis=0)
            row[5] = np.mean((heard_mw[uav] / disturbance_mw)[own]) if band == "shared" else 0
    rows[0, 5] = np.mean(servers < 0)
    return rows.ravel()


@pytest.mark.parametrize("band", ["shared", "separate"])
@pytest.mark.parametrize("num_uavs", [2, 5])
def test_the_context_describes_the_users_of_a_uav_and_of_its_neighbours(band, num_uavs):
    options = SMALL | {"band": band, "num_uavs": num_uavs, "observation": "egocentric"}
    env, loads = gymnasium.make(COVERAGE, **options), []
    waypoints = Waypoints(gymnasium.make(COVERAGE, **options))
    for seed in range(6):
        env.reset(seed=seed)
        # Off the cells' centres, no two neighbours are equally near.
        seen, *_, info = env.step(np.random.default_rng(seed).uniform(-0.1, 0.1, 2 * num_uavs))
        offer = waypoints.reset(seed=seed, options={"positions": info["positions"]})[0]
        contexts = offer["context"].reshape(num_uavs, -1)
        for uav, own in enumerate(seen.reshape(num_uavs, -1)):
            expected = plain_context(info, uav, band)
            np.testing.assert_allclose(own[-96 - 26 : -96 - 8], expected, atol=1e-4)
            np.testing.assert_allclose(contexts[uav, :18], expected, atol=1e-4)
        loads.append(info["loads"])
    # Two UAVs leave some users without a server, and of five, some have no user.
    assert np.sum(loads) < 60 if num_uavs == 2 else np.min(loads) == 0


def test_users_gather_round_hot_spots_and_every_site_has_its_turn():
    sites_m = np.random.default_rng(0).uniform(0, 300, (400, 2))
    scenario = sites_in_the_open(sites_m, 2, 2)
    users = gymnasium.make_vec(COVERAGE, 200, scenario=scenario, num_users=30).reset(seed=0)[1]
    assert (np.diff(users["users"]) > 0).all()
    assert (len(np.unique(users["users"], axis=0)), len(np.unique(users["users"]))) == (200, 400)

    def to_the_nearest_m(sites):
        apart_m = np.linalg.norm(sites_m[sites][:, None] - sites_m[sites], axis=2)
        return np.sort(apart_m)[:, 1].mean()

    even = np.random.default_rng(0).permuted(np.tile(np.arange(400), (200, 1)), axis=1)[:, :30]
    crowded_m, even_m = (np.mean([*map(to_the_nearest_m, one)]) for one in (users["users"], even))
    assert crowded_m < 0.7 * even_m


def test_without_a_count_every_site_has_a_user():
    env = gymnasium.make(COVERAGE, scenario=SITES)
    assert env.reset(seed=1)[1]["users"].tolist() == list(range(30))


def test_a_refused_reset_keeps_the_users():
    env = gymnasium.make(COVERAGE, **SMALL)
    before = env.reset(seed=0)[1]
    with pytest.raises(ValueError, match="outside the area"):
        env.reset(seed=1, options={"positions": np.full((3, 2), 999)})
    assert_same(env.step(np.zeros(6))[4]["users"], before["users"])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("waypoints", [False, True])
def test_the_vector_env_equals_single_ones_across_episodes(mode, waypoints):
    options = SMALL | {"max_episode_steps": 3, "prior": "fast", "observation": "egocentric"}
    ours = gymnasium.make_vec(COVERAGE, 3, autoreset_mode=mode, num_threads=2, **options)
    ours = VectorWaypoints(ours, hold=2) if waypoints else ours
    wrapped = (lambda env: Waypoints(env, hold=2)) if waypoints else (lambda env: env)
    theirs = gymnasium.vector.SyncVectorEnv(
        [lambda: wrapped(gymnasium.make(COVERAGE, **options))] * 3, autoreset_mode=mode
    )
    first = ours.reset(seed=4)
    assert_same(first, theirs.reset(seed=4))
    ours.action_space.seed(0)
    for _ in range(8):
        assert_same(result := ours.step(action := ours.action_space.sample()), theirs.step(action))
    assert (result[4]["users"] != first[1]["users"]).any(axis=1).all()


@pytest.mark.parametrize("observation", ["vector", "image", "egocentric"])
def test_a_uavs_observation_does_not_grow_with_the_users(observation):
    options = {"scenario": SITES, "observation": observation, "actions": "discrete"}
    few, many = (parallel_env(COVERAGE, num_users=count, **options) for count in (2, 29))
    assert few.observation_space("uav_0") == many.observation_space("uav_2")
    sb3 = make_sb3_env(1, COVERAGE, per_uav=True, num_users=29, **options)
    assert sb3.observation_space == few.observation_space("uav_0")
    own, infos = many.reset(seed=0)
    single = gymnasium.make(COVERAGE, num_users=29, **options | {"observation": "vector"})
    whole, info = single.reset(seed=0)
    assert own["uav_1"] in many.observation_space("uav_1")
    assert_same(many.state(), whole)
    second = own["uav_1"]["vector"] if observation == "image" else own["uav_1"]
    assert_same(second[:2], whole[2:4])
    assert [one["load"] for one in infos.values()] == info["loads"].tolist()
    check_env(gymnasium.make(COVERAGE, num_users=5, **options).unwrapped, skip_render_check=True)


def test_an_own_reward_is_what_a_uav_has_served_on_its_way():
    env = parallel_env(COVERAGE, "own", waypoints={"hold": 3}, **SMALL, objective="sum-rate")
    single = Waypoints(gymnasium.make(COVERAGE, **SMALL, objective="sum-rate"), hold=3)
    earned, step = np.zeros(3), single.env.step

    def counted_step(action):
        *_, info = result = step(action)
        earned[:] += np.bincount(info["servers"].clip(0), info["rates"], 3)
        return result

    single.env.step = counted_step
    env.reset(seed=0), single.reset(seed=0), single.step([60, 30, 25])
    rewards = env.step(dict(zip(env.agents, [60, 30, 25], strict=True)))[1]
    assert list(rewards.values()) == pytest.approx(earned)


def test_the_image_shows_the_priors_gain_to_each_uavs_users():
    prior = SITES.replace(gain_db=SITES.gain_db.clip(-100) - 5)
    env = gymnasium.make(COVERAGE, **SMALL, observation="image", prior=prior)
    seen, info = env.reset(seed=2)
    image, counts = seen["image"][:, :9, :11], np.zeros((9, 11))
    for uav in range(3):
        mean_db = prior.gain_db[info["users"][info["servers"] == uav]].mean(axis=0)
        np.testing.assert_allclose(image[uav], (mean_db + 160) * 255 / 130 * SITES.flyable, atol=1)
        assert image[5 + uav][nearest_cell(SITES, info["positions"][uav])] == 255
    for at_m in SITES.gbs_xy[info["users"]]:
        counts[nearest_cell(SITES.replace(heights=None), at_m)] += 85
    assert (image[3].tolist(), image[4].tolist()) == (
        counts.tolist(),
        (255 * ~SITES.flyable).tolist(),
    )


def best_cells(users, servers, uav, cell, band):
    """The best margin in each square, from gains in the pixels of an image."""
    least_db = (users.noise_dbm - users.power_dbm)[:, None, None]
    pixels = np.rint((np.maximum(users.gain_db, least_db) + 160) * 255 / 130)
    own = (servers == uav) | (servers < 0)
    margins = pixels[own].mean(axis=0) - (band == "shared") * pixels[~own].mean(axis=0)
    margins, last = np.where(users.flyable, margins, -np.inf), np.subtract(margins.shape, 1)
    return margins * (130 / 255 / 3.0103), [
        best_within(margins, np.clip(cell + ring * np.array(direction), 0, last), half) or cell
        for ring, half in RINGS.items()
        for direction in DIRECTIONS
    ]


@pytest.mark.parametrize("band", ["shared", "separate"])
def test_the_squares_offer_the_best_margins_with_their_what_if_values(band):
    options = SMALL | {"band": band, "objective": "sum-rate", "observation": "egocentric"}
    seen, info = gymnasium.make(COVERAGE, **options).reset(seed=2)
    users, cells = (
        SITES.select(info["users"]),
        [nearest_cell(SITES, at) for at in info["positions"]],
    )
    gain_db, scale = gains_db_at(users, info["positions"]), 10 / 3 / users.weights.sum()
    assert info["loads"].all()
    for uav, own in enumerate(seen.reshape(3, -1)):
        bits, best = best_cells(users, info["servers"], uav, cells[uav], band)
        rises = np.array([bits[cell] - bits[cells[uav]] for cell in best])
        np.testing.assert_allclose(own[-96::2], squashed(rises, 5), atol=1e-3)
        moved_db = np.repeat(gain_db[None], 49, axis=0)
        moved_db[1:, uav] = [users.gain_db[:, *cell] for cell in best]
        values = scale * plain_values(users, moved_db, "sum-rate", band)
        # Two cells of a square may tie in their margins.
        assert np.mean(np.abs(own[-95::2] - squashed(values[1:] - values[0], 2)) < 1e-4) > 0.9


@pytest.mark.parametrize("objective", ["sum-rate", "coverage"])
def test_a_waypoint_is_worth_what_its_planned_value_promises(objective):
    options = SMALL | {"objective": objective, "max_step_m": 200}
    env, far = Waypoints(gymnasium.make(COVERAGE, **options), hold=10), 0
    for seed in range(8):
        env.reset(seed=seed)
        seen, *_, before = env.step([0, 0, 0])
        choice = np.flatnonzero(seen["mask"][64:128])[-1 - seed]
        after = env.step([0, choice, 0])[4]
        users, far = SITES.select(after["users"]), far + (choice > 51)
        values = [
            plain_values(users, gains_db_at(users, info["positions"]), objective)
            for info in (before, after)
        ]
        scale = 20 if objective == "coverage" else 10 / 3 / users.weights.sum()
        features = dict(
            zip(CANDIDATE_FEATURES, seen["candidates"].reshape(3, 64, -1)[1, choice], strict=True)
        )
        assert features["planned_value"] == pytest.approx(
            squashed(scale * np.diff(values)[0], 2), abs=1e-5
        )
        assert features["imbalance"] == pytest.approx(
            abs(after["loads"][1] - 10 / 3) / (after["loads"][1] + 10 / 3)
        )
    assert far


def test_what_has_been_measured_corrects_the_prior():
    truth, prior = random_sites(2, 30), random_sites(3, 30)
    options = {"scenario": truth, "num_users": 10, "observation": "egocentric", "max_step_m": 5}
    start, east = truth.centres([7, 0, 29]), np.array([1, 0, 0, 0, 0, 0])

    def value_of_going_west(has_been_there, **more):
        env = gymnasium.make(COVERAGE, **options, **more)
        env.reset(
            seed=0, options={"positions": start + (not has_been_there) * 5 * east.reshape(3, 2)}
        )
        return env.step(has_been_there * east)[0].reshape(3, -1)[0, -96:][2 * 4 + 1]

    wrong = {"prior": truth.replace(gain_db=prior.gain_db)}
    assert value_of_going_west(True, **wrong) == pytest.approx(value_of_going_west(True), abs=1e-3)
    assert abs(value_of_going_west(False, **wrong) - value_of_going_west(False)) > 0.02


def test_an_observation_that_has_lost_its_crowd_is_refused():
    env = gymnasium.make(COVERAGE, **SMALL)
    with pytest.raises(ValueError, match="does not say who the users are"):
        EnvView(env).cases(0.9 * env.reset(seed=0)[0])
