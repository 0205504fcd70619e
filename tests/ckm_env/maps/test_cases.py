"""Small files, with invented values, in the layouts that real tools write."""

from pathlib import Path

import numpy as np
import pytest

from ckm_env import load_scenario

CASES = Path(__file__).with_name("cases")
LOG = "--tx-power-dbm 0 --interpolate idw --cell-m 10 --gbs-xy 10.001,20.001"
TWO = f"{LOG} --gbs-xy 10.0005,20.0005"


@pytest.fixture
def run(ckm):
    """Return the scenario, or None if it is refused, and all that the command printed."""

    def run(line, command="import"):
        words = [CASES / word if (CASES / word).exists() else word for word in line.split()]
        status, output, messages = ckm("scenario", command, *words, "-o", "a.toml", "--force")
        return load_scenario("a.toml") if status == 0 else None, output + messages

    return run


def span(values):
    return float(np.min(values)), float(np.max(values))


@pytest.mark.parametrize("name", ["gain.asc", "gain.tif"])
def test_a_rasters_own_place(run, name):
    scenario, said = run(f"{name} --unit db --gbs-xy 1005,2025")
    assert (span(scenario.x), span(scenario.y)) == ((1005, 1035), (2005, 2025))
    assert (scenario.gain_db[0, 2, 0], "Warning" in said) == (-60, False)
    assert scenario.gain_db[0, 0, 0] == (-82 if "asc" in name else -68)


@pytest.mark.parametrize(
    ("line", "tower_m"),
    [
        ("plain_grid.csv --gbs-xy 5,5 --heights roofs.asc", [5, 25]),
        ("north_up.npz --heights north_up_heights.npy", [0, 20]),
    ],
)
def test_heights_lie_where_they_belong(run, line, tower_m):
    scenario, _ = run(line)
    assert scenario.centres(np.flatnonzero(scenario.heights == 80)).tolist() == [tower_m]


@pytest.mark.parametrize(
    "line",
    ["labelled_matrix.csv --unit db --cell-m 1", "numbered_header.csv --unit loss-db --cell-m 10"],
)
def test_a_matrix_with_row_and_column_numbers(run, line):
    scenario, _ = run(f"{line} --gbs-xy 0,0")
    np.testing.assert_array_equal(
        scenario.gain_db[0], -60 - np.add.outer([0, 10, 20], 2.5 * np.arange(4))
    )


@pytest.mark.parametrize("options", ["--variable path_gain --unit linear", ""])
def test_sionnas_arrays_as_saved(run, options):
    scenario, _ = run(f"sionna_saved.npz {options}")
    assert (span(scenario.x), span(scenario.y)) == ((100, 140), (200, 230))
    assert (scenario.altitude_m, scenario.gbs_height_m) == (80, 25)
    assert scenario.gbs_xy.tolist() == [[105, 205], [135, 225]]


def test_degrees_along_the_axes_or_under_plain_names(run):
    scenario, _ = run("latlon_axes.npz --cell-m 11 --gbs-xy 10.0001,20.0002")
    assert scenario.gain_db[0, 0, 0] == pytest.approx(-75.65, abs=0.01)
    np.testing.assert_allclose(scenario.gbs_xy, [(0, -5.53)], atol=0.01)
    assert scenario.origin_latlon == (10.00015, 20.0002)
    scenario, said = run(f"xy_degrees.csv {LOG}")
    assert (scenario.gain_db.shape, "read as longitude and latitude" in said) == ((1, 23, 22), True)


def test_stations_as_arrays_have_them(run):
    assert run("tx_height.npz")[0].gbs_height_m == 25
    assert run("stations_in_columns.npz")[0].gbs_xy.tolist() == [[0, 0], [0, 20], [30, 0]]


def test_levels(run):
    scenario, said = run(f"two_heights.csv {LOG} --altitude-m 90")
    assert -91 <= scenario.gain_db.min() <= scenario.gain_db.max() <= -89
    assert "80 read, 40 used, 40 dropped (40 not at the level of 90" in said
    assert "--altitude-m) from 30, 90" in run(f"two_heights.csv {LOG}")[1]
    for option in ("", "--altitude-m 60"):
        scenario, said = run(f"gps_wobble.csv {LOG} {option}")
        assert (scenario.altitude_m, "from 40 positions" in said) == (60, True)
    scenario, _ = run("levels4d.npz --altitude-m 60")
    assert (scenario.gain_db.shape, round(scenario.gain_db[0, 0, 0], 2)) == ((2, 4, 5), -79.88)
    assert (scenario.altitude_m, scenario.gbs_height_m) == (60, 25)
    assert "from 30, 60, 90" in run("levels4d.npz")[1]


@pytest.mark.parametrize(("name", "ids"), [("nr_pci", "11, 22"), ("reused_cellid", "101/1, 202/1")])
def test_cells_are_kept_apart(run, name, ids):
    scenario, said = run(f"{name}.csv {TWO}")
    near, far = map(span, scenario.gain_db)
    assert -65 <= near[0] <= near[1] <= -63
    assert -100 <= far[0] <= far[1] <= -98
    assert f"in order: {ids}" in said
    assert "has 1 stations, but there are 2" in run(f"{name}.csv {LOG}")[1]


