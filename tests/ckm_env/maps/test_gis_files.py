"""Rasters, vector files, Parquet and Excel, written by their own libraries."""

import contextlib
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_agents.reports.exports import latlon_of
from ckm_env import ScenarioError, build_city, import_maps, load_scenario
from ckm_env.support.geography import converter, to_latlon, to_metres

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = Path(__file__).with_name("cases")
LAT, LON = 47.6, -122.3
GAIN_DB = -60 - np.add.outer(2.0 * np.arange(6), np.arange(8))  # North row first.


def in_crs(crs, east_m, north_m, lat=LAT, lon=LON):
    local = f"+proj=aeqd +lat_0={lat} +lon_0={lon} +datum=WGS84"
    return pyproj.Transformer.from_crs(local, crs, always_xy=True).transform(east_m, north_m)


def write_tiff(path, bands, crs, cell_m=10, **profile):
    (x, y), (x_1, _), (_, y_1) = (in_crs(crs, *at) for at in [(0, 0), (cell_m, 0), (0, cell_m)])
    transform = rasterio.Affine(x_1 - x, 0, x - (x_1 - x) / 2, 0, y - y_1, y + (y_1 - y) / 2)
    count, height, width = np.shape(bands)
    profile |= {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **profile) as raster:
        raster.write(bands)
    return path


@pytest.mark.parametrize("crs", ["EPSG:32610", "EPSG:4326", "EPSG:3857", "EPSG:2285"])
def test_a_raster_in_metres_degrees_mercator_or_feet(ckm, tmp_path, crs):
    roofs_m = np.zeros((1, 30, 40))
    roofs_m[0, 10, 15] = 80  # 30 m east and 20 m south of the first cell.
    heights = write_tiff(tmp_path / "roofs.tif", roofs_m, "EPSG:32610", cell_m=2)
    path = write_tiff(tmp_path / "a.tif", GAIN_DB[None], crs)
    scenario = import_maps(path, unit="db", gbs_xy=(LAT, LON), heights=heights)
    np.testing.assert_array_equal(scenario.gain_db[0], GAIN_DB[::-1])
    np.testing.assert_allclose(scenario.grid.cell_m, 10, rtol=0.003)
    np.testing.assert_allclose(scenario.gbs_xy[0], (scenario.x[0], scenario.y[-1]), atol=0.05)
    assert np.argwhere(scenario.heights).tolist() == [[3, 3]]
    scenario.save("a.toml")
    latlon = json.loads(ckm("solve", "a.toml", "--geojson", "a.json", "--json")[1])["latlon"]
    np.testing.assert_allclose(latlon, [(LAT, LON)], atol=2e-5)


def test_a_rasters_bands_scale_unit_and_missing_values(tmp_path):
    bands = np.int16([-10 * GAIN_DB, -10 * GAIN_DB[:, ::-1]])
    bands[0, 2, 3] = -1
    path = write_tiff(tmp_path / "a.tif", bands, "EPSG:32610", nodata=-1, compress="deflate")
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.descriptions = (0.1, 0.1), ("path loss A", "path loss B")
    scenario = import_maps(path, gbs_xy=[(LAT, LON)] * 2)
    np.testing.assert_allclose(scenario.gain_db, [GAIN_DB[::-1], GAIN_DB[::-1, ::-1]])
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ScenarioError, match="truncated"):
        import_maps(path)


def test_huge_rasters_and_workbooks_are_refused_from_their_headers(tmp_path):
    size = {"width": 10**5, "height": 10**5, "count": 1, "dtype": "uint8"}
    rasterio.open(tmp_path / "a.tif", "w", "GTiff", tiled=True, sparse_ok=True, **size).close()
    (tmp_path / "a.asc").write_text(
        "ncols 100000\nnrows 100000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n"
    )
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    pandas.DataFrame(np.zeros((2 * 10**6, 51), np.int8)).to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        with pytest.raises(ScenarioError, match="above the limit"):
            import_maps(path)


def test_a_workbook_with_a_title_and_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    for sheet, less_db in ((book.active, 0), (book.create_sheet("Night"), 5)):
        sheet.append(["Survey\nof May"])
        sheet.append(["X (m)", "Y (m)", "Gain (dB)"])
        for (row, column), gain_db in np.ndenumerate(GAIN_DB):
            sheet.append([10 * column, 10 * row, gain_db - less_db])
    book.create_sheet("Read me").append(["Measured in", 2026])
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(ScenarioError, match=r"variable.*Sheet, Night"):
        import_maps(path)
    scenario = import_maps(path, variable=["night", "Sheet"], gbs_xy=[(0, 0)] * 2)
    np.testing.assert_array_equal(scenario.gain_db, [GAIN_DB - 5, GAIN_DB])


