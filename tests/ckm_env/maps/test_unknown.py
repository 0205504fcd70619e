"""A silence, a missing value and a floor are three things."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from ckm_agents import solve
from ckm_env import import_maps, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLOPE_DB = -70 - np.add.outer(1.7 * np.arange(9), 0.93 * np.arange(11))
IN_UNIT = {
    "db": lambda gain_db: gain_db,
    "loss-db": np.negative,
    "dbm": lambda gain_db: gain_db + 23,
    "linear": lambda gain_db: 10 ** (gain_db / 10),
    "watts": lambda gain_db: 10 ** ((gain_db + 23 - 30) / 10),
}


@pytest.fixture
def read(tmp_path):
    def read(values, unit="db", **options):
        np.save(tmp_path / "a.npy", values)
        options |= {"tx_power_dbm": 23} if unit in ("dbm", "watts") else {}
        return import_maps(
            tmp_path / "a.npy", unit=unit, **{"cell_m": 5, "gbs_xy": (0, 0)} | options
        )

    return read


def like(true, gain_db, read):
    place = {"gbs_xy": true.gbs_xy, "origin": (true.x[0], true.y[0]), "heights": true.heights}
    return read(gain_db, **place)


def marked(unit, mark):
    values = IN_UNIT[unit](SLOPE_DB.copy())
    values[2, 2] = values[6, 7] = mark
    return values


@pytest.mark.parametrize(
    ("unit", "mark"),
    [
        *(("db", mark) for mark in (-250, -140, -np.inf, np.inf)),
        *(("loss-db", mark) for mark in (250, np.inf)),
        *(("linear", mark) for mark in (0, 1e-30)),
        ("dbm", -230),
        ("watts", 0),
    ],
)
def test_a_silence_stays_silent(read, unit, mark):
    np.testing.assert_allclose(read(marked(unit, mark), unit).gain_db[0], marked("db", -np.inf))


@pytest.mark.parametrize(
    ("unit", "mark"),
    [
        *(("db", mark) for mark in (np.nan, 250, -999, -9999, 9999, 0, -1e30, 2**31 - 1)),
        *(("loss-db", mark) for mark in (-250, 0, -1)),
        *(("dbm", mark) for mark in (0, 100)),
        *(("linear", mark) for mark in (-1, 1, np.nan)),
    ],
)
def test_a_missing_value_is_filled_from_its_neighbours(read, unit, mark):
    with pytest.warns(UserWarning, match="2 missing values in small gaps were filled"):
        np.testing.assert_allclose(read(marked(unit, mark), unit).gain_db[0], SLOPE_DB)
    assert np.isneginf(read(marked(unit, mark), unit, no_signal=[mark]).gain_db).sum() == 2


def test_a_gap_among_silent_cells_is_silent(read):
    values = SLOPE_DB.copy()
    values[:4, :4], values[1, 3] = -np.inf, np.nan
    assert read(values).gain_db[0, 1, 3] == -np.inf


def test_the_user_chooses_for_large_gaps(read):
    values = SLOPE_DB.copy()
    values[3:8, 4:9] = np.nan
    with pytest.warns(UserWarning, match=r"25 cells \(25%\).*gaps.*silent, fill, no-fly"):
        assert np.isneginf(read(values).gain_db).sum() == 25
    np.testing.assert_array_equal(read(values, gaps="no-fly").flyable, ~np.isnan(values))
    np.testing.assert_allclose(read(values, gaps="fill").gain_db[0], SLOPE_DB, atol=6)
    under_a_tower = read(values, heights=np.isnan(values))
    assert not any("gaps" in note for note in under_a_tower.source["notes"])


@given(st.integers(0, 10**6), st.floats(0, 1), st.sampled_from([None, "fill", "silent"]))
def test_filling_changes_no_value_and_invents_no_extreme(read, seed, share, gaps):
    blank = np.random.default_rng(seed).random(SLOPE_DB.shape) < share
    gain_db = read(np.where(blank, np.nan, SLOPE_DB), gaps=gaps).gain_db[0]
    np.testing.assert_array_equal(gain_db[~blank], SLOPE_DB[~blank])
    heard_db = gain_db[np.isfinite(gain_db)]
    assert ((heard_db >= SLOPE_DB.min() - 1e-9) & (heard_db <= SLOPE_DB.max() + 1e-9)).all()
    assert gaps != "fill" or blank.all() or heard_db.size == gain_db.size


@pytest.mark.parametrize("seed", range(4))
def test_with_one_cell_in_a_hundred_blank_the_optimum_holds(read, seed):
    true = load_scenario("paper")
    blank = np.random.default_rng(seed).random(true.gain_db.shape) < 0.01
    found = solve(like(true, np.where(blank, np.nan, true.gain_db), read), "exhaustive")
    best = solve(true, "exhaustive").sum_rate
    assert true.sum_rate(found.positions) > 0.95 * best
    assert found.sum_rate < 1.02 * best


def test_a_floor_that_can_be_heard_stays_a_value(read, tmp_path):
    true = load_scenario("paper")
    clipped = like(true, true.gain_db.clip(-110), read)
    assert clipped.gain_db.min() == -110
    assert solve(clipped, "exhaustive").sum_rate <= solve(true, "exhaustive").sum_rate
    assert read(SLOPE_DB.clip(-85), power_dbm=-30).gain_db.min() == -np.inf
    Image.fromarray(np.arange(16, dtype=np.uint8).reshape(4, 4) * 17).save(
        png := tmp_path / "a.png"
    )
    for black_db, expected_db in ((-110, -110), (-147, -np.inf)):
        scenario = import_maps(png, db_range=(black_db, -50), cell_m=5, gbs_xy=(15, 0))
        assert scenario.gain_db.min() == expected_db


def test_solve_warns_of_a_lone_silent_cell(ckm):
    warnings.simplefilter("default")
    true = load_scenario("paper").first(2)
    true.save("true.toml")
    assert ckm("solve", "true.toml")[2] == ""
    gain_db = true.gain_db.copy()
    for k in range(2):
        gain_db[1 - k].flat[true.cells_at(true.gbs_xy[k])] = -np.inf
    true.replace(gain_db=gain_db).save("holed.toml")
    for words in (["solve"], ["compare", "--agents", "hover"]):
        assert (
            "UAV 1, at (-89.64, 15.69) m, is in an isolated cell without signal in station 2"
            in ckm(*words, "holed.toml")[2]
        )


def test_solve_warns_far_from_any_measurement(ckm):
    warnings.simplefilter("default")
    along_m = np.arange(0.0, 200, 3)
    rows = np.c_[
        np.r_[along_m, 0 * along_m], np.r_[0 * along_m, along_m], -70 - np.r_[along_m, along_m] / 9
    ]
    np.savetxt("log.csv", rows, "%.2f", ",", header="x,y,gain_db", comments="")
    for station, is_far in (("150,150", True), ("0,90", False)):
        words = "--gbs-xy", station, "--interpolate", "idw", "--cell-m", 5, "--force"
        assert ckm("scenario", "import", "log.csv", *words, "-o", "a.toml")[0] == 0
        assert (
            "far from any measurement" in ckm("solve", "a.toml", "--method", "hover")[2]
        ) == is_far
