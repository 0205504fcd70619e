import contextlib
import importlib.util
import json
import re

import numpy as np
import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, build_city, load_scenario
from ckm_env.cities.build import rebuild
from ckm_env.cities.tags import Heights
from ckm_env.propagation import sionna_trace
from ckm_env.propagation.smoothing import local_mean

CENTRE = (0.0, 10.0)


def lonlat(x_m, y_m):
    return [10 + x_m / 111_319.5, y_m / 110_574.3]


def ring(west, south, east, north):
    return [
        lonlat(*p)
        for p in [(west, south), (east, south), (east, north), (west, north), (west, south)]
    ]


BOW_TIE = [lonlat(*p) for p in [(-90, 40), (-50, 80), (-50, 40), (-90, 80), (-90, 40)]]
BUILDINGS = [
    ({"building": "yes", "height": "80 m"}, [ring(38, 38, 62, 82)]),
    (
        {"building": "yes", "building:levels": "5"},
        [ring(-82, -82, -18, -18), ring(-62, -62, -38, -38)],
    ),
    ({"building": "yes", "name": "Café"}, [ring(18, -82, 82, -38)]),
    ({"building:part": "yes", "height": "30,5"}, [ring(18, -82, 42, -38)]),
    ({"building": "yes", "height": "9"}, [BOW_TIE]),
]


def geojson(buildings=BUILDINGS):
    features = [
        {"properties": tags, "geometry": {"type": "Polygon", "coordinates": rings}}
        for tags, rings in buildings
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def osm_xml(sign=1):
    nodes, ways, relations = [], [], []
    for tags, rings in BUILDINGS:
        tag_xml, members = "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), ""
        for role, points in zip(("outer", "inner"), rings, strict=False):
            ids = [sign * (len(nodes) + n + 1) for n in (0, 1, 2, 3, 0)]
            nodes += [
                f'<node id="{n}" lon="{lon:.7f}" lat="{lat:.7f}"/>'
                for n, (lon, lat) in zip(ids[:4], points, strict=False)
            ]
            for piece in [ids] if len(rings) == 1 else [ids[:3], ids[2:]]:
                refs = "".join(f'<nd ref="{n}"/>' for n in piece)
                ways.append(
                    f'<way id="{sign * (len(ways) + 1)}">{refs}{tag_xml * (len(rings) == 1)}</way>'
                )
                members = f'<member type="way" ref="{sign * len(ways)}" role="{role}"/>{members}'
        if len(rings) > 1:
            relations.append(
                f'<relation id="1">{members}<tag k="type" v="multipolygon"/>{tag_xml}</relation>'
            )
    body = "".join((nodes + ways + relations)[::sign])
    return f'<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">{body}</osm>'


@pytest.fixture
def build(tmp_path):
    def build(content=None, **options):
        content = geojson() if content is None else content
        (tmp_path / "town").write_bytes(content if isinstance(content, bytes) else content.encode())
        return build_city(tmp_path / "town", **{"centre": CENTRE, "size_m": 200} | options)

    return build


def as_pbf(folder):
    with osmium.SimpleWriter(str(folder / "a.osm.pbf")) as writer:
        for item in osmium.FileProcessor(osmium.io.FileBuffer(osm_xml().encode(), "osm")):
            writer.add(item)
    return (folder / "a.osm.pbf").read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        geojson(),
        osm_xml(),
        osm_xml(-1),
        osm_xml().encode("utf-16"),
        osm_xml().encode("cp1252"),
        as_pbf,
    ],
    ids=range(6),
)
def test_buildings_stand_where_the_file_has_them(build, tmp_path, content):
    scenario = build(content(tmp_path) if callable(content) else content, altitude_m=90)
    places = {
        (50, 60): 80,
        (-25, -50): 15,
        (-50, -50): 0,
        (70, -60): 12,
        (30, -60): 30.5,
        (-85, 60): 9,
        (0, 0): 0,
    }
    assert scenario.heights.flat[scenario.cells_at(list(places))].tolist() == list(places.values())
    assert not scenario.heights.flat[scenario.cells_at(scenario.gbs_xy)].any()
    notes = " ".join(scenario.source["notes"])
    assert "3 heights stated, 1 from levels, 1 assumed" in notes
    assert "1 repaired" in notes
    assert (scenario.origin_latlon, scenario.source["model"]) == (CENTRE, "beams-scatter")


