"""Users keep to the streets, at their speed, and stay spread out."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from walkers import MOBILE, MOBILITIES, STREETS_M, make, nearest, random_infos, street_grid

from ckm_env import ScenarioError, load_scenario
from users import sites_in_the_open

GRID = street_grid()
each_mobility = pytest.mark.parametrize("mobility", MOBILITIES)


def walks(scenario, steps, envs=20, **options):
    """The users' places, (steps + 1, envs, users, 2)."""
    options |= {"observation": "vector", "num_uavs": 1, "max_episode_steps": -1}
    vector = gymnasium.make_vec(MOBILE, envs, scenario=scenario, **options)
    places_m = [vector.reset(seed=0)[1]["user_positions"]]
    places_m += [vector.step(np.zeros((envs, 2)))[4]["user_positions"] for _ in range(steps)]
    return np.array(places_m)


@each_mobility
@pytest.mark.parametrize("scenario", [GRID, GRID.replace(heights=None)], ids=["built", "open"])
def test_walkers_keep_to_the_streets(mobility, scenario):
    places_m = walks(scenario, 100, mobility=mobility, user_speed_mps=3)
    assert np.abs(places_m[..., None] - STREETS_M).min(axis=(-1, -2)).max() < 1e-9


@each_mobility
@pytest.mark.parametrize(("speed_mps", "step_s"), [(1.4, 1), (5, 0.1), (0.25, 4)])
def test_they_walk_at_the_speed_asked_for(mobility, speed_mps, step_s):
    places_m = walks(GRID, 100, mobility=mobility, user_speed_mps=speed_mps, step_s=step_s)
    # The streets run along the axes, so this is the way walked, except where a user turns back.
    speeds_mps = np.abs(np.diff(places_m, axis=0)).sum(axis=-1) / step_s
    assert speeds_mps.mean() == pytest.approx(speed_mps, rel=0.02)
    if mobility != "gauss-markov":
        assert [np.median(speeds_mps), speeds_mps.max()] == pytest.approx([speed_mps] * 2)


def test_a_long_step_passes_many_sites():
    slow = walks(GRID, 50, mobility="random-waypoint", user_speed_mps=2)
    fast = walks(GRID, 5, mobility="random-waypoint", user_speed_mps=2, step_s=10)
    assert fast == pytest.approx(slow[::10])


def test_the_speed_of_gauss_markov_users_has_a_memory_of_one_half():
    places_m = walks(GRID, 200, mobility="gauss-markov", user_speed_mps=0.01)
    speeds = np.abs(np.diff(places_m, axis=0)).sum(axis=-1) / 0.01
    memory = np.corrcoef(speeds[1:].ravel(), speeds[:-1].ravel())[0, 1]
    assert (memory, speeds.std()) == pytest.approx((0.5, 0.15), abs=0.02)


@each_mobility
def test_without_speed_they_stand_still(mobility):
    assert not np.ptp(walks(GRID, 5, mobility=mobility, user_speed_mps=0), axis=0).any()


@each_mobility
def test_they_pile_up_nowhere_in_the_street_town(mobility):
    town = load_scenario("street-town")
    late_m = walks(town, 150, 40, mobility=mobility, num_users=20, step_s=20)[30:].reshape(-1, 2)

    def ninths(places_m):
        edges_m = np.linspace(town.grid.low_m, town.grid.high_m, 4).T
        return np.histogram2d(*places_m.T, edges_m)[0] / len(places_m)

    def at_the_edge(places_m):
        return np.mean((np.abs(places_m) > town.grid.high_m - 20).any(axis=1))

    # The sites are evenly spread along the streets.
    crowding = ninths(late_m) / ninths(town.gbs_xy)
    if mobility == "gauss-markov":
        assert crowding == pytest.approx(np.ones((3, 3)), abs=0.25)
    assert crowding[::2, ::2].max() < 1.25
    assert 0.3 < crowding.min() <= crowding.max() < 2.2
    assert at_the_edge(late_m) < 1.25 * at_the_edge(town.gbs_xy)


