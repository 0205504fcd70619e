"""Which prisms the parts, basements, footprints and tiles of a file become."""

import json
from pathlib import Path

import numpy as np
import osmium
import pytest

from ckm_env import ScenarioError, build_city
from ckm_env.cities.footprints import parse_buildings
from ckm_env.cities.tags import is_row_number

CASES = Path(__file__).parents[1] / "maps" / "cases"
SIDES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def buildings_of(path, centre=(52, 4.36), **options):
    scenario = build_city(path, centre, stations=1, model="fast", cell_m=50, **options)
    return parse_buildings(scenario.source["buildings"])


def prisms(path, **options):
    """Each prism's height, and its area to 10 square metres."""
    found = buildings_of(path, **options)
    return sorted((height_m, round(outline.area, -1)) for outline, height_m in found)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("parent_and_parts.city.json", [(10, 1500), (45, 100)]),
        ("basement.city.json", [(45, 400)]),
        ("footprint_on_slope.city.json", [(45, 400)]),
        ("footprints_of_parts.city.json", [(20, 400), (45, 400)]),
        ("two_tiles.city.jsonl", [(30, 400), (45, 400)]),
        ("underground_part.osm", [(45, 400)]),
    ],
)
def test_the_prisms_of_a_file(name, expected):
    assert prisms(CASES / name) == expected


def test_each_tile_has_its_own_place_even_with_the_same_keys(tmp_path):
    text = (CASES / "two_tiles.city.jsonl").read_text().replace("tower", "house")
    (tmp_path / "a").write_text(text)
    east_m = {h: round(outline.centroid.x) for outline, h in buildings_of(tmp_path / "a")}
    assert east_m == {30: 10, 45: 110}


def box(west, east, bottom, top, lod=2, sides=SIDES, **attributes):
    corners = [(west, 0), (east, 0), (east, 20), (west, 20)]
    return [(*at, z) for z in (bottom, top) for at in corners], lod, sides, attributes


def footprint(west, east, **attributes):
    return box(west, east, 0, 0, 0, SIDES[:1], **attributes)


@pytest.fixture
def city(tmp_path):
    def city(parent, *parts, system="EPSG:7415"):
        objects, vertices = {}, []
        for n, (corners, lod, sides, attributes) in enumerate([parent, *parts]):
            faces = [[[len(vertices) + corner for corner in side]] for side in sides]
            objects[str(n)] = {
                "type": "BuildingPart" if n else "Building",
                "parents": ["0"] * bool(n),
                "attributes": attributes,
                "geometry": [{"type": "MultiSurface", "lod": str(lod), "boundaries": faces}],
            }
            vertices += corners
        document = {
            "type": "CityJSON",
            "transform": {"scale": [1, 1, 1], "translate": [84461.55, 446234.35, 0]},
            "metadata": {"referenceSystem": system},
        }
        content = document | {"CityObjects": objects, "vertices": vertices}
        (tmp_path / "a").write_text(json.dumps(content))
        return tmp_path / "a"

    return city


BOTH = "substantiallyAboveAndBelowSurface"


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ([box(0, 40, 0, 45), box(0, 20, 0, 45), box(20, 40, 0, 10)], [(10, 400), (45, 400)]),
        ([box(0, 20, 0, 45), box(20, 40, 0, 10)], [(10, 400), (45, 400)]),
        ([box(0, 20, 0, 45), box(0, 40, 0, 10)], [(10, 400), (45, 400)]),
        ([box(0, 20, 0, 45, lod=1), box(20, 25, 0, 10)], [(10, 100), (45, 400)]),
        (
            [footprint(0, 60), box(0, 20, 0, 45), footprint(20, 40, measuredHeight=9)],
            [(9, 400), (45, 400)],
        ),
        (
            [
                footprint(0, 40, measuredHeight=30),
                footprint(0, 20, storeysAboveGround=2),
                footprint(20, 40),
            ],
            [(6, 400), (30, 400)],
        ),
        ([box(0, 20, 3, 48, lod=0, sides=SIDES[:2])], [(45, 400)]),
        (
            [box(0, 20, 0, 45), box(0, 60, -9, 0, storeysAboveGround=0, storeysBelowGround=3)],
            [(45, 400)],
        ),
        ([box(0, 20, 0, 45), box(20, 40, -9, 10, relativeToTerrain=BOTH)], [(10, 400), (45, 400)]),
        ([box(0, 20, -9, 45, relativeToTerrain=BOTH, measuredHeight=45)], [(45, 400)]),
        ([box(0, 20, 0, 45, measuredHeight=45), box(0, 60, -9, 0)], [(45, 400)]),
    ],
    ids=[
        "a box around its parts",
        "a main body beside a part",
        "a tower in a podium",
        "a coarse body with a fine annex",
        "a solid part and a flat one",
        "a part without a height",
        "a footprint and a roof's edge",
        "a garage",
        "a part with a cellar",
        "a building with a cellar",
        "a basement that only the height shows",
    ],
)
def test_a_building_and_its_parts(city, members, expected):
    assert prisms(city(*members)) == expected