def test_a_saved_city_is_its_own_recipe(build, ckm):
    build()
    assert (
        ckm(
            "scenario",
            "build",
            "town",
            "--centre",
            "0,10",
            "--stations",
            "0.0001,10",
            "-o",
            "a.toml",
        )[0]
        == 0
    )
    np.testing.assert_allclose(load_scenario("a.toml").gbs_xy, [(0, 11.06)])
    assert rebuild("a.toml").fingerprint == load_scenario("a.toml").fingerprint


@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": "<196"}, 196),
        ({"Height": "~12,5 m"}, 12.5),
        ({"building:height": "100 ft"}, 30.48),
        ({"height": "10'6\""}, 3.2004),
        ({"height": "10-12"}, 12),
        ({"height": 8.5}, 8.5),
        ({"height": None, "num_floors": 2}, 6),
        ({"height": "tall", "building:levels": "3;4", "roof:levels": "1"}, 15),
        ({"height": "-3"}, None),
        ({"height": float("nan")}, None),
    ],
)
def test_heights_as_mappers_tag_them(tags, height_m):
    assert Heights().of(tags)[0] == pytest.approx(height_m)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"centre": (10, 0)}, "swap latitude and longitude"),
        ({"centre": (40, 40)}, "outside the data"),
        ({"size_m": 20}, "no buildings"),
        ({"size_m": 1e6}, "limit"),
        ({"cell_m": 0.01}, "limit"),
        ({"stations": [lonlat(50, 60)[::-1]]}, "inside a building"),
        ({"stations": [(1, 10)]}, "outside the square"),
        (
            {
                "centre": lonlat(50, 60)[::-1],
                "size_m": 10,
                "stations": [lonlat(50, 60)[::-1]],
                "gbs_height_m": 85,
                "model": "fast",
            },
            "no cell is flyable",
        ),
        (
            {"content": geojson([({}, [[[5e5, 4e6], [5e5, 5e6], [6e5, 4e6], [5e5, 4e6]]])])},
            "projected",
        ),
        ({"content": geojson()[:-40]}, "cut off"),
        ({"content": osm_xml()[:-40]}, "cut off"),
        ({"content": "x,y\n1,2"}, "not OpenStreetMap"),
    ],
)
def test_bad_input_names_its_cause(build, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        build(**options)


@settings(max_examples=150)
@given(
    text=st.sampled_from([geojson(), osm_xml()]),
    edits=st.lists(
        st.tuples(
            st.integers(0, 10**4),
            st.sampled_from(["null", "[]", "{}", '"a"', '"1"', "1e999", "95", "-1", "[[1]]", '""']),
        ),
        max_size=4,
    ),
)
def test_any_edit_gives_a_scenario_or_a_scenario_error(build, text, edits):
    for place, value in edits:
        tokens = list(re.finditer(r'"[^"]*"|\[[^][]*\]|-?[\d.]+', text))
        token = tokens[place % len(tokens)]
        text = text[: token.start()] + value + text[token.end() :]
    with contextlib.suppress(ScenarioError):
        assert build(text, cell_m=20).gain_db.max() <= 0


def test_a_pbf_under_a_path_that_is_not_ascii_opens(tmp_path, monkeypatch):
    path = tmp_path / "地图" / "Zoë.osm.pbf"
    path.parent.mkdir()
    path.write_bytes(as_pbf(tmp_path))

    class AsciiFile(osmium.io.File):  # As on Windows.
        def __init__(self, name, *more):
            super().__init__(str(name).encode("ascii", "replace").decode(), *more)

    monkeypatch.setattr(osmium.io, "File", AsciiFile)
    assert build_city(path, centre=CENTRE, model="fast", altitude_m=90).heights.max() == 80


def test_an_aborted_ray_tracer_gives_advice(build, tmp_path, monkeypatch):
    (tmp_path / "worker.py").write_text("import os; os.kill(os.getpid(), 9)")
    monkeypatch.setattr(sionna_trace, "WORKER", tmp_path / "worker.py")
    monkeypatch.setattr(sionna_trace, "_has_sionna", lambda: True)
    with pytest.raises(ScenarioError, match=r"libllvm19.*DRJIT_LIBLLVM_PATH"):
        build(model="sionna")


@pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason="the raytrace extra is absent")
def test_sionna_gives_free_space_above_an_open_station(build):
    scenario = build(model="sionna", rays=10**6, stations=[CENTRE])
    assert scenario.gain_db.flat[scenario.cells_at((0, 0))] == pytest.approx(
        -40.05 - 20 * np.log10(48), abs=1.5
    )


