"""The same solid gives the same map, however it is cut up."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from ckm_env import build_city
from ckm_env.cities.build import build
from ckm_env.cities.footprints import Building, format_buildings
from ckm_env.cities.recipe import Recipe
from ckm_env.cities.solids import as_one_solid

BLOCK, TOWER = shapely.box(-30, -20, 30, 20), shapely.box(-10, -10, 10, 10)
WEST, EAST = shapely.box(-30, -20, 5, 20), shapely.box(5, -20, 30, 20)
WHOLE = [(BLOCK, 20), (TOWER, 40)]
CUTS = {
    "floors": [(BLOCK, h / 2) for h in range(1, 41)] + [(TOWER, h) for h in range(21, 41)],
    "floors from the top": [(TOWER, 40), (TOWER, 30), (BLOCK, 20), (BLOCK, 20), (BLOCK, 10)],
    "a tower in a hole": [(BLOCK - TOWER, 20), (TOWER, 40)],
    "halves": [(WEST, 20), (EAST, 20), (WEST & TOWER, 40), (EAST & TOWER, 40)],
}
MASTS = {"in the street": ((-45, 8), 2), "on the roof": ((2, 3), 43)}


def turned(outline, degrees=27):
    return affinity.rotate(outline, degrees, origin=(0, 0))


def rms_db(one, other):
    return np.sqrt(np.mean((one.gain_db - other.gain_db) ** 2))


@pytest.fixture
def city(tmp_path):
    def city(prisms, tag, model, mast="in the street"):
        to_degrees = [1 / 111_319.5, 0, 0, 1 / 110_574.3, 10, 0]
        features = [
            {
                "properties": {tag: "yes", "height": height_m},
                "geometry": affinity.affine_transform(turned(shape), to_degrees).__geo_interface__,
            }
            for shape, height_m in prisms
        ]
        path = tmp_path / "town.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        (x_m, y_m), height_m = MASTS[mast]
        station = [(y_m / 110_574.3, 10 + x_m / 111_319.5)]
        return build_city(path, (0, 10), 150, station, model, gbs_height_m=height_m)

    return city


@pytest.mark.parametrize("mast", MASTS)
@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize(("tag", "model"), [("building:part", "beams"), ("building", None)])
def test_a_cut_changes_no_gain(city, cut, tag, model, mast):
    assert rms_db(city(CUTS[cut], tag, model, mast), city(WHOLE, tag, model, mast)) < 0.1


def test_the_default_model_sees_no_party_wall(city):
    pair, one = (
        city(shapes, "building", None) for shapes in ([(WEST, 45), (EAST, 45)], [(BLOCK, 45)])
    )
    assert np.abs(pair.gain_db - one.gain_db).max() < 0.05


def test_beams_keeps_the_party_wall_of_two_buildings(city):
    pair, one = (
        city(shapes, "building", "beams") for shapes in ([(WEST, 45), (EAST, 45)], [(BLOCK, 45)])
    )
    assert (one.gain_db - pair.gain_db).max() > 1
    assert len(pair.source["buildings"].splitlines()) == 2


@pytest.mark.parametrize("model", ["beams", "beams-scatter"])
def test_the_floors_of_a_recipe_are_one_block(model):
    def traced(heights_m):
        text = format_buildings([Building(BLOCK, height_m) for height_m in heights_m])
        recipe = Recipe((-75, -75), (31, 31), model, buildings=text)
        return build(recipe, {"gbs_xy": [(0, 0)], "gbs_height_m": 43}).gain_db

    np.testing.assert_array_equal(traced([*range(1, 41), 40]), traced([40]))


CORNERS = st.integers(0, 6)
BOXES = st.lists(
    st.tuples(CORNERS, CORNERS, st.integers(1, 4), st.integers(1, 4), st.integers(1, 3)),
    min_size=1,
    max_size=7,
)


@settings(max_examples=40)
@given(BOXES, st.floats(0, 90))
def test_boxes_and_their_columns_make_the_same_prisms(boxes, degrees):
    def prism(west, south, width, depth, floors):
        outline = shapely.box(5 * west, 5 * south, 5 * (west + width), 5 * (south + depth))
        return Building(shapely.set_precision(turned(outline, degrees), 0.01), 3.0 * floors)

    floors = np.zeros((10, 10), int)
    for west, south, width, depth, count in boxes:
        part = floors[west : west + width, south : south + depth]
        part[:] = np.maximum(part, count)
    columns = [prism(i, j, 1, 1, floors[i, j]) for i, j in np.argwhere(floors)]
    for prisms in [prism(*box) for box in boxes], columns:
        solid = as_one_solid(prisms)
        for count in range(1, 4):
            roofs = [outline for outline, height_m in solid if height_m == 3 * count]
            level = np.pad(floors == count, 1)
            walls = np.diff(level, axis=0).sum() + np.diff(level, axis=1).sum()
            assert shapely.area(roofs).sum() == pytest.approx(25 * level.sum(), rel=0.01)
            assert shapely.length(roofs).sum() == pytest.approx(5 * walls, rel=0.01)