def test_stations_in_the_wrong_order_are_named(run):
    _, said = run("named_stations.csv --gbs-xy 0,0 --gbs-xy 20,15")
    assert "would suit their maps in another order: the maps are of South, Tower" in said
    assert ("1 South" in said, "2 Tower" in said) == (True, True)
    assert (
        "Warning"
        not in run("named_stations.csv --gbs-xy 0,0 --gbs-xy 20,15 --stations tower,south")[1]
    )


def test_unknown_is_not_silent(run):
    scenario, said = run(f"unavailable.csv {LOG}")
    assert (np.isfinite(scenario.gain_db).all(), "5 dropped (5 without a value)" in said) == (
        True,
        True,
    )
    scenario, _ = run("sparse_grid.csv --gbs-xy 0,0 --no-signal missing")
    assert (scenario.gain_db.shape, np.isneginf(scenario.gain_db).sum()) == ((1, 10, 10), 81)
    assert (
        "had no effect"
        in run("sparse_grid.csv --gbs-xy 0,0 --no-signal missing --interpolate idw --cell-m 10")[1]
    )
    scenario, said = run(f"gps_jump.csv {LOG}")
    assert (scenario.gain_db.shape, "line 2 lies far" in said) == ((1, 23, 22), True)


def test_watts_are_no_linear_gain(run):
    scenario, said = run("rss_watts.npz --unit linear --tx-power-dbm 44")
    assert (scenario, "watts" in said) == (None, True)
    for unit, power_dbm in (("watts", 44), ("W", 44), ("mw", 14)):
        scenario, _ = run(f"rss_watts.npz --unit {unit} --tx-power-dbm {power_dbm}")
        assert scenario.gain_db[0, 0, 0] == pytest.approx(-74.88, abs=0.01)


def test_an_inverted_mask(run):
    line = "power.png --db-range -255,0 --cell-m 1 --gbs-xy 8,3 --heights city_white_open.png"
    assert "just those with a signal" in run(line)[1]
    scenario, said = run(f"{line} --height-range-m 60,0")
    np.testing.assert_array_equal(~scenario.flyable, np.isneginf(scenario.gain_db[0]))
    assert ((~scenario.flyable).sum(), "no-fly cells" in said) == (9, False)


def test_ordinary_files(run):
    scenario, said = run(f"ragged.csv --columns value=rsrp {LOG}")
    assert "from 40 positions" in said
    assert -85 <= scenario.gain_db.min() <= scenario.gain_db.max() <= -70
    scenario, _ = run("winprop.txt --unit db")
    assert (scenario.gain_db.shape, span(scenario.x), scenario.gain_db[0, 0, 0]) == (
        (1, 3, 4),
        (105, 135),
        -60.5,
    )
    assert (scenario.altitude_m, scenario.gbs_xy.tolist(), scenario.gbs_height_m) == (
        80,
        [[112, 207]],
        25,
    )
    assert run("winprop.txt --unit dbm")[0].gain_db[0, 0, 0] == -90.5
    scenario, _ = run("deepmimo_like.npz --variable pathloss")
    assert (scenario.gain_db.shape, span(scenario.x), scenario.gain_db[0, 0, 0]) == (
        (1, 10, 12),
        (100, 210),
        -60,
    )
    assert (scenario.altitude_m, scenario.gbs_height_m) == (1.5, 25)
    plain = run("plain_grid.csv --gbs-xy 5,5")[0].fingerprint
    assert [run(f"grid.{kind} --gbs-xy 5,5")[0].fingerprint for kind in ("parquet", "xlsx")] == [
        plain
    ] * 2


@pytest.mark.parametrize(
    ("line", "heights_m", "said_too"),
    [
        ("tower_in_podium.osm", [20, 150], "2 heights stated"),
        ("levels_roof.osm", [20, 60], "1 from levels"),
        ("roof_feet.geojson", [12, 91.44], "have heightroof; to use that, give height_field"),
        (
            "roof_feet.geojson --height-field HeightRoof --height-unit ft",
            [91.44],
            "2 heights stated",
        ),
        ("underground.osm", [20], "4 footprints that are underground"),
        ("josm_deleted.osm", [20], "1 buildings"),
        ("mixed_features.geojson", [20, 90], "0 assumed"),
        ("out_geom.osm", [20, 90], "2 heights stated"),
        ("overpass.json", [20], "OpenStreetMap contributors"),
        ("lines.geojsonl", [12, 20.5], "1 assumed"),
    ],
)
def test_buildings_as_they_are_mapped(run, line, heights_m, said_too):
    scenario, said = run(f"{line} --centre 10,20 --stations 1", "build")
    built = {float(row.split()[0]) for row in scenario.source["buildings"].splitlines()}
    assert (sorted(built), said_too in said) == (heights_m, True)
    if "podium" in line:
        assert scenario.heights[30, 30] == 150
    if "geom" in line:
        assert (scenario.heights[30, 36 + 3], scenario.heights[30, 42]) == (90, 0)