def test_the_local_mean_skips_no_fly_cells():
    flyable = np.random.default_rng(0).random((9, 9)) > 0.3
    mean = local_mean(np.where(flyable, 2.0, 99.0)[None], flyable, 1.0)
    np.testing.assert_allclose(mean[0], 2.0 * flyable)


@pytest.mark.parametrize(
    ("name", "centre", "tallest_m"),
    [
        ("shanghai/lujiazui.osm", (31.22829, 121.49379), 135),
        ("berlin/berlin.osm", (52.5029, 13.4133), 15),
        ("espoo/espoo.osm", (60.2165, 24.8085), 15),
        ("utrecht/buildings.geojson", (52.1041, 5.1160), 12),
    ],
)
def test_public_cities_build(shared, name, centre, tallest_m):
    scenario = build_city(shared / "buildings" / name, centre)
    assert scenario.heights.max() >= tallest_m
    assert 0.03 < np.mean(scenario.heights > 0) < 0.7


OUT_OF_RANGE = [
    ({"frequency_hz": 900e6}, "1 to 100 GHz.*not 0.9 GHz"),
    ({"gbs_height_m": 50}, "1 m above the stations"),
    ({"cell_m": 150}, "cells of 0.1 to 100 m"),
]


@pytest.mark.parametrize(("options", "cause"), OUT_OF_RANGE)
def test_what_beams_cannot_serve_is_refused_by_name_and_else_falls_back(build, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        build("not even read", model="beams", **options)
    with pytest.warns(UserWarning, match=f"{cause}.*fitted model"):
        scenario = build(**options)
    assert scenario.source["model"] == "fast"
    np.testing.assert_array_equal(scenario.gain_db, build(model="fast", **options).gain_db)


def test_too_many_walls_and_other_models_limits(build, monkeypatch):
    with pytest.raises(ScenarioError, match=r"sionna model supports 1 to 100.*not 0.9 GHz"):
        build("not even read", model="sionna", frequency_hz=900e6)
    with pytest.raises(ScenarioError, match="no footprints for the beams model"):
        rebuild("munich", model="beams")
    monkeypatch.setattr("ckm_env.propagation.beams.limits.MAX_WALLS", 25)
    with pytest.raises(ScenarioError, match="26 walls are above the beams model's limit of 25"):
        build(model="beams")
    with pytest.warns(UserWarning, match="26 walls"):
        assert build().source["model"] == "fast"


def test_beams_is_the_default_of_recipes(build, tmp_path):
    stations = [lonlat(-50, -50)[::-1], lonlat(37.98, 60)[::-1]]
    scenario = build(model="beams", frequency_hz=100e9, stations=stations)
    heard_db = scenario.gain_db[:, scenario.flyable]
    assert -200 == heard_db.min() < heard_db.max() < 0
    # The courtyard's station sees straight up.
    above_db = scenario.gain_db[0].flat[scenario.cells_at((-50, -50))]
    assert above_db == pytest.approx(-72.45 - 20 * np.log10(48), abs=1.5)
    scenario.save(path := tmp_path / "town.toml")
    path.write_text(path.read_text().replace('model = "beams"', ""))
    np.testing.assert_array_equal(rebuild(path).gain_db, scenario.gain_db)


@pytest.mark.parametrize("model", [None, "beams", "fast"])
def test_a_mast_above_the_street_casts_shadows(build, model):
    wall = [({"building": "yes", "height": "20"}, [ring(30, -60, 50, 60)])]
    mast = {"stations": [CENTRE], "gbs_height_m": 25, "altitude_m": 1.5}
    scenario = build(geojson(wall), model=model, **mast)
    behind_db, opposite_db = scenario.gain_db[0].flat[scenario.cells_at([(70, 0), (-70, 0)])]
    assert scenario.source["model"] == (model or "beams-scatter")
    assert opposite_db == pytest.approx(-40.05 - 20 * np.log10(np.hypot(70, 23.5)), abs=2)
    assert behind_db < opposite_db - 8


def test_users_stand_all_over_the_streets_and_nowhere_else(build):
    x_m, y_m = build(users=300, model="fast", cell_m=50).gbs_xy.T
    for west, south, east, north in (38, 38, 62, 82), (-82, -82, -18, -18), (18, -82, 82, -38):
        assert not ((west <= x_m) & (x_m <= east) & (south <= y_m) & (y_m <= north)).any()
    assert len(set(zip(x_m, y_m, strict=True))) == 300
    assert np.histogram2d(x_m, y_m, 2)[0].min() > 30 and np.abs([x_m, y_m]).max() > 95


USERS_M = [(0, 5), (-20, 90.5)]
LONLAT = [lonlat(*at_m) for at_m in USERS_M]
POINTS = [{"type": "Feature", "geometry": {"type": "Point", "coordinates": at}} for at in LONLAT]


@pytest.mark.parametrize(
    "content",
    [
        "name,Longitude,LAT\n" + "".join(f"a b,{lon},{lat}\n" for lon, lat in LONLAT),
        "".join(f"{lat:.9f};{lon:.9f}\n" for lon, lat in LONLAT).replace(".", ","),
        json.dumps({"type": "FeatureCollection", "features": POINTS}),
    ],
    ids=["named", "bare", "geojson"],
)
def test_users_come_from_a_file_of_points(build, ckm, tmp_path, content):
    (tmp_path / "points").write_text(content, "utf-16")
    in_memory = build(users=np.array(LONLAT)[:, ::-1], model="fast", cell_m=50)
    words = "--centre", "0,10", "--size-m", 200, "--cell-m", 50, "--model", "fast", "-o", "a.toml"
    assert ckm("scenario", "build", "town", "--users", "points", *words)[0] == 0
    np.testing.assert_allclose(
        [load_scenario("a.toml").gbs_xy, in_memory.gbs_xy], [USERS_M] * 2, atol=0.02
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n0,5\n1,5\n", "one column named latitude"),
        ("lat,lon,floor\n0,10,1\n0,,2\n0,10,3\n", "line 3 has no latitude or no longitude"),
        ("lat,lon\n0,10\n10,0\n", "points: user 2, .* is outside the square"),
        ("lat,lon\n0,10\n0.0005,10.0004\n", "2, .* is inside a building"),
        (geojson(), "feature 1 is not a point"),
        ("lat,lon\n" + "0,10\n" * 10_001, "above the limit of 10,000"),
    ],
    ids=range(6),
)
def test_a_file_of_users_that_is_wrong_says_where(build, tmp_path, content, message):
    (tmp_path / "points").write_text(content)
    with pytest.raises(ScenarioError, match=message):
        build(users=tmp_path / "points")
    with pytest.raises(ScenarioError, match="either stations or users"):
        build(users=5, stations=3)