def write_layer(path, shapes, crs, layer=None, **fields):
    columns = [np.array(values) for values in fields.values()]
    about = {"geometry_type": shapes[0].geom_type, "crs": crs, "layer": layer}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), **about)
    return path


def square(crs, east_m, north_m, **centre):
    corners_m = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 12 + (east_m, north_m)
    return shapely.Polygon(np.transpose(in_crs(crs, *corners_m.T, **centre)))


def roofs_at(scenario, *places_m):
    return scenario.heights.flat[scenario.cells_at(places_m)].tolist()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2285"])
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.geojsonl"])
def test_buildings_in_any_system(tmp_path, name, crs):
    shapes = [square(crs, 50, 0), square(crs, 0, -80)]
    path = write_layer(tmp_path / name, shapes, crs, HEIGHT=[30.0, np.nan], HOEHE=[1.0, 21.0])
    with pytest.warns(UserWarning, match="have hoehe"):
        assert roofs_at(build_city(path, (LAT, LON)), (50, 0), (0, -80), (0, 0)) == [30, 12, 0]
    assert roofs_at(build_city(path, (LAT, LON), height_field="hoehe"), (0, -80)) == [21]


def test_what_a_vector_file_does_not_say_is_asked_for(tmp_path):
    shapes = [square("EPSG:32610", 50, 0)]
    path = write_layer(tmp_path / "a.shp", shapes, "EPSG:32610", height=[30])
    path.with_suffix(".prj").unlink()
    with pytest.raises(ScenarioError, match=r"projected.*--crs"):
        build_city(path, (LAT, LON))
    assert roofs_at(build_city(path, (LAT, LON), crs="epsg:32610"), (50, 0)) == [30]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ScenarioError, match="truncated"):
        build_city(path, (LAT, LON), crs="epsg:32610")
    for layer, height_m in (("old", 9), ("new", 18)):
        path = write_layer(tmp_path / "a.gpkg", shapes, "EPSG:32610", layer, height=[height_m])
    with pytest.raises(ScenarioError, match=r"--layer.*old, new"):
        build_city(path, (LAT, LON))
    assert roofs_at(build_city(path, (LAT, LON), layer="new"), (50, 0)) == [18]


def test_a_square_on_the_antimeridian(tmp_path):
    shapes = [square("EPSG:4326", east_m, 40, lat=-16.8, lon=180) for east_m in (-60, 0, 60)]
    features = [{"geometry": s.__geo_interface__, "properties": {"height": 20}} for s in shapes]
    (path := tmp_path / "a.geojson").write_text(json.dumps({"features": features}))
    for lon in (180, -180):
        assert roofs_at(build_city(path, (-16.8, lon)), (-60, 40), (0, 40), (60, 40), (30, 40)) == [
            20,
            20,
            20,
            0,
        ]


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson"])
def test_measurements_as_points(tmp_path, name):
    x, y = np.meshgrid(5e5 + 10 * np.arange(8), 5.27e6 + 10 * np.arange(6))
    points = shapely.points(x.ravel(), y.ravel())
    path = write_layer(tmp_path / name, points, "EPSG:32610", gain_db=GAIN_DB.ravel())
    np.testing.assert_array_equal(import_maps(path, gbs_xy=(5e5, 5.27e6)).gain_db[0], GAIN_DB)


@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (b"CDF\x01", "nccopy"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
        (b"GRIB", "gdal_translate"),
        (b"<kml>", "ogr2ogr"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(tmp_path, start, advice):
    (path := tmp_path / "a").write_bytes(start + b" and so on")
    with pytest.raises(ScenarioError, match=advice):
        import_maps(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model/data.pkl", "")
    with pytest.raises(ScenarioError, match="PyTorch"):
        import_maps(path)


SPLINTERS = st.sampled_from([*'\n,;" -.{}[]<>9', "nan", "1e999", "null", "N.C.", "", "-1"])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), SPLINTERS), min_size=1, max_size=3)


@settings(max_examples=400)
@given(
    st.sampled_from(
        [
            "gain.asc",
            "winprop.txt",
            "ragged.csv",
            "reused_cellid.csv",
            "two_heights.csv",
            "labelled_matrix.csv",
            "out_geom.osm",
            "overpass.json",
            "lines.geojsonl",
            "mixed_features.geojson",
        ]
    ),
    EDITS,
)
def test_any_edit_gives_a_scenario_or_a_scenario_error(tmp_path, name, edits):
    text, path = (CASES / name).read_text(), tmp_path / name
    for place, length, splinter in edits:
        at = int(place * len(text))
        text = text[:at] + splinter + text[at + length :]
    path.write_text(text)
    options = {"unit": "dbm", "tx_power_dbm": 0, "cell_m": 500, "gbs_xy": (10, 20)}
    options |= {"interpolate": "idw", "altitude_m": 90} if "lat" in text else {}
    with contextlib.suppress(ScenarioError):
        if "json" in name or "osm" in name:
            assert build_city(path, (10, 20), model="fast", cell_m=30).gain_db.max() <= 0
        else:
            assert import_maps(path, **options).gain_db.max() <= 0


