"""RandomCity-v1: its plans, its cache, and every way to reach it."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import shapely
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import ckm_env
from ckm_agents import evaluate, solve
from ckm_env.cities import city_cache, rebuild, traced_city
from ckm_env.cities.town_plan import plan_town
from helpers import nearest_cell, plain_rates, quarter_means_db

V1 = "ckm_env/RandomCity-v1"


def cities(count, first=0, num_stations=3):
    return list(traced_city.traced_cities(range(first, first + count), num_stations))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache/cities"


@settings(max_examples=40)
@given(st.integers(0, 10**12))
def test_a_plan_has_sound_buildings_and_stations_in_the_open(number):
    plan = plan_town(number, 4)
    outlines = [shapely.Polygon(house.outline) for house in plan.houses]
    assert all(outline.is_valid and outline.exterior.is_ccw for outline in outlines)
    built = shapely.union_all(outlines)
    assert 0.05 < built.area / (365 * 395) < 0.8
    assert shapely.distance(built, shapely.points(plan.stations_m)).min() > 1.9
    assert plan_town(number, 1) == (plan.houses, plan.stations_m[:1])


def test_plans_have_streets_at_any_angle_courtyards_and_towers():
    angles, courtyards, towers = set(), 0, []
    for plan in (plan_town(number, 1) for number in range(40)):
        sides_m = np.vstack([np.diff(house.outline, axis=0) for house in plan.houses])
        sixths = (np.arctan2(*sides_m.T) % (np.pi / 2) // (np.pi / 12)).astype(int)
        angles.add(np.bincount(sixths, np.hypot(*sides_m.T)).argmax())
        built = shapely.union_all([shapely.Polygon(h.outline).buffer(0.1) for h in plan.houses])
        courtyards += shapely.get_num_interior_rings(shapely.get_parts(built)).any()
        towers.append(sum(house.height_m > 50 for house in plan.houses))
    assert (len(angles), courtyards > 20, min(towers), max(towers) > 10) == (6, True, 0, True)


def test_hovering_leaves_much_to_gain():
    shares = [solve(c, "hover").sum_rate / solve(c, "exhaustive").sum_rate for c in cities(30)]
    assert np.mean(shares) < 0.72


def test_the_cities_of_v1_never_change():
    """These are the env's version: if they must change, add a v2."""
    plans = repr([plan_town(number, 3) for number in (0, 1, 1000)])
    assert hashlib.sha256(plans.encode()).hexdigest()[:16] == "e48fb8edf8013be8"
    (city,) = cities(1, 1000)
    expected_db = [
        [-106.07, -87.38, -103.63, -92.53],
        [-93.58, -89.21, -118.17, -122.1],
        [-113.36, -95.35, -88.72, -90.54],
    ]
    np.testing.assert_allclose(quarter_means_db(city), expected_db, atol=0.02)


def test_a_city_holds_its_own_recipe(tmp_path):
    (city,) = cities(1, 5)
    city.save(tmp_path / "city.toml")
    again = rebuild(tmp_path / "city.toml")
    np.testing.assert_array_equal(again.flyable, city.flyable)
    assert np.mean(again.heights == city.heights) > 0.999
    np.testing.assert_allclose(again.gain_db, city.gain_db, atol=1e-4)


def test_the_cache_gives_the_same_city_without_tracing(cache, monkeypatch):
    built = [city.fingerprint for city in cities(3)]
    monkeypatch.setattr(traced_city, "beams_gain_db", None)
    assert [city.fingerprint for city in cities(3)] == built
    assert len(list(cache.iterdir())) == 3


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "another's"])
def test_a_damaged_entry_is_built_again(cache, damage):
    built = [city.fingerprint for city in cities(2)]
    first, second = sorted(cache.iterdir())
    sound = first.read_bytes()
    flipped = sound[:900] + bytes([sound[900] ^ 1]) + sound[901:]
    contents = {
        "empty": b"",
        "cut": sound[:-9],
        "flipped": flipped,
        "another's": second.read_bytes(),
    }
    first.write_bytes(contents[damage])
    assert [city.fingerprint for city in cities(2)] == built
    assert first.read_bytes() == sound


def test_the_cache_drops_what_was_used_longest_ago(cache, monkeypatch):
    cities(3)
    (cache / "mine.txt").write_text("kept")
    for age, path in enumerate(sorted(cache.glob("*.city"))):
        os.utime(path, (age, age))
    monkeypatch.setattr(city_cache, "MAX_BYTES", sum(p.stat().st_size for p in cache.iterdir()))
    cities(1, 0)
    cities(1, 3)
    assert sorted(path.stem.split("-")[-1] for path in cache.iterdir()) == ["0", "2", "3", "mine"]


def test_cities_are_built_where_nothing_can_be_written(cache):
    cache.parent.write_text("a file in the way")
    assert [city.name for city in cities(2)] == ["traced city 0", "traced city 1"]


def test_the_env_needs_only_the_core_install():
    extras = ["shapely", "pyproj", "osmium", "pandas", "h5py", "torch"]
    script = f"import sys; sys.modules.update(dict.fromkeys({extras})); import gymnasium;"
    script += f"gymnasium.make('ckm_env:{V1}', num_cities=1, first_city=77).reset()"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_form_flies_in_the_same_city():
    options = {"num_cities": 3, "first_city": 4, "power_dbm": 20}
    env = gymnasium.make(V1, **options)
    check_env(env.unwrapped, skip_render_check=True)
    info, city = env.reset(seed=1)[1], env.unwrapped.scenario
    expected = plain_rates(city, [nearest_cell(city, place) for place in info["positions"]])
    sb3 = ckm_env.make_sb3_env(1, V1, **options)
    sb3.seed(1)
    sb3.reset()
    sum_rates = [
        info["sum_rate"],
        gymnasium.make_vec(V1, 2, **options).reset(seed=1)[1]["sum_rate"][0],
        ckm_env.parallel_env(V1, **options).reset(seed=1)[1]["uav_0"]["sum_rate"],
        sb3.unwrapped.reset_infos[0]["sum_rate"],
    ]
    assert (sum_rates, city.power_dbm[0]) == (pytest.approx([expected.sum()] * 4), 20)
    assert evaluate("exhaustive", V1, 3, **options).final_share == pytest.approx(1)


def test_the_commands_take_it_and_random_city_is_still_v0(ckm, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").absolute()))
    few = "--cities", 2, "--episode-steps", 10
    assert ckm("train", "random-city-v1", *few, "--steps", 1, "-o", "run")[0] == 0
    assert ckm("train", "random-city-v1", "--resume", "--steps", 2, "-o", "run")[0] == 0
    assert "a different scenario" in ckm("train", "random-city", "--resume", "-o", "run")[2]
    assert ckm("demos", "random-city-v1", *few, "--episodes", 1)[0] == 0
    assert ckm("run", "random-city-v1", "--episode-steps", 1, "--record", "a.png")[0] == 0
    seen = {}
    for name in ("random-city", "random-city-v1"):
        words = name, *few, "--first-city", 0, "--episodes", 2, "--agents", "run,learned", "--json"
        record = json.loads(ckm("compare", *words)[1])
        seen[record["scenario"]] = [row["map"] for row in record["agents"]]
    assert seen == {
        "cities 0 to 1": ["nearby", "memorised"],
        "traced cities 0 to 1": ["memorised", "nearby"],
    }
