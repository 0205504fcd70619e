"""Logs of flights and drives, as loggers write them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, import_maps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOG = {"tx_power_dbm": 0, "interpolate": "nearest", "cell_m": 20, "gbs_xy": (10.001, 20.001)}


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return import_maps(tmp_path / "log.csv", **LOG | options)

    return read


def places(rng, count):
    return np.round(rng.uniform((10, 20), (10.003, 20.003), (count, 2)), 7)


def flight(rng, level_m, wobble_m, dbm, count=85):
    """Wait on the ground, climb, fly a level, and land, all but the level with a strong signal."""
    climb = [(10, 20, z_m, -50) for z_m in (*[0] * 200, *np.arange(0, level_m - 25, 1.5))]
    heights_m = np.round(level_m + rng.uniform(-wobble_m, wobble_m, count), 1)
    level = np.c_[places(rng, count), heights_m, dbm + np.round(rng.uniform(-1, 1, count), 1)]
    return [*climb, *level.repeat(2, axis=0).tolist(), *climb[::-1]]


def said(scenario):
    return " ".join(scenario.source["notes"])


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(40, 300), st.floats(0, 5))
def test_a_level_is_whole_and_has_no_take_off_or_landing(read, seed, level_m, wobble_m):
    scenario = read(
        "lat,lon,Altitude (m),RSRP", flight(np.random.default_rng(seed), level_m, wobble_m, -80)
    )
    assert ("from 85 positions" in said(scenario), " 170 used" in said(scenario)) == (True, True)
    assert scenario.altitude_m == pytest.approx(level_m, abs=2)
    assert scenario.gain_db.max() <= -79


def test_separate_flights_are_separate(read):
    rng = np.random.default_rng(0)
    rows = flight(rng, 60, 2, -70) + flight(rng, 120, 3, -90, count=40)
    with pytest.raises(ScenarioError, match=r"altitude_m.*from 60, 120"):
        read("lat,lon,alt,rsrp", rows)
    scenario = read("lat,lon,alt,rsrp", rows, altitude_m=120)
    assert (scenario.gain_db.max() <= -89, "from 40 positions" in said(scenario)) == (True, True)


def test_a_drive_over_hills_keeps_every_row(read):
    share = np.linspace(0, 1, 400)
    rows = np.c_[
        10 + 0.02 * share, 20 + 0.004 * np.sin(9 * share), 480 + 70 * share, -70 - 30 * share
    ]
    scenario = read("Latitude,Longitude,Altitude,RSRP", np.round(rows, 6).tolist(), altitude_m=1.5)
    assert ("400 read, 400 used" in said(scenario), scenario.altitude_m) == (True, 1.5)


@pytest.mark.parametrize(
    "name",
    [
        "PCI",
        "NR_PCI",
        "lte pci",
        "PhysCellId",
        "Serving PCI",
        "ECI",
        "NCI",
        "CID",
        "eNB ID",
        "BSSID",
    ],
)
def test_cells_by_their_usual_names(read, name):
    rng = np.random.default_rng(0)
    rows = [(*at, 7 + n % 2, -60 - 30 * (n % 2) - n % 5) for n, at in enumerate(places(rng, 40))]
    rows += [(10.001, 20.002, 2147483647, -44)] * 3
    scenario = read(f"lat,lon,{name},rsrp", rows, gbs_xy=[(10.001, 20.001)] * 2)
    assert scenario.gain_db.max(axis=(1, 2)).tolist() == [-60, -90]
    assert "3 dropped (3 without a station)" in said(scenario)


def test_an_id_under_an_unknown_name_or_on_two_carriers_is_not_merged_silently(read):
    rows = [
        (*at, 7, 100 + n % 2, -60 - n % 9)
        for n, at in enumerate(places(np.random.default_rng(0), 40))
    ]
    assert "'Best beam' has 2 values" in said(read("lat,lon,speed,Best beam,rsrp", rows))
    with pytest.raises(ScenarioError, match=r"7/100 .*7/101"):
        read("lat,lon,pci,earfcn,rsrp", rows)


def test_a_log_across_the_antimeridian(read):
    rows = places(np.random.default_rng(0), 60) + np.array([0, 159.9985])
    rows[:, 1] = (rows[:, 1] + 180) % 360 - 180
    scenario = read(
        "lat,lon,rsrp", np.c_[rows, -70 - np.arange(60) / 7].tolist(), gbs_xy=(10.0015, -180)
    )
    assert max(scenario.gain_db.shape) < 20
    assert np.abs(scenario.gbs_xy).max() < 15


def test_a_stations_place_in_the_log_is_used(read):
    rows = [
        (*at, 10.001, 20.002, 30, -70 - n / 9)
        for n, at in enumerate(places(np.random.default_rng(0), 30))
    ]
    scenario = read(
        "lat,lon,site_lat,site_lon,site_height,rsrp", rows, gbs_xy=None, origin=(10.001, 20.002)
    )
    assert (scenario.gbs_xy.round(2).tolist(), scenario.gbs_height_m) == ([[0, 0]], 30)


def test_rows_may_omit_their_last_columns_but_a_damaged_one_is_no_title(read):
    at = places(np.random.default_rng(0), 20)
    rows = [(*at[n], -70 - n, *[8, -99][: 2 * (n % 2)], "") for n in range(20)]
    header, value = "lat,lon,rsrp,n_pci,n_rsrp,", {"columns": "value=rsrp"}
    assert "20 read, 20 used" in said(read(header, rows, **value))
    with pytest.raises(ScenarioError, match="line 2: 'about 10' is not a number"):
        read(header, [("about 10", *rows[0][1:]), *rows[1:]], **value)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("GPS", "{0:.7f} {1:.7f}"),
        ("GNSS", "{0:.7f} {1:.7f} 60"),
        ("LatLng", '"({0:.7f}, {1:.7f})"'),
        ("lon_lat", "{1:.7f};{0:.7f}"),
        ("geometry", "POINT ({1:.7f} {0:.7f})"),
    ],
)
def test_a_position_in_one_field(read, name, form):
    at = places(np.random.default_rng(0), 30)
    plain = read("lat,lon,rsrp", [(*place, -70 - n) for n, place in enumerate(at)])
    rows = [("", -60), *((form.format(*place), -70 - n) for n, place in enumerate(at))]
    assert read(f"{name},rsrp", rows).fingerprint == plain.fingerprint


def test_the_order_within_one_field_is_asked_for_if_nothing_shows_it(read):
    rows = [(f"{a:.7f} {b:.7f}", -70) for a, b in places(np.random.default_rng(0), 30)]
    with pytest.raises(ScenarioError, match="2 'place 1', 3 'place 2'"):
        read("place,rsrp", rows)
    assert read("place,rsrp", rows, columns="lat=2,lon=3").origin_latlon[0] < 11


@pytest.mark.parametrize(
    ("header", "wait_s", "used", "is_told"),
    [("Time", 0, 198, True), ("Time", 60, 200, False), ("remark", 0, 200, True)],
)
def test_a_jump_is_told_from_a_detour_by_its_speed(read, header, wait_s, used, is_told):
    turn = np.linspace(0, 6, 200)
    at = np.c_[10 + 0.003 * np.sin(turn), 20 + 0.003 * np.cos(turn)]
    at[100:102] = (10, 20)
    seconds = np.arange(200) + wait_s * np.searchsorted([100, 102], np.arange(200), "right")
    rows = [
        (f"2026-05-01T09:{s // 60:02}:{s % 60:02}Z", *at[n].round(7), -80 + n % 7)
        for n, s in enumerate(seconds)
    ]
    notes = said(read(f"{header},lat,lon,rsrp", rows))
    assert (f"200 read, {used} used" in notes, "line 102 leaves" in notes) == (True, is_told)


def test_a_position_in_one_field_between_tabs_and_an_unreadable_signal(read):
    at = places(np.random.default_rng(0), 30)
    rows = [[f"{n}\t{a:.7f} {b:.7f}\t{-70 - n}"] for n, (a, b) in enumerate(at)]
    assert "30 read, 30 used" in said(read("time\tGPS\trsrp", rows))
    with pytest.raises(ScenarioError, match="line 2: '70-' is not a number"):
        read("time,lat,lon,rsrp", [(n, *place, "70-") for n, place in enumerate(at)])
