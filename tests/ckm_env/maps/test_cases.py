"""Small files, with invented values, in the layouts that real tools write."""

import json
from pathlib import Path

import numpy as np
import pytest

from ckm_env import load_scenario

CASES = Path(__file__).with_name("cases")
LOG = "--tx-power-dbm 0 --interpolate idw --cell-m 10 --gbs-xy 10.001,20.001"
AT = LOG.removeprefix("--tx-power-dbm 0 ")
GRID = "open_grid.csv --gbs-xy 5,5"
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
    assert "would match their maps in another order: the maps are of South, Tower" in said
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
    assert "exactly those with a signal" in run(line)[1]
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


def is_within(values, low, high):
    return low <= np.min(values) <= np.max(values) <= high


def at(scenario, values, place_m):
    column, row = (
        np.abs(axis - m).argmin() for axis, m in zip((scenario.x, scenario.y), place_m, strict=True)
    )
    return values[row, column]


@pytest.mark.parametrize(
    ("line", "column", "first", "second"),
    [
        (f"bts_id.csv {AT}", "BTS_ID", ("BTS_A", -92, -90), ("BTS_B", -122, -120)),
        (f"gateway_id.csv {LOG}", "gateway_id", ("gw-north", -65, -63), ("gw-south", -100, -98)),
    ],
)
def test_stations_under_any_name(run, line, column, first, second):
    scenario, said = run(line)
    assert (scenario, f"'{column}' has 2 values" in said, "station=" in said) == (None, True, True)
    scenario, said = run(f"{line} --gbs-xy 10.0005,20.0005")
    assert is_within(scenario.gain_db[0], *first[1:])
    assert is_within(scenario.gain_db[1], *second[1:])
    assert f"in order: {first[0]}, {second[0]}" in said
    assert is_within(run(f"{line} --stations {second[0]}")[0].gain_db, *second[1:])


@pytest.mark.parametrize(("name", "ground_m"), [("surface.tif", 35), ("surface.asc", 410)])
def test_a_surface_model_includes_the_ground(run, name, ground_m):
    _, said = run(f"{GRID} --heights {name}")
    assert (
        f"include the ground. Give its height above sea level as ground_m (--ground-m): {ground_m} "
        in said
    )
    assert "raise the altitude" not in said
    assert "include the ground" in run(f"{GRID} --heights {name} --altitude-m 460")[1]
    scenario, said = run(f"{GRID} --heights {name} --ground-m {ground_m}")
    assert scenario.centres(np.flatnonzero(~scenario.flyable)).tolist() == [[65, 45]]
    assert (np.unique(scenario.heights).tolist(), "Warning" in said) == ([0, 20, 70], False)
    assert "add --ground-m if" in run(f"{name.replace('asc', 'tif')} --centre 10,20", "build")[1]


def test_an_altitude_above_the_sea(run):
    assert "Warning: The file's altitudes" in run(f"altitude_msl.csv {LOG}")[1]
    for option in ("--ground-m 410", "--altitude-m 60"):
        scenario, said = run(f"altitude_msl.csv {LOG} {option}")
        assert (scenario.altitude_m, scenario.gbs_height_m, "Warning" in said) == (60, 2, False)


def test_a_wide_table_is_no_matrix(run):
    for options in ("", "--unit loss-db --cell-m 5 --gbs-xy 70,80"):
        scenario, said = run(f"wide_table.csv {options}")
        assert (scenario, "--columns" in said, "0 'E', 1 'N'" in said) == (None, True, True)
    options = "--unit loss-db --interpolate idw --cell-m 5" + " --gbs-xy 70,80" * 18
    scenario, said = run(f"wide_table.csv --columns x=E,y=N {options}")
    assert (scenario.num_stations, "from 24 positions" in said) == (18, True)


def test_asu_is_no_loss(run):
    for options in ("", "--unit loss-db"):
        scenario, said = run(f"asu.csv {AT} {options}")
        assert (scenario, "are ASU" in said) == (None, True)
    scenario, said = run(f"asu.csv {LOG} --unit lte-asu")
    assert (is_within(scenario.gain_db, -103, -69), "Warning" in said) == (True, False)


@pytest.mark.parametrize(
    ("name", "station", "middle"),
    [
        ("tokyo_datum.tif", (35.678238, 139.691772), (35.683237, 139.696772)),
        ("feet_2277.tif", (30.295974, -97.704865), (30.3, -97.7)),
        ("conic_3978.tif", (45.497277, -73.608028), (45.5, -73.6)),
    ],
)
def test_datums_and_grid_north(run, ckm, name, station, middle):
    scenario, said = run(f"{name} --unit db --gbs-xy {station[0]},{station[1]}")
    assert (scenario.gain_db[0, 0, 0], "Warning" in said) == (-60, False)
    np.testing.assert_allclose(scenario.gbs_xy[0], (scenario.x[0], scenario.y[0]), atol=0.5)
    np.testing.assert_allclose(scenario.origin_latlon, middle, atol=1e-5)
    record = json.loads(ckm("solve", "a.toml", "--geojson", "a.json", "--json")[1])
    points = [
        one["geometry"]["coordinates"][::-1]
        for one in json.loads(Path("a.json").read_text())["features"]
    ]
    np.testing.assert_allclose([*record["latlon"], *points], [station] * 3, rtol=0, atol=5e-6)


@pytest.mark.parametrize("option", ["", "--crs EPSG:32633"])
def test_the_older_form_of_a_prj_file(run, option):
    scenario, _ = run(f"old_prj.asc --unit db --gbs-xy 500005,5000005 {option}")
    assert (scenario.source["crs"], scenario.gain_db.shape) == ("EPSG:32633", (1, 3, 4))
    assert at(scenario, scenario.gain_db[0], (500005, 5000005)) == -60


