"""Sectors with down-tilted antennas."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import Scenario, ScenarioError, add_antennas, add_scattering, load_scenario
from helpers import random_scenario


def plain_gain_db(east_m, north_m, up_m, facing_deg, downtilt_deg, elements):
    """TR 38.901's two cuts of an element, and the closed form of a uniform array."""
    elevation = math.atan2(up_m, math.hypot(east_m, north_m))
    aside_deg = math.remainder(math.degrees(math.atan2(north_m, east_m)) - facing_deg, 360)
    cuts_db = [min(12 * (angle / 65) ** 2, 30) for angle in (math.degrees(elevation), aside_deg)]
    half = math.pi / 2 * (math.sin(elevation) - math.sin(math.radians(-downtilt_deg)))
    field = math.sin(elements * half) / math.sin(half) if half else elements
    return 8 - min(sum(cuts_db), 30) + 10 * math.log10(field**2 / elements)


@given(
    seed=st.integers(0, 2**32),
    sectors=st.integers(1, 4),
    downtilt_deg=st.integers(-20, 20),
    elements=st.integers(1, 16),
)
def test_each_sector_adds_its_pattern_to_its_stations_map(seed, sectors, downtilt_deg, elements):
    plain = random_scenario(seed, silent=0.1, uneven=True)
    sectored = add_antennas(plain, sectors, downtilt_deg, elements)
    up_m = plain.altitude_m - plain.gbs_height_m
    for index, row, column in np.ndindex(sectored.gain_db.shape):
        station, sector = divmod(index, sectors)
        east_m, north_m = (plain.x[column], plain.y[row]) - plain.gbs_xy[station]
        antenna = 360 * sector / sectors, downtilt_deg, elements
        expected_db = plain.gain_db[station, row, column]
        expected_db += plain_gain_db(east_m, north_m, up_m, *antenna)
        assert sectored.gain_db[index, row, column] == pytest.approx(expected_db, abs=1e-3)
    for name in ("gbs_xy", "power_dbm", "noise_dbm"):
        assert np.array_equal(getattr(sectored, name), getattr(plain, name).repeat(sectors, 0))


def test_the_main_lobe_points_east_and_below_the_horizon():
    x, y = np.arange(-200.0, 201, 10), np.arange(-20.0, 21, 10)
    heights = {"altitude_m": 20.0, "gbs_height_m": 20 + 100 * math.tan(math.radians(10))}
    flat = Scenario(np.full((1, 5, 41), -90.0), x, y, [(0, 0)], **heights)
    along_db = add_antennas(flat).gain_db[0, 2] + 90
    assert x[along_db.argmax()] == 100
    assert along_db.max() == pytest.approx(8 + 10 * math.log10(8) - 12 * (10 / 65) ** 2)
    assert along_db[x == -100] == pytest.approx(8 + 10 * math.log10(8) - 30)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sectors": 0}, "sectors"),
        ({"sectors": 2.5}, "sectors"),
        ({"sectors": 10**9}, "limit"),
        ({"elements": 0}, "elements"),
        ({"downtilt_deg": 91}, "from -90 to 90"),
        ({"downtilt_deg": math.nan}, "downtilt_deg"),
    ],
)
def test_a_bad_antenna_is_refused(walled, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        add_antennas(walled, **options)


@pytest.mark.parametrize("change", [add_antennas, add_scattering])
def test_stored_maps_with_antennas_refuse_what_needs_isotropic_ones(walled, change, tmp_path):
    add_antennas(walled).save(tmp_path / "sectors.toml")
    with pytest.raises(ScenarioError, match="include antennas"):
        change(load_scenario(tmp_path / "sectors.toml"))


def test_the_command_builds_sectors_and_builds_them_again(ckm, tmp_path):
    ring = [(0, 0), (20, 0), (20, 20), (0, 20), (0, 0)]
    outline = {
        "type": "Polygon",
        "coordinates": [[(11.5 + x / 74e3, 48 + y / 111e3) for x, y in ring]],
    }
    house = {"type": "Feature", "properties": {"height": 30}, "geometry": outline}
    (tmp_path / "city.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [house]})
    )
    build = "scenario", "build"
    city = *build, "city.geojson", "--centre", "48,11.5", "--stations", 2, "--model", "fast"
    assert ckm(*city, "-o", "plain.toml")[0] == 0
    assert ckm(*city, "--sectors", 4, "--power-dbm", "20,25", "-o", "four.toml")[0] == 0
    assert ckm(*build, "four.toml", "--downtilt-deg", 3, "-o", "again.toml")[0] == 0
    plain, four, again = map(load_scenario, ("plain.toml", "four.toml", "again.toml"))
    np.testing.assert_allclose(four.gain_db, add_antennas("plain.toml", 4).gain_db, atol=0.02)
    np.testing.assert_allclose(again.gain_db, add_antennas(plain, 4, 3).gain_db, atol=0.02)
    assert four.power_dbm.tolist() == again.power_dbm.tolist() == [20] * 4 + [25] * 4
