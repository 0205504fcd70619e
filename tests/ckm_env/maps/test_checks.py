"""The last check of an import, options without effect, and where heights land."""

import numpy as np
import pytest

from ckm_env import ScenarioError, import_maps, load_scenario
from helpers import BUNDLED


@pytest.fixture
def warned(tmp_path, recwarn):
    """Import arrays, and return the scenario and its warnings."""

    def warned(arrays, **options):
        np.savez(tmp_path / "a.npz", **arrays)
        recwarn.clear()
        scenario = import_maps(tmp_path / "a.npz", **options)
        return scenario, " ".join(str(warning.message) for warning in recwarn)

    return warned


def arrays_of(city):
    return {"gain_db": city.gain_db, "x": city.x, "y": city.y, "gbs_xy": city.gbs_xy}


@pytest.mark.parametrize("name", BUNDLED)
def test_a_true_map_passes_without_a_word(warned, name):
    city = load_scenario(name)
    scenario, warnings = warned(arrays_of(city), heights=city.heights)
    assert (scenario.fingerprint, warnings) == (city.fingerprint, "")


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda gain_db: gain_db[:, ::-1], "maps with first_row (--first-row) north."),
        (lambda gain_db: gain_db[:, :, ::-1], "look mirrored or turned"),
        (lambda gain_db: gain_db.transpose(0, 2, 1), "maps with axes (--axes) kxy"),
        (lambda gain_db: np.roll(gain_db, 1, axis=0), "in another order"),
    ],
)
def test_a_turned_or_shuffled_map_is_noticed(warned, spoil, advice):
    city = load_scenario("munich")
    place = {"gbs_xy": city.gbs_xy, "origin": (city.x[0], city.y[0]), "cell_m": 5}
    assert advice in warned({"gain_db": spoil(city.gain_db)}, **place)[1]


def test_unlikely_sizes_places_and_heights(warned):
    city = load_scenario("paper")
    bare = {"gain_db": city.gain_db}
    assert "0.34 m across" in warned(bare, cell_m=0.005, gbs_xy=np.zeros((3, 2)))[1]
    assert "outside the area" in warned(bare, cell_m=5, gbs_xy=city.gbs_xy + 5e5)[1]
    assert "of the cells are no-fly" in warned(arrays_of(city), heights=(city.heights > 0) == 0)[1]
    assert "north and south exchanged" in warned(arrays_of(city), heights=city.heights[::-1])[1]


@pytest.mark.parametrize(
    "option",
    [
        {"origin": (1, 2)},
        {"first_row": "north"},
        {"db_range": (-9, 0)},
        {"height_range_m": (0, 9)},
        {"heights_variable": "roofs"},
        {"tx_power_dbm": 20},
        {"cell_m": 2},
    ],
)
def test_an_option_without_effect_is_told_of(warned, option):
    city = load_scenario("paris")
    scenario, warnings = warned(arrays_of(city), **option)
    assert (scenario.fingerprint, *option) == (
        city.fingerprint,
        *[key for key in option if key in warnings],
    )


def test_a_name_or_a_power_that_speaks_against_the_unit(warned):
    arrays = arrays_of(load_scenario("paris"))
    arrays["rsrp"] = arrays.pop("gain_db")
    assert "'rsrp' suggests dbm" in warned(arrays, unit="db")[1]
    with pytest.raises(ScenarioError, match="For received power, the unit is one of dbm"):
        warned(arrays, unit="db", tx_power_dbm=20)


def test_heights_turn_as_the_gains_do(warned, tmp_path):
    city = load_scenario("paper")
    turned = arrays_of(city) | {"gain_db": city.gain_db[:, ::-1].T, "y": city.y[::-1]}
    np.savez(roofs := tmp_path / "roofs.npz", dsm=city.heights[::-1].T, trees=city.heights)
    for options in ({"heights": roofs, "heights_variable": "dsm"}, {"heights": f"{roofs}:dsm"}):
        np.testing.assert_array_equal(warned(turned, **options)[0].heights, city.heights)
    with pytest.raises(ScenarioError, match=r"heights_variable.*dsm.*trees"):
        warned(turned, heights=roofs)


def test_finer_heights_are_laid_on_by_their_coordinates(warned, tmp_path):
    city, roofs_m = load_scenario("paris"), np.zeros((500, 500))
    x, y = city.x[0] - 40 + np.arange(500.0), city.y[0] + 420 - np.arange(500.0)
    roofs_m[420 - 5 * 20 + 1, 40 + 5 * 7] = 90  # A spire of 1 m, off the middle of cell (20, 7).
    np.savez(roofs := tmp_path / "roofs.npz", heights=roofs_m, x=x, y=y)
    assert np.argwhere(warned(arrays_of(city), heights=roofs)[0].heights).tolist() == [[20, 7]]
    np.savez(roofs, heights=roofs_m, x=x + 9000, y=y)
    with pytest.raises(ScenarioError, match="does not overlap the maps"):
        warned(arrays_of(city), heights=roofs)


@pytest.mark.parametrize(("name", "unit_m"), [("m", 1.0), ("ft", 0.3048), ("(Feet)", 0.3048)])
@pytest.mark.parametrize("suffix", [".csv", ".npz", ".tif"])
def test_heights_are_in_the_unit_that_their_file_names(warned, tmp_path, name, unit_m, suffix):
    import rasterio

    x, y, path = 5.0 * np.arange(8), 5.0 * np.arange(6), tmp_path / f"roofs{suffix}"
    roofs = np.zeros((6, 8))
    roofs[2, 3] = 100
    if suffix == ".csv":
        rows = np.column_stack([part.ravel() for part in (*np.meshgrid(x, y), roofs)])
        np.savetxt(path, rows, "%g", ",", header=f"x,y,height {name}", comments="")
    elif suffix == ".npz":
        np.savez(path, **{f"roof_{name}": roofs})
    else:
        place = rasterio.Affine(5, 0, -2.5, 0, -5, 27.5)
        with rasterio.open(path, "w", "GTiff", 8, 6, 1, dtype="float32", transform=place) as raster:
            raster.write(roofs[::-1], 1)
            raster.units = [{"m": "metre", "ft": "foot"}.get(name, "US survey foot")]
    gain_db = -60 - np.hypot(*np.meshgrid(x, y))
    scenario, _ = warned({"gain_db": gain_db, "x": x, "y": y, "gbs_xy": (0, 0)}, heights=path)
    assert scenario.heights == pytest.approx(roofs * unit_m, abs=0.01)
