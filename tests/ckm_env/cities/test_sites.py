"""Files of users' sites: each row is a site, or an error or a note says what became of it."""

import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, build_city, load_scenario

CASES = Path(__file__).parents[1] / "maps" / "cases"
CITY = CASES / "row_numbers.geojson"
KIOSKS = [(50.0002, 10.0003), (49.99996, 9.99994), (50.00044, 10.00066)]
KIOSKS_M = (np.array(KIOSKS)[:, ::-1] - (10, 50)) * (71_695.8, 111_229.0)
UTM = pyproj.Transformer.from_crs(4326, 32632)


def sites_m(users, **options):
    return build_city(CITY, (50, 10), users=users, model="fast", cell_m=50, **options).gbs_xy


@pytest.fixture
def file(tmp_path):
    def file(header, row, footer=""):
        rows = (
            row.format(
                n=n, lat=at[0], lon=at[1], east=UTM.transform(*at)[0], north=UTM.transform(*at)[1]
            )
            for n, at in enumerate(KIOSKS, 1)
        )
        (tmp_path / "users").write_text("\n".join([header, *rows, footer]).lstrip("\n"))
        return tmp_path / "users"

    return file


@pytest.mark.parametrize(("name", "count"), [("users_hash.csv", 3), ("sites_wkt.csv", 2)])
def test_all_sites_are_read(name, count):
    assert sites_m(CASES / name) == pytest.approx(KIOSKS_M[:count], abs=0.02)


@pytest.mark.parametrize(
    ("name", "words", "kept"),
    [
        ("users_first_row.csv", "user 1: line 2 .* 1 of 3 users is unreadable", [1, 2]),
        ("users_last_row.csv", "user 3: line 4 .* 1 of 3 users is unreadable", [0, 1]),
        ("sites_wider.geojson", "user 3, .*feature 3.* 1 of 3 users is outside", [0, 1]),
        ("users_indoors.csv", "user 3, 'Kiosk C', .*line 4.* 1 of 3 users is inside a", [0, 1]),
    ],
)
def test_an_unusable_site_is_refused_or_dropped(ckm, name, words, kept):
    with pytest.raises(ScenarioError, match=f"{name}: {words}.*--drop-unusable") as error:
        sites_m(CASES / name)
    assert ("row_numbers" in str(error.value), "order" in str(error.value)) == (False, False)
    options = "--centre", "50,10", "--model", "fast", "--drop-unusable", "-o", "a.toml"
    _, output, messages = ckm("scenario", "build", CITY, "--users", CASES / name, *options)
    assert load_scenario("a.toml").gbs_xy == pytest.approx(KIOSKS_M[kept], abs=0.02)
    assert ("Dropped, since 1 of 3" in output, "Dropped, since 1 of 3" in messages) == (True, True)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("WKT", "POINT ({lon} {lat})", {}),
        ("", "POINT({lon} {lat})", {}),
        ("WKT,name", '"MULTIPOINT (({lon} {lat}))",Kiosk {n}', {}),
        ("id;the_geom", "{n};point zm ({lon} {lat} 3 0)", {}),
        ("name,geom", "a,SRID=4326;POINT({lon} {lat})", {}),
        ("name,geom", "a,SRID=32632;POINT({east} {north})", {}),
        ("name\tgeom", "a b\tPOINT ({east} {north})", {"crs": "EPSG:32632"}),
        ("name;lat_lon", "Kiosk;{lat}, {lon}", {}),
        ("name,address,lat,lon", '#{n},"Main St {n}\nFlat ""A"", Town",{lat},{lon}', {}),
        ("stop_id,stop_lat,stop_lon", "a:{n},{lat},{lon}", {}),
        ("id,Location", '{n},"({lat}, {lon})"', {}),
        ("name,lat,lon\n#loc,#geo+lat,#geo+lon\n,-,-", "a,{lat},{lon}", {}),
        ("name,lat,lon\n,deg,deg", "W,{lat},{lon}", {}),
    ],
)
def test_points_in_other_forms(file, tmp_path, header, row, options):
    buildings = json.loads(CITY.read_text())
    for feature in buildings["features"] if options else ():
        ring = feature["geometry"]["coordinates"][0]
        ring[:] = [UTM.transform(lat, lon) for lon, lat in ring]
    (tmp_path / "city").write_text(json.dumps(buildings))
    options = options | {"users": file(header, row), "model": "fast", "cell_m": 50}
    scenario = build_city(tmp_path / "city", (50, 10), **options)
    assert scenario.gbs_xy == pytest.approx(KIOSKS_M, abs=0.02)


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("geom", "POINT ({east} {north})", "--crs"),
        ("lat,lon", "{lon},{lat}", "3 of 3 users are outside.*other order. Swap them$"),
        ("name,street", "a,b", "holds no table of numbers; give columns named latitude"),
    ],
)
def test_a_file_without_any_usable_site(file, header, row, words):
    with pytest.raises(ScenarioError, match=words):
        sites_m(file(header, row), drop_unusable=True)