SYSTEMS = {
    "EPSG:4326": (64.0, 11.0),
    "EPSG:4277": (55.0, -3.0),  # Degrees in another datum.
    "EPSG:4807": (48.0, 3.0),  # Grads from the meridian of Paris.
    "EPSG:31467": (50.0, 10.4),  # True to scale, in another datum.
    "EPSG:2263": (40.8, -72.5),  # Feet.
    "EPSG:3413": (64.0, -20.0),  # Grid north is 25 degrees off.
    "EPSG:3857": (64.0, 11.0),
    "ESRI:54008": (45.0, 60.0),  # Its axes are not at right angles.
    "EPSG:3832": (-17.0, 179.99),
}


@pytest.mark.parametrize("cell_m", [20, 2000])
@pytest.mark.parametrize("crs", SYSTEMS)
def test_every_cell_and_station_returns_to_its_place_on_earth(tmp_path, crs, cell_m):
    (x, y), (x_1, y_1) = (in_crs(crs, m, m, *SYSTEMS[crs]) for m in (0, cell_m))
    step = np.hypot(x_1 - x, y_1 - y) / 1.4
    place = {"crs": crs, "transform": rasterio.Affine(step, 0, x, 0, -step, y), "dtype": "float32"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 8, 6, 1, **place) as raster:
        raster.write(GAIN_DB, 1)
    own = np.meshgrid(x + step * (np.arange(8) + 0.5), y - step * (np.arange(6)[::-1] + 0.5))
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*map(np.ravel, own))
    import_maps(tmp_path / "a.tif", unit="db", gbs_xy=(lat[40], lon[40])).save(tmp_path / "a.toml")
    scenario = load_scenario(tmp_path / "a.toml")
    assert scenario.cells_at(scenario.gbs_xy).tolist() == [40]
    found = latlon_of(scenario, np.vstack([scenario.centres(np.arange(48)), scenario.gbs_xy]))
    off_m = pyproj.Geod(ellps="WGS84").inv(*found.T[::-1], [*lon, lon[40]], [*lat, lat[40]])[2]
    assert max(off_m) < 0.6


def test_a_table_in_another_datum_or_in_the_feet_of_its_projection(tmp_path):
    for crs, header, station in (
        ("EPSG:4301", "lon,lat", (35.7, 139.7)),
        ("EPSG:2277", "x (ft),y (ft)", (30.3, -97.7)),
    ):
        east_m, north_m = np.random.default_rng(0).uniform(0, 200, (2, 48))
        east_m[0] = north_m[0] = 0
        rows = np.column_stack([*in_crs(crs, east_m, north_m, *station), GAIN_DB.ravel()])
        np.savetxt(tmp_path / "a.csv", rows, "%.12g", ",", header=f"{header},gain_db")
        options = {"interpolate": "nearest", "cell_m": 1, "gbs_xy": station}
        scenario = import_maps(tmp_path / "a.csv", crs=crs, **options)
        np.testing.assert_allclose(
            latlon_of(scenario, scenario.gbs_xy), [station], atol=2e-6, rtol=0
        )
        assert np.hypot(*(scenario.gbs_xy[0] - (scenario.x[0], scenario.y[0]))) < 5


def test_a_datum_without_a_known_shift_is_warned_of(tmp_path):
    path = write_tiff(tmp_path / "a.tif", GAIN_DB[None], "+proj=longlat +ellps=bessel")
    with pytest.warns(UserWarning, match="knows no shift"):
        import_maps(path, unit="db", gbs_xy=(LAT, LON))


def test_buildings_in_another_datum(tmp_path):
    shapes = [square("EPSG:4301", 50, 0, lat=35.7, lon=139.7)]
    path = write_layer(tmp_path / "a.gpkg", shapes, "EPSG:4301", height=[30.0])
    assert roofs_at(build_city(path, (35.7, 139.7), model="fast"), (50, 0), (0, 0)) == [30, 0]


def test_pyproj_never_gets_an_array_of_one_point(monkeypatch):
    transform = pyproj.Transformer.transform

    def checked(self, xx, yy, *more, **options):
        assert np.shape(xx) != (1,)  # Before NumPy 2.4, that gives a DeprecationWarning.
        return transform(self, xx, yy, *more, **options)

    monkeypatch.setattr(pyproj.Transformer, "transform", checked)
    point = converter("EPSG:4326", "EPSG:32610")(np.array([[LON, LAT]]))
    assert point == pytest.approx(np.array([in_crs("EPSG:32610", 0, 0)]))
    east_m = np.array([[100.0, 0]])
    assert to_metres(to_latlon(east_m, (LAT, LON)), (LAT, LON)) == pytest.approx(east_m, abs=1e-6)
