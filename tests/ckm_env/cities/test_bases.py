"""CityJSON, tops with bases, bridges, and floors under other names."""

import contextlib
import functools
import json
import re

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, build_city
from ckm_env.cities.build import rebuild
from ckm_env.cities.tags import Heights

CENTRE = (52.0, 5.0)
LOCAL = "+proj=aeqd +lat_0=52 +lon_0=5 +datum=WGS84"


@pytest.fixture
def build(tmp_path):
    def build(*documents, **options):
        (tmp_path / "a").write_text("\n".join(map(json.dumps, documents)))
        return build_city(
            tmp_path / "a", CENTRE, stations=[(51.999, 4.9985)], model="fast", **options
        )

    return build


def roofs_at(scenario, *places_m):
    return [scenario.heights[round(y / 5) + 30, round(x / 5) + 30] for x, y in places_m]


@functools.cache
def corners(x_m, y_m, half_m, crs="EPSG:4326"):
    square_m = half_m * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) + (x_m, y_m)
    return np.transpose(
        pyproj.Transformer.from_crs(LOCAL, crs, always_xy=True).transform(*square_m.T)
    )


def layer(*buildings):
    shapes = [(tags, corners(*place)[[0, 1, 2, 3, 0]].tolist()) for place, tags in buildings]
    return {
        "features": [
            {"properties": tags, "geometry": {"type": "Polygon", "coordinates": [ring]}}
            for tags, ring in shapes
        ]
    }


def city_json(crs="EPSG:28992", stated="urn:ogc:def:crs:EPSG::7415", unit_m=1.0, order=1):
    """A house with a pitched roof, a hall with a tower, a flat shed and a tree."""
    vertices = []

    def add(place, z_m):
        vertices.extend(
            [*at[::order], z / unit_m]
            for at, z in zip(corners(*place, crs), np.resize(z_m, 4), strict=True)
        )
        return list(range(len(vertices) - 4, len(vertices)))

    def solid(place, low_m, high_m, lod="2.2"):
        low, high = add(place, low_m), add(place, high_m)
        walls = [[[low[n - 1], low[n], high[n], high[n - 1]]] for n in range(4)]
        roof = [[high[:3]], [[high[0], *high[2:]]]]
        return {"type": "Solid", "lod": lod, "boundaries": [[[low[::-1]], *walls, *roof]]}

    def flat(place):
        return [{"type": "MultiSurface", "lod": "0", "boundaries": [[add(place, 0)]]}]

    objects = {
        "house": {
            "type": "Building",
            "geometry": [solid((60, 0, 12), 305, 314, "1.2"), solid((60, 0, 12), 305, [317, 311])],
        },
        "hall": {"type": "Building", "geometry": flat((0, 0, 33)), "children": ["low", "high"]},
        "low": {
            "type": "BuildingPart",
            "parents": ["hall"],
            "geometry": [solid((0, 0, 33), 300, 320)],
        },
        "high": {
            "type": "BuildingPart",
            "parents": ["hall"],
            "geometry": [solid((0, 0, 8), 320, 380)],
        },
        "shed": {
            "type": "Building",
            "attributes": {"measuredHeight": 4},
            "geometry": flat((-70, 70, 8)),
        },
        "tree": {"type": "SolitaryVegetationObject", "geometry": [solid((70, 70, 8), 300, 330)]},
    }
    scale = np.array([1e-8, 1e-8, 1e-3] if crs == "EPSG:4326" else [1e-3] * 3)
    least = np.min(vertices, axis=0)
    return {
        "type": "CityJSON",
        "transform": {"scale": scale.tolist(), "translate": least.tolist()},
        "metadata": {"referenceSystem": stated} if stated else {},
        "CityObjects": objects,
        "vertices": np.rint((vertices - least) / scale).astype(int).tolist(),
    }


PLACES_M, HEIGHTS_M = [(60, 0), (0, 0), (25, 0), (-70, 70), (70, 70)], [12, 80, 20, 4, 0]
FEET = "+proj=tmerc +lat_0=51 +lon_0=4 +datum=WGS84 +units=ft"


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"stated": "https://www.opengis.net/def/crs/EPSG/0/7415"},
        {"crs": "EPSG:4326", "stated": "EPSG:4979", "order": -1},
        {"crs": FEET, "stated": FEET, "unit_m": 0.3048},
    ],
)
def test_cityjson_in_any_system(build, form):
    scenario = build(city_json(**form))
    assert roofs_at(scenario, *PLACES_M) == pytest.approx(HEIGHTS_M, abs=0.02)
    assert "Left out, since they are not buildings: 1 of the features." in scenario.source["notes"]