def test_five_groups_stay_together_and_go_their_own_ways():
    groups_m = walks(GRID, 300, num_users=20).reshape(301, 20, 4, 5, 2)
    assert np.abs(groups_m - groups_m[:, :, :1]).sum(axis=-1).max() <= 40
    assert np.linalg.norm(groups_m[..., 0, :] - groups_m[..., 1, :], axis=-1).mean() > 35


@each_mobility
def test_the_users_do_not_depend_on_the_uavs(mobility):
    one, other = (
        random_infos(make(GRID, mobility=mobility, num_uavs=count), 30, seed=4) for count in (1, 4)
    )
    assert np.array_equal(one[-1]["user_positions"], other[-1]["user_positions"])


@pytest.mark.filterwarnings("ignore:users")
@settings(max_examples=25)
@given(seed=st.integers(0, 999), count=st.integers(2, 80), mobility=st.sampled_from(MOBILITIES))
def test_among_scattered_sites_they_avoid_buildings_and_have_the_nearest_site(
    seed, count, mobility
):
    heights = np.zeros((20, 20))
    heights[3:17, 9:11] = 20  # From 42.5 to 52.5 m in x, and from 12.5 to 82.5 m in y.
    sites_m = np.random.default_rng(seed).uniform(0, 95, (count, 2))
    sites_m = np.vstack([sites_m[np.abs(sites_m[:, 0] - 47.5) > 6], [(5, 5), (5, 5), (8, 9)]])
    scenario = sites_in_the_open(sites_m, 20, 20, heights)
    for info in random_infos(make(scenario, mobility=mobility, num_users=10, step_s=2), 60):
        assert np.array_equal(info["users"], nearest(scenario, info["user_positions"]))
        assert not (np.abs(info["user_positions"] - 47.5) < (4, 34)).all(axis=1).any()


@each_mobility
def test_they_walk_around_a_building_between_two_sites_on_a_slope(mobility):
    heights = np.tile(0.5 * np.arange(12), (10, 1))
    heights[:8, 5:7] += 10  # From 22.5 to 32.5 m in x, and up to 37.5 m in y.
    sites = sites_in_the_open([(15, 20), (41, 22)], heights=heights)
    with pytest.warns(UserWarning, match="users may walk up to 2"):
        x_m, y_m = walks(sites, 100, mobility=mobility).reshape(-1, 2).T
    assert [x_m.min(), x_m.max()] == pytest.approx([15, 41], abs=0.1)
    assert y_m[np.abs(x_m - 27.5) < 5].min() == 40


def test_sites_that_are_far_apart_get_a_warning():
    with pytest.warns(UserWarning, match="walk up to 25 m from the nearest site"):
        make(sites_in_the_open([(0, 0), (50, 0)]))


def test_sites_that_are_cut_off_get_a_warning():
    heights = np.zeros((10, 12))
    heights[:, 5:7] = 20
    sites_m = [(x_m, y_m) for x_m in (10, 45) for y_m in range(0, 45, 3)]
    with pytest.warns(UserWarning, match="only 15 of the 30 sites"):
        make(sites_in_the_open(sites_m, heights=heights))


@pytest.mark.parametrize("sites_m", [[(5, 5)], [(5, 5), (5, 5)]])
def test_a_scenario_without_a_street_is_refused(sites_m):
    with pytest.raises(ScenarioError, match="has no street to walk"):
        make(sites_in_the_open(sites_m))


def test_the_first_version_draws_the_same_episodes():
    infos = random_infos(make("street-town", num_users=2, num_uavs=1), 50, seed=7)
    assert infos[0]["positions"].tolist() == [[-5.0, -85.0]]
    assert infos[-1]["user_positions"].round(3).tolist() == [[-96.384, -72.457], [-75.477, 101.893]]