def test_crs_may_be_that_of_the_users_alone(file, tmp_path):
    (tmp_path / "city").write_text(json.dumps(json.loads(CITY.read_text()) | {"crs": "EPSG:4326"}))
    options = {"crs": "EPSG:32632", "model": "fast", "cell_m": 50}
    users = file("geom", "POINT ({east} {north})")
    scenario = build_city(tmp_path / "city", (50, 10), users=users, **options)
    assert scenario.gbs_xy == pytest.approx(KIOSKS_M, abs=0.02)
    with pytest.raises(ScenarioError, match="leave out crs"):
        build_city(tmp_path / "city", (50, 10), **options)


def test_a_last_line_without_numbers_is_named(file):
    with pytest.warns(UserWarning, match="skipped: line 5"):
        assert len(sites_m(file("name,lat,lon", "a,{lat},{lon}", "Kiosk D,,\n"))) == 3


def test_a_first_row_without_a_point_is_not_taken_for_the_header(file):
    with pytest.raises(ScenarioError, match="user 1: line 2"):
        sites_m(file("name,place\na,POINT EMPTY", "a,POINT ({lon} {lat})"))
    with pytest.warns(UserWarning, match="line 2 was taken as the header, although line 1"):
        sites_m(file("name,place\na,unknown", "a,POINT ({lon} {lat})"))


def test_a_feature_without_a_geometry_is_not_lost(tmp_path):
    layer = json.loads((CASES / "sites_wider.geojson").read_text())
    layer["features"][2] |= {"geometry": None, "properties": {"NAME": "Depot"}}
    (tmp_path / "a").write_text(json.dumps(layer))
    with pytest.raises(ScenarioError, match="user 3, 'Depot': feature 3 is not a point"):
        sites_m(tmp_path / "a")


def test_the_limit_counts_the_sites_that_are_kept(file):
    path = file("name,lat,lon", "a,{lat},{lon}", "far,51.5,10.5\n" * 10_000)
    with pytest.warns(UserWarning, match="10,000 of 10,003 users are outside.* 9,990 more"):
        assert len(sites_m(path, drop_unusable=True)) == 3


FAULTS = ["{},50.0002N,10.0003E", "{}, north,50.0002,10.0003", "{},50.0002", "{},,10.0003"]
FAULTS += ["{},50.01,10.02", "{},50.00008,10.00012", "{},500002,100003"]


@settings(max_examples=40)
@given(st.dictionaries(st.integers(0, 5), st.sampled_from(FAULTS), min_size=1, max_size=2))
def test_any_row_may_have_any_fault(tmp_path, faults):
    rows = [faults.get(n, "{{}},{},{}".format(*KIOSKS[n % 3])).format("Kiosk") for n in range(6)]
    (path := tmp_path / "a.csv").write_text("\n".join(["name,lat,lon", *rows, ""]))
    with pytest.raises(
        ScenarioError, match="|".join(f"user {n + 1}.*line {n + 2}" for n in faults)
    ):
        sites_m(path)
    kept = [n % 3 for n in range(6) if n not in faults]
    assert sites_m(path, drop_unusable=True) == pytest.approx(KIOSKS_M[kept], abs=0.02)
