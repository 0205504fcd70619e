"""The errors between a map and the world, and the cities of ImperfectMap-v0."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import shapely

from ckm_env import EnvConfig, EnvView, Scenario, ScenarioError, add_scattering, load_scenario
from ckm_env.cities import Worlds, traced_city, worlds
from ckm_env.cities.build import build
from ckm_env.cities.recipe import Recipe
from helpers import IMPERFECT_MAP, TRACED_CITY, nearest_cell, plain_rates, quarter_means_db

FEW = {"first_city": 1000, "num_cities": 2}


def open_field(loss_db, source):
    axis_m = 25.0 * np.arange(12)
    gain_db = -40.05 - 10 * np.log10(axis_m**2 + axis_m[:, None] ** 2 + 48**2) - loss_db
    return Scenario(np.array([gain_db] * 2), axis_m, axis_m, np.zeros((2, 2)), source=source)


@pytest.mark.parametrize(("loss_db", "spread_db"), [(0, 4.64 * np.exp(-0.33)), (30, 6.0)])
def test_shadowing_has_the_stated_spread_and_correlation(loss_db, spread_db):
    field = open_field(loss_db, {"frequency_hz": 2.4e9, "scattering": True})
    drawn, rng = Worlds(field), np.random.default_rng(0)
    errors_db = np.array([drawn.draw(rng).gain_db - field.gain_db for _ in range(150)])
    assert drawn.errors == ["shadowing"]
    assert (errors_db.mean(), errors_db.std()) == pytest.approx((0, spread_db), abs=0.15)
    scaled = errors_db / errors_db.std()
    assert np.mean(scaled[..., 1:] * scaled[..., :-1]) == pytest.approx(np.exp(-0.5), abs=0.04)
    assert np.mean(scaled[:, :, 4:] * scaled[:, :, :-4]) == pytest.approx(np.exp(-2), abs=0.04)
    assert abs(np.mean(scaled[:, 0] * scaled[:, 1])) < 0.04


def test_without_a_frequency_the_brightest_cells_stand_for_free_space():
    with pytest.warns(UserWarning, match="gives 24 GHz"):
        assert Worlds(open_field(20, {})).errors == ["scattering", "shadowing"]


def test_roofs_and_stations_move_by_the_stated_sizes_and_no_further(monkeypatch):
    house = "POLYGON ((1 -20, 1 20, 21 20, 21 -20, 1 -20))"  # Clockwise, and 1 m from a station.
    heights_m = np.array([20, 1.5, 49, 50.5])
    others = [shapely.box(-60, 12 * n - 50, -50, 12 * n - 40).wkt for n in range(3)]
    text = "".join(f"{h} {wkt}\n" for h, wkt in zip(heights_m, [house, *others], strict=True))
    town = build(Recipe((-70, -70), (29, 29), buildings=text), {"gbs_xy": [(0, 0)]})
    drawn, rng, traces = Worlds(town), np.random.default_rng(0), []

    def spy(recipe, scenario, outlines, threads):
        assert all(shapely.LinearRing(outline.corners_m).is_ccw for outline in outlines)
        traces.append([*scenario.gbs_xy[0], *(outline.top_m for outline in outlines)])
        return scenario.gain_db

    monkeypatch.setattr(worlds, "beams_gain_db", spy)
    for _ in range(60):
        drawn.retraced_db(rng)
    x_m, y_m, *roofs_m = np.transpose(traces)
    assert (np.hypot(x_m, y_m), x_m.max() < 1, y_m.min() < -1.9) == (pytest.approx(2), True, True)
    assert np.min(roofs_m, axis=1) == pytest.approx([0.1, 17, 46, 50.1], abs=0.4)
    assert np.max(roofs_m, axis=1) == pytest.approx([1.9, 23, 49.9, 53.5], abs=0.4)


@pytest.fixture
def one_house():
    """A town with a house of 20 m, and a tower that is no-fly."""
    text = f"20 {shapely.box(5, -20, 25, 20).wkt}\n70 {shapely.box(-60, -60, -40, -40).wkt}\n"
    return build(Recipe((-70, -70), (29, 29), buildings=text), {"gbs_xy": [(0, 0)]})


def test_a_world_adds_each_error_once_and_a_mean_averages_those_of_geometry(one_house, monkeypatch):
    roofs_m = []

    def tracer(recipe, scenario, outlines, threads):
        """Each metre of the house's roof costs 2 dB."""
        roofs_m.append(min(outline.top_m for outline in outlines))
        return np.full(scenario.gain_db.shape, -50 - 2 * roofs_m[-1])

    def errors_db():
        moved_m = np.array([roof_m for roof_m in roofs_m if roof_m != 20])
        roofs_m.clear()
        assert np.abs(moved_m - 20).min() > 0.01
        return -2 * (moved_m - 20)

    monkeypatch.setattr(worlds, "beams_gain_db", tracer)
    monkeypatch.setattr(worlds, "scattered_db", lambda scenario, gain_db, _: gain_db + 1)
    monkeypatch.setattr(worlds, "shadowing_field", lambda x, y, rng: np.full((29, 29), 0.5))
    # The user's maps are so weak that all is in shadow, where shadowing has a spread of 6 dB.
    town = one_house.replace(gain_db=np.full((1, 29, 29), -140.0))
    drawn, rng = Worlds(town), np.random.default_rng(0)
    assert drawn.errors == ["roofs", "stations", "scattering", "shadowing"]

    world_db = drawn.draw(rng).gain_db[0]
    (error_db,) = errors_db()
    np.testing.assert_allclose(world_db[town.flyable], -140 + 1 + error_db + 3, atol=0.01)
    np.testing.assert_allclose(world_db[~town.flyable], -140 + 1 + 3, atol=0.01)

    mean_db = drawn.mean(5, rng).gain_db[0]
    five_db = errors_db()
    assert len(set(five_db)) == 5
    np.testing.assert_allclose(mean_db[town.flyable], -140 + 1 + five_db.mean())