@pytest.mark.parametrize("option", ["", "--columns lat=0,lon=1,value=4"])
def test_splats_longitudes_count_west(run, option):
    assert "--interpolate" in run(f"west_positive.ano {option}")[1]
    options = "--unit loss-db --interpolate idw --cell-m 10 --gbs-xy 40.5,-75.5"
    scenario, _ = run(f"west_positive.ano {option} {options}")
    assert (scenario.origin_latlon, scenario.gbs_xy.round(2).tolist()) == ((40.5, -75.5), [[0, 0]])
    west_db, east_db = (at(scenario, scenario.gain_db[0], (x_m, 0)) for x_m in (-90, 90))
    assert west_db - east_db == pytest.approx(20, abs=0.1)


def test_units_in_attributes(run):
    scenario, said = run("unit_attributes.h5 --gbs-xy 0,0")
    assert (span(scenario.x), span(scenario.y), "Warning" in said) == ((0, 700), (0, 500), False)
    assert scenario.altitude_m == 91.44
    scenario, _ = run(f"{GRID} --heights roofs_cm.h5")
    assert (np.unique(scenario.heights).tolist(), (~scenario.flyable).sum()) == ([0, 20, 70], 1)


def test_units_in_a_header_or_a_row(run):
    assert "--altitude-m) from 30.5, 91.4" in run(f"galt_ft.csv {LOG}")[1]
    scenario, _ = run(f"galt_ft.csv {LOG} --altitude-m 91")
    assert (scenario.altitude_m, is_within(scenario.gain_db, -90, -88)) == (91, True)
    assert run(f"units_row_sparse.csv {LOG} --columns value=rsrp")[0].altitude_m == 60.96


@pytest.mark.parametrize(("name", "altitude_m"), [("units_row", 60), ("one_position_field", 50)])
def test_ordinary_logs(run, name, altitude_m):
    scenario, said = run(f"{name}.csv {LOG}")
    assert ("from 40 positions" in said, "Warning" in said) == (True, False)
    assert (scenario.altitude_m, is_within(scenario.gain_db, -86, -71)) == (altitude_m, True)
    assert scenario.origin_latlon == pytest.approx((10.001, 20.001), abs=1e-4)


def test_a_jump_within_the_route(run):
    scenario, said = run(f"gps_jump_midway.csv {LOG}")
    assert (scenario.gain_db.shape, said.count("Warning")) == ((1, 24, 24), 1)
    assert "line 28 leaves the route" in said


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cut_loss_grid.csv --gbs-xy 5,5", "truncated"),
        ("palette.tif --gbs-xy 5,5", "colour picture"),
        ("palette.tif --gbs-xy 5,5 --unit loss-db", "colour picture"),
    ],
)
def test_refusals(run, line, cause):
    scenario, said = run(line)
    assert (scenario, cause in said) == (None, True)


@pytest.mark.parametrize(
    ("line", "shape", "corner_db", "left_out"),
    [
        ("with_object.mat --cell-m 10 --gbs-xy 0,0", (1, 3, 4), -60, "title"),
        ("rgba_and_loss.tif --gbs-xy 5,5", (1, 6, 8), -80, "band 1, band 2, band 3, band 4"),
        ("rgba_and_loss.tif --gbs-xy 5,5 --variable 5", (1, 6, 8), -80, "band 1"),
    ],
)
def test_a_map_beside_other_things(run, line, shape, corner_db, left_out):
    scenario, said = run(line)
    assert (scenario.gain_db.shape, scenario.gain_db[0, 0, 0]) == (shape, corner_db)
    assert (f"Left out: {left_out}" in said, "Warning" in said) == (True, False)


def test_sionnas_map_on_a_mesh(run):
    scenario, said = run("sionna_mesh.npz --unit linear --interpolate idw --cell-m 5")
    assert (is_within(scenario.gain_db, -76.1, -60.5), said.count("from 60 positions")) == (True, 2)
    assert (scenario.altitude_m, scenario.gbs_height_m) == (80, 25)
    assert scenario.gbs_xy.tolist() == [[5, 5], [55, 45]]


@pytest.mark.parametrize(
    ("line", "centre_m", "other_m", "no_fly"),
    [
        ("top_base.geojson", 18, 70, 81),
        ("top_base.geojson --height-field topheight", 18, 70, 81),
        ("floor_field.geojson", 90, 18, 81),
        ("two_boxes.city.json", 70, 18, 81),
        ("outline_is_ring.osm", 80, 0, 289),
        ("skybridge.osm", 0, 0, 198),
    ],
)
def test_buildings_in_other_layouts(run, line, centre_m, other_m, no_fly):
    scenario, said = run(f"{line} --centre 10,20 --stations 1 --model fast", "build")
    assert [at(scenario, scenario.heights, m) for m in ((0, 0), (80, 80))] == [centre_m, other_m]
    assert ((~scenario.flyable).sum(), "Warning" in said) == (no_fly, False)


def test_floors_that_are_mapped_one_by_one_are_one_block(run):
    text = (CASES / "stacked_parts.osm").read_text().splitlines()
    top = next(line for line in text if 'k="height" v="40"' in line).replace('v="39"', 'v="0"')
    Path("block.osm").write_text(
        "\n".join([*(one for one in text[:-1] if "<way" not in one), top, text[-1]])
    )
    options = "--centre 10,20 --stations 10,20 --gbs-height-m 43"
    stack, block = (run(f"{name}.osm {options}", "build")[0] for name in ("stacked_parts", "block"))
    np.testing.assert_allclose(stack.gain_db, block.gain_db, atol=0.1)
