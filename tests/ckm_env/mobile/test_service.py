"""The steps of moving users, and what agents see of them."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from walkers import MOBILE, MOBILITIES, make, plain_reward, random_infos, street_grid

from ckm_env import ScenarioError, check_mission, make_sb3_env, parallel_env, propulsion_power_w
from helpers import assert_same, nearest_cell
from users import ALL_OBJECTIVES, COVERAGE, random_sites

pytestmark = pytest.mark.filterwarnings("ignore:.*users go farther")
GRID = street_grid()
GOALS = {
    "objective": st.sampled_from(ALL_OBJECTIVES),
    "band": st.sampled_from(["shared", "separate"]),
    "threshold_db": st.sampled_from([-3.0, 10.0]),
}


def random_tracks(scenario, steps, users, seed=0):
    grid = scenario.grid
    return np.random.default_rng(seed).uniform(grid.low_m, grid.high_m, (steps + 1, users, 2))


@settings(max_examples=30)
@given(
    seed=st.integers(0, 99),
    num_uavs=st.integers(1, 4),
    actions=st.sampled_from(["continuous", "discrete"]),
    **GOALS,
)
def test_with_users_who_stand_still_it_is_coverage(seed, **options):
    sites = random_sites(seed, uneven=True, towers=0.15)
    still = gymnasium.make(COVERAGE, scenario=sites, max_step_m=7, **options)
    moving = make(sites, tracks=np.tile(sites.gbs_xy, (13, 1, 1)), max_step_m=7, **options)
    assert moving.action_space == still.action_space
    start = {"positions": still.reset(seed=seed)[1]["positions"]}
    moving.reset(seed=0, options=start)
    still.action_space.seed(seed)
    for _ in range(12):
        action = still.action_space.sample()
        (_, ours, *_, info), (_, theirs, *_, expected) = moving.step(action), still.step(action)
        assert ours == pytest.approx(theirs, rel=1e-12)  # The compiler may reorder a sum.
        for key in expected:
            assert info[key] == pytest.approx(expected[key], rel=1e-12), key


@settings(max_examples=30)
@given(seed=st.integers(0, 99), **GOALS)
def test_the_rewards_with_tracks_are_those_of_the_nearest_sites(seed, **goal):
    sites = random_sites(seed, uneven=True, towers=0.1)
    tracks_m = random_tracks(sites, 8, 20, seed)  # There are more users than sites.
    infos = random_infos(make(sites, tracks=tracks_m, **goal), 8, seed)
    assert np.array_equal([info["user_positions"] for info in infos], tracks_m)
    for info, places_m in zip(infos[1:], tracks_m[1:], strict=True):
        expected = plain_reward(sites, info["positions"], places_m, **goal)
        assert info["reward"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("mobility", MOBILITIES)
def test_so_are_the_rewards_of_walkers(mobility):
    for info in random_infos(make(GRID, mobility=mobility, num_users=9), 40)[1:]:
        expected = plain_reward(GRID, info["positions"], info["user_positions"])
        assert info["reward"] == pytest.approx(expected, rel=1e-9)


def test_energy_and_separation_follow_from_the_positions():
    infos = random_infos(make(GRID, step_s=2.5, max_step_m=30), 20)
    positions_m = np.array([info["positions"] for info in infos])
    spent_j = 2.5 * propulsion_power_w(np.linalg.norm(np.diff(positions_m, axis=0), axis=-1) / 2.5)
    assert np.array([info["step_energy_j"] for info in infos[1:]]) == pytest.approx(spent_j)
    assert infos[-1]["energy_j"] == pytest.approx(spent_j.sum(axis=0))
    assert not infos[0]["energy_j"].any()
    apart_m = np.linalg.norm(positions_m - np.roll(positions_m, 1, axis=1), axis=-1).min(axis=1)
    assert [info["least_separation_m"] for info in infos] == pytest.approx(apart_m)


def test_one_uav_hovers_at_its_known_power_and_is_near_no_other():
    env = make(GRID, num_uavs=1)
    env.reset(seed=0)
    info = env.step([0, 0])[4]
    assert info["energy_j"] == pytest.approx([168.48], abs=0.01)
    assert info["least_separation_m"] == np.inf


@pytest.mark.parametrize(("limit", "steps"), [(None, 260), (1000, 260), (-1, 260), (7, 7)])
def test_an_episode_ends_with_its_tracks(limit, steps):
    options = {"scenario": GRID, "tracks": random_tracks(GRID, 260, 2), "max_episode_steps": limit}
    env, envs = gymnasium.make(MOBILE, **options), gymnasium.make_vec(MOBILE, 2, **options)
    env.reset(seed=0), envs.reset(seed=0)
    for step in range(1, steps + 1):
        assert any(env.step(np.zeros(6))[2:4]) == (step == steps)
        assert np.any(envs.step(np.zeros((2, 6)))[2:4]) == (step == steps)
    assert np.array_equal(envs.step(np.zeros((2, 6)))[4]["user_positions"][1], options["tracks"][0])


def test_the_probes_read_what_moving_one_uav_would_change():
    heights = GRID.heights.copy()
    heights[11:14, 11:14] = 99
    scenario, start_m = GRID.replace(heights=heights), np.array([(50.0, 60), (21, 33), (100, 5)])
    seen, info = make(scenario, num_users=12).reset(seed=1, options={"positions": start_m})
    now, no_fly = plain_reward(scenario, start_m, info["user_positions"]), 0
    for uav, own in enumerate(seen.reshape(3, 42)):
        for probe in range(24):
            angle = np.radians(45 * probe + 22.5 * (probe // 8 == 1))
            heading, moved_m = np.array([np.cos(angle), np.sin(angle)]), start_m.copy()
            moved_m[uav] = (start_m[uav] + 5 * (2, 9, 24)[probe // 8] * heading).clip(0, 110)
            column, row = np.rint(moved_m[uav] / 5).astype(int)
            if heights[row, column] == 99:
                no_fly += 1
                assert own[probe] == -1
                continue
            change = plain_reward(scenario, moved_m, info["user_positions"]) - now
            assert own[probe] == pytest.approx(change / (abs(change) + 0.1 * now), abs=1e-5)
            if own[probe] == own[:24].max() > 0 and probe == own[:24].argmax():
                assert own[30:33] == pytest.approx([*heading, own[probe]], abs=1e-6)
        centre_m = info["user_positions"][info["servers"] == uav].sum(axis=0)
        load = info["loads"][uav]
        assert own[33:35] * 150 * load == pytest.approx(centre_m - load * start_m[uav], abs=1e-2)
        assert own[39] == pytest.approx(min(load / 4 - 1, 1))
    assert no_fly


def test_the_egocentric_observation_does_not_grow_with_the_users():
    own = [
        parallel_env(MOBILE, scenario=GRID, num_users=users, num_uavs=uavs).observation_space(
            "uav_0"
        )
        for users, uavs in ((1, 1), (50, 3), (500, 5))
    ]
    assert own[0] == own[1] == own[2]


def test_the_vector_and_the_image_hold_what_their_page_says():
    seen, info = make(GRID, observation="image", num_users=7).reset(seed=2)
    of_uavs, of_users = seen["vector"][:33].reshape(3, 11), seen["vector"][33:].reshape(7, 3)
    cells = [nearest_cell(GRID, at) for at in info["positions"]]
    gain_db = np.array([GRID.gain_db[info["users"], *cell] for cell in cells])
    assert 55 * (of_uavs[:, :2] + 1) == pytest.approx(info["positions"], abs=1e-4)
    assert 3.5 * (of_uavs[:, 2] + 1) == pytest.approx(info["loads"], abs=1e-4)
    assert 16 * (of_uavs[:, 3] + 1) == pytest.approx(info["served_rates"], abs=1e-4)
    assert 65 * of_uavs[:, 4:] - 95 == pytest.approx(gain_db, abs=1e-2)
    assert 55 * (of_users[:, :2] + 1) == pytest.approx(info["user_positions"], abs=1e-4)
    assert 16 * (of_users[:, 2] + 1) == pytest.approx(info["rates"], abs=1e-4)
    gains, users, no_fly, *uavs = seen["image"]
    mean_db = GRID.gain_db[info["users"]].mean(axis=0)
    assert gains[:23, :23] * (130 / 255) - 160 == pytest.approx(mean_db, abs=0.6)
    assert set(zip(*users.nonzero(), strict=True)) == {
        tuple(np.rint(at[::-1] / 5)) for at in info["user_positions"]
    }
    assert (no_fly[:23, :23].max(), no_fly[23:].min()) == (0, 255)
    assert [tuple(np.argwhere(one)[0]) for one in uavs] == [tuple(cell) for cell in cells]


@pytest.mark.parametrize("observation", ["egocentric", "vector", "image"])
def test_each_uav_sees_what_the_first_would_see_in_its_place(observation):
    options = {"scenario": GRID, "num_users": 8, "observation": observation}
    env, start_m = parallel_env(MOBILE, **options), np.array([(5.0, 60), (45, 35), (95, 20)])
    views = env.reset(seed=0, options={"positions": start_m})[0]
    for uav in range(3):
        first = env.reset(seed=0, options={"positions": np.roll(start_m, -uav, axis=0)})[0]["uav_0"]
        own = views[f"uav_{uav}"]
        for one, other in (
            zip(first.values(), own.values(), strict=True)
            if observation == "image"
            else [(first, own)]
        ):
            assert one == pytest.approx(other, abs=1e-5)
    envs = make_sb3_env(2, MOBILE, per_uav=True, **options)
    envs.seed(0)
    batch, views = envs.reset(), env.reset(seed=1)[0]
    fifth = {key: one[4] for key, one in batch.items()} if observation == "image" else batch[4]
    assert_same(fifth, views["uav_1"])


def test_a_uavs_own_reward_is_the_rate_of_its_users():
    env = parallel_env(MOBILE, reward="own", scenario=GRID)
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step(dict.fromkeys(env.agents, np.zeros(2, np.float32)))
    rates, servers = infos["uav_0"]["rates"], infos["uav_0"]["servers"]
    assert list(rewards.values()) == pytest.approx([rates[servers == k].sum() for k in range(3)])


@pytest.mark.parametrize(
    "options",
    [
        {"mobility": "gauss-markov", "observation": "image", "actions": "discrete"},
        {"mobility": "random-waypoint", "num_uavs": 1, "objective": "coverage"},
        {"tracks": random_tracks(GRID, 9, 4), "observation": "vector"},
    ],
    ids=["gauss-markov", "random-waypoint", "tracks"],
)
def test_it_passes_the_check_of_missions(options):
    assert check_mission(MOBILE, GRID, episode_steps=20, **options) is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mobility": "levy"}, "unknown mobility"),
        ({"user_speed_mps": -1}, "user_speed_mps must be"),
        ({"step_s": 0}, "step_s must be"),
        ({"num_users": 10**6}, "above the limit"),
        ({"num_uavs": 0}, "num_uavs must be"),
        ({"band": "wide"}, "unknown band"),
        ({"power_dbm": np.arange(GRID.num_stations) / 10}, "all UAVs send at one power"),
        ({"tracks": np.ones((3, 4, 2)), "num_users": 5}, "the tracks have 4 users"),
        ({"tracks": np.ones((3, 4, 2)), "mobility": "gauss-markov"}, "either it or tracks"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        make(GRID, **options)


def test_a_site_without_any_signal_is_refused_for_a_fair_objective():
    gain_db = GRID.gain_db.copy()
    gain_db[5] = -np.inf
    with pytest.raises(ScenarioError, match="the first is site 5"):
        make(GRID.replace(gain_db=gain_db))


@pytest.mark.parametrize(
    ("positions", "words"),
    [([(0, 0)], r"shape \(3, 2\)"), ([(0, 0), (5, 5), (500, 0)], "UAV 2 .* outside the map")],
)
def test_a_bad_start_is_named(positions, words):
    with pytest.raises(ValueError, match=words):
        make(GRID).reset(options={"positions": positions})


@pytest.mark.parametrize("view", ["maps", "city"])
def test_a_picture_shows_each_user_in_the_colour_of_its_uav_and_its_trail(view):
    from ckm_env.problems.mobile.picture import TRAIL
    from ckm_env.render import at_height, pair_colour

    tracks_m = np.linspace([(10, 10), (100, 100)], [(70, 10), (100, 40)], 21)
    env = make(GRID, tracks=tracks_m, num_uavs=2, render_mode="rgb_array", view=view)
    env.reset(options={"positions": [(70, 25), (85, 55)]})
    for _ in range(20):
        env.step(np.zeros(4))
    frame, pixels = env.render(), env.unwrapped.display.renderer.pixels

    def colours_at(places_m):
        columns, rows = pixels(at_height(places_m, GRID.gbs_height_m)).astype(int).T
        return frame[rows, columns].tolist()

    assert colours_at(tracks_m[-1]) == [list(pair_colour(uav)) for uav in range(2)]
    assert colours_at(tracks_m[5]) == [list(TRAIL)] * 2