def test_with_the_real_tracer_a_world_of_a_recipe_is_the_trace_of_a_moved_town(
    one_house, monkeypatch
):
    monkeypatch.setattr(worlds, "_moved_roofs_m", lambda heights_m, *_: heights_m + 3)
    monkeypatch.setattr(worlds, "_moved_stations_m", lambda *_: np.array([(-2.0, 0.0)]))
    text = one_house.source["buildings"].replace("20 POLY", "23 POLY").replace("70 POLY", "73 POLY")
    moved = build(Recipe((-70, -70), (29, 29), buildings=text), {"gbs_xy": [(-2, 0)]})
    planned_db, moved_db = (add_scattering(one).gain_db for one in (one_house, moved))
    world_db, where = Worlds(one_house).mean(2, np.random.default_rng(0)).gain_db, moved.flyable
    assert np.abs(moved_db[:, where] - planned_db[:, where]).max() > 3
    np.testing.assert_allclose(world_db[:, where], moved_db[:, where], atol=0.05)


def test_a_world_is_made_from_the_users_gains_and_not_from_the_recipe_alone():
    paper = add_scattering(load_scenario("paper").first(1))
    quieter = paper.replace(gain_db=paper.gain_db - 7)
    ours, theirs = (Worlds(one).mean(2, np.random.default_rng(1)) for one in (paper, quieter))
    where = paper.flyable
    np.testing.assert_allclose(ours.gain_db[:, where] - theirs.gain_db[:, where], 7)
    assert 0.2 < np.std(ours.gain_db[:, where] - paper.gain_db[:, where]) < 3
    np.testing.assert_array_equal(ours.gbs_xy, paper.gbs_xy)


def test_agents_are_shown_the_towns_of_v1_and_paid_by_a_world_of_them():
    env, planned = (
        gymnasium.make(one, observation="image", **FEW) for one in (IMPERFECT_MAP, TRACED_CITY)
    )
    (seen, info), (as_planned, _) = env.reset(seed=3), planned.reset(seed=3)
    truth, plan = env.unwrapped.scenario, planned.unwrapped.scenario
    np.testing.assert_array_equal(seen["image"], as_planned["image"])
    prints = [[one.fingerprint for one in EnvView(e).scenarios] for e in (env, planned)]
    assert prints[0] == prints[1]
    expected = plain_rates(truth, [nearest_cell(truth, place) for place in info["positions"]])
    assert info["rates"] == pytest.approx(expected)
    errors_db = truth.gain_db[:, plan.flyable] - add_scattering(plan).gain_db[:, plan.flyable]
    assert (abs(errors_db.mean()) < 3, 4 < errors_db.std() < 7) == (True, True)
    np.testing.assert_array_equal(truth.heights, plan.heights)


def test_the_true_maps_never_change_and_no_seed_of_an_agent_draws_them(tmp_path, monkeypatch):
    """These are the env's version: if they must change, add a v1."""
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path))
    (built,), (cached,) = (traced_city.imperfect_cities(range(1000, 1001), 3) for _ in range(2))
    assert built.fingerprint == cached.fingerprint
    expected_db = [
        [-98.45, -82.07, -97.08, -94.97],
        [-81.56, -84.67, -96.22, -107.6],
        [-107.69, -96.57, -87.34, -84.54],
    ]
    np.testing.assert_allclose(quarter_means_db(built), expected_db, atol=0.02)
    (plan,) = traced_city.traced_cities(range(1000, 1001), 3)
    guess = Worlds(plan).draw(np.random.default_rng(1000))
    assert np.std(guess.gain_db[:, plan.flyable] - built.gain_db[:, plan.flyable]) > 5


def test_only_its_cities_have_a_plan():
    assert EnvConfig.named("imperfect-map").prior == "plan"
    assert EnvConfig.named("imperfect-map", prior="fast").prior == "fast"
    for scenario in "paper", "random-city-v1":
        with pytest.raises(ScenarioError, match="only the cities of imperfect-map"):
            EnvConfig.named(scenario, prior="plan")


def test_the_env_and_robust_need_only_the_core_install():
    extras = ["shapely", "pyproj", "osmium", "pandas", "h5py", "torch"]
    script = f"import sys; sys.modules.update(dict.fromkeys({extras})); import ckm_agents;"
    script += f"ckm_agents.evaluate('robust', '{IMPERFECT_MAP}', 1, num_cities=1, first_city=1077)"
    assert (
        subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script]).returncode == 0
    )