def test_cityjson_as_a_sequence_and_without_its_system(build):
    whole = city_json(stated=None)
    lines = [whole | {"CityObjects": {}, "vertices": []}] + [
        {
            "type": "CityJSONFeature",
            "CityObjects": {key: whole["CityObjects"][key] for key in keys},
            "vertices": whole["vertices"],
        }
        for keys in (["house"], ["hall", "low", "high"], ["shed"])
    ]
    with pytest.raises(ScenarioError, match="--crs"):
        build(*lines)
    assert roofs_at(build(*lines, crs="EPSG:28992"), *PLACES_M) == pytest.approx(
        HEIGHTS_M, abs=0.02
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(
    st.integers(0, 10**4),
    st.sampled_from(["null", "[]", "{}", '"a"', "1e999", "999", "-1", "[[1]]"]),
)
def test_any_edit_of_cityjson_gives_a_scenario_or_a_scenario_error(build, place, value):
    text = json.dumps(city_json("EPSG:32631", "EPSG:32631"))
    tokens = list(re.finditer(r'(?<=: )"[^"]*"|\[[^][]*\]|(?<=[ \[])-?[\d.]+', text))
    token = tokens[place % len(tokens)]
    with contextlib.suppress(ScenarioError):
        assert (
            build(
                json.loads(text[: token.start()] + value + text[token.end() :]), cell_m=30
            ).gain_db.max()
            <= 0
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("top", "base"),
    [("TopHeight", "BaseHeight"), ("roof_elev", "ground_elev"), ("Z_TOP", "Z_BOTTOM")],
)
def test_a_tower_counts_from_the_base_of_its_podium(build, top, base):
    podium, tower = ((0, 0, 33), {top: 1620, base: 1600}), ((0, 0, 8), {top: 1690, base: 1620})
    assert roofs_at(build(layer(podium, tower)), (0, 0), (25, 0)) == [90, 20]


def test_advice_on_tops_and_bases_under_other_names(build):
    town = layer(
        ((0, 0, 12), {"hoogte": 58.0, "maaiveld": 40.0}),
        ((60, 0, 12), {"hoogte": 110.0, "maaiveld": 41.0}),
    )
    with pytest.warns(UserWarning, match=r"have hoogte.*--base-field\) maaiveld"):
        build(town)
    with pytest.warns(UserWarning, match=r"above sea level.*may be maaiveld"):
        build(town, height_field="hoogte")
    for base, heights_m in (("maaiveld", [18, 69]), ("none", [58, 110])):
        assert (
            roofs_at(build(town, height_field="hoogte", base_field=base), (0, 0), (60, 0))
            == heights_m
        )
    with pytest.warns(UserWarning, match="have wys; to use"):
        build(layer(((0, 0, 12), {"fid": 7, "Shape_Area": 576, "WYS": 21})))
    with pytest.warns(UserWarning, match="from 412 m, may be above sea level"):
        build(layer(*(((30 * n - 60, 0, 8), {"height": 412 + n}) for n in range(5))))


@pytest.mark.filterwarnings("error")
def test_a_height_above_the_ground_keeps_its_ground(build):
    town = layer(
        ((0, 0, 12), {"height": 30, "base_height": 6}),
        ((60, 0, 12), {"height": 9, "groundelev": 40}),
    )
    assert roofs_at(build(town), (0, 0), (60, 0)) == [30, 9]


def test_what_hangs_is_left_out_above_the_uavs_and_is_a_wall_below_them(build, tmp_path):
    def part(place, low_m, high_m):
        return place, {"building:part": "yes", "min_height": low_m, "height": high_m}

    shaft, head = part((0, 0, 8), 0, 90), part((0, 0, 23), 90, 110)
    town = layer(shaft, head, part((0, 0, 23), 110, 120), part((70, 0, 8), 10, 15))
    scenario = build(town)
    assert roofs_at(scenario, (0, 0), (20, 0), (70, 0)) == [120, 0, 15]
    assert re.search(
        "under them: 2 .* at 90 m.*to the ground: 1 ", " ".join(scenario.source["notes"])
    )
    assert roofs_at(build(town, altitude_m=95), (20, 0)) == [120]
    scenario.save(tmp_path / "a.toml")
    with pytest.warns(UserWarning, match="lacks bridges or other parts that begin at 90 m"):
        rebuild(tmp_path / "a.toml", altitude_m=95)


def test_a_tower_whose_lower_floors_are_not_mapped_stands(build):
    upper = {"min_height": 60, "height": 150}
    town = layer(
        ((0, 0, 12), upper | {"building:part": "yes"}),
        ((24, 0, 12), {"building": "yes", "height": 20}),
        ((0, 70, 12), upper | {"building": "yes"}),
        ((24, 70, 12), {"building": "yes", "height": 100}),
    )
    assert roofs_at(build(town), (0, 0), (0, 70)) == [150, 150]


def test_a_small_hole_in_a_part_is_its_buildings_roof(build):
    town = layer(
        ((0, 0, 43), {"building": "yes", "height": 80}),
        ((0, 0, 43), {"building:part": "yes", "height": 20}),
    )
    town["features"][1]["geometry"]["coordinates"].append(
        corners(0, 0, 8)[[0, 1, 2, 3, 0]].tolist()
    )
    assert roofs_at(build(town), (0, 0), (30, 0)) == [80, 20]


@pytest.mark.parametrize(
    ("key", "height_m"),
    [
        *(
            (key, 18)
            for key in (
                "Floor",
                "STOREYS",
                "no_of_stories",
                "storeysAboveGround",
                "NB_ETAGES",
                "FloorCount",
            )
        ),
        *(
            (key, None)
            for key in (
                "level",
                "floor_area",
                "building:levels:underground",
                "min_floor",
                "roof:levels",
            )
        ),
    ],
)
def test_floors_under_other_names(key, height_m):
    assert Heights().of({key: 6})[0] == height_m