def test_crs_serves_if_the_files_own_cannot_be_read(city, tmp_path):
    unknown = "urn:adv:crs:ETRS89_UTM32*DE_DHHN2016_NH"
    ring = np.array([(0, 0), (20, 0), (20, 20), (0, 20), (0, 0)]) + np.array([84461, 446234])
    shape = {"type": "Polygon", "coordinates": [ring.tolist()]}
    layer = {"features": [{"geometry": shape, "properties": {"height": 45}}], "crs": unknown}
    (tmp_path / "b").write_text(json.dumps(layer))
    for path in (city(box(0, 20, 0, 45), system=unknown), tmp_path / "b"):
        with pytest.raises(ScenarioError, match=r"states 'urn:adv.*--crs"):
            prisms(path)
        assert prisms(path, crs="EPSG:28992") == [(45, 400)]


@pytest.mark.parametrize(
    ("old", "new", "area_m2"),
    [
        ('k="location" v="underground"', 'k="level" v="-1"', 400),
        (
            'k="location" v="underground"',
            'k="building:levels" v="0"/><tag k="building:min_level" v="-2"',
            400,
        ),
        ('k="location" v="underground"', 'k="indoor" v="room"', 1200),
        ('<tag k="building:part" v="yes"/><tag k="height" v="45"/>', "", 1200),
    ],
)
def test_only_an_underground_part_beside_other_parts_opens_the_ground(tmp_path, old, new, area_m2):
    (tmp_path / "a").write_text((CASES / "underground_part.osm").read_text().replace(old, new))
    assert prisms(tmp_path / "a") == [(45, area_m2)]


@pytest.mark.parametrize("name", ["a.osm", "a.osm.pbf"])
@pytest.mark.parametrize("lon", [180, -179.9999])
def test_a_courtyard_on_the_antimeridian(tmp_path, name, lon):
    lines = []
    for way, half_m in ((1, 20), (2, 5)):
        for n, (east, north) in enumerate([(-1, -1), (1, -1), (1, 1), (-1, 1)]):
            at = (east * half_m / 111_319.5) % 360 - 180, north * half_m / 110_574.3
            lines.insert(4 * way - 4 + n, f"n{way}{n} x{at[0]:.7f} y{at[1]:.7f}")
        lines.append(f"w{way} N{','.join(f'n{way}{n % 4}' for n in range(5))}")
    lines.append("r1 Ttype=multipolygon,building=yes,height=45 Mw1@outer,w2@inner\n")
    with osmium.SimpleWriter(str(tmp_path / name)) as writer:
        for item in osmium.FileProcessor(osmium.io.FileBuffer("\n".join(lines).encode(), "opl")):
            writer.add(item)
    assert prisms(tmp_path / name, centre=(0, lon)) == [(45, 1500)]


def test_a_row_number_is_never_advised_as_a_height(recwarn):
    buildings_of(CASES / "row_numbers.geojson", (50, 10))
    assert not recwarn
    with pytest.warns(UserWarning, match="'cat' looks like the number of each row"):
        buildings_of(CASES / "row_numbers.geojson", (50, 10), height_field="cat")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 2], True),
        (["7", "5", "6", "8"], True),
        (list(range(3, 90, 7)), True),
        (np.random.default_rng(0).permutation(900)[:100].tolist(), True),
        (np.random.default_rng(0).integers(3, 120, 100).tolist(), False),
        ([12, 30, 45], False),
        ([1.5, 2.5, 3.5, 4.5], False),
        ([1, None, 3], False),
    ],
)
def test_row_numbers_and_heights(values, expected):
    assert is_row_number(values) == expected
