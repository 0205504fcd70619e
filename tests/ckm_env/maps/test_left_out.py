"""Columns that an import leaves out: when it asks about one, and when it does not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, import_maps

pytestmark = pytest.mark.filterwarnings("ignore:Station")
SEEDS = st.integers(0, 10**6)


@pytest.fixture
def read(tmp_path):
    def read(points_m, gain_db, others, **options):
        columns = {"x": points_m[:, 0], "y": points_m[:, 1], "gain_db": gain_db.round(1)} | others
        rows = [columns, *zip(*columns.values(), strict=True)]
        (path := tmp_path / "a.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in rows))
        usual = {"interpolate": "nearest", "cell_m": 20, "gbs_xy": (100, 100)}
        return import_maps(path, **usual | options)

    return read


def gain_from(station_m, points_m, rng, noise_db=2):
    distances_m = np.hypot(np.hypot(*(points_m - station_m).T), 30)
    return -20 - 30 * np.log10(distances_m) + rng.normal(0, noise_db, len(points_m))


@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["mixed", "halves", "apart", "repeated"]))
def test_two_maps_in_one_table_are_never_blended(read, seed, layout):
    rng = np.random.default_rng(seed)
    points_m, which = rng.uniform(0, 200, (160, 2)).round(1), np.arange(160) % 2
    if layout == "repeated":
        points_m = points_m[:80].repeat(2, axis=0)
    elif layout != "mixed":
        which = (points_m[:, 0] > 100) * 1
        points_m[:, 0] += 150 * which * (layout == "apart")
    gain_db = gain_from((100, 100), points_m, rng) - 25 * which * (layout != "repeated")
    others = {"Knoten": np.array(["a", "b"])[which]}
    with pytest.raises(ScenarioError, match=r"'Knoten' has 2 values \(a, b\).*station=3"):
        read(points_m, gain_db, others)
    one = read(points_m, gain_db, others, columns="station=3", stations=["b"])
    assert set(one.gain_db.flat) <= set(gain_db[which == 1].round(1))
    assert (
        "Left out: Knoten." in read(points_m, gain_db, others, columns="skip=3").source["notes"][0]
    )


def test_stations_of_one_mean_level_and_altitudes_within_a_station(read):
    rng = np.random.default_rng(0)
    points_m, which = rng.uniform(0, 200, (400, 2)).round(1), np.arange(400) % 2
    gain_db = gain_from(np.where(which[:, None], (0, 0), (200, 200)), points_m, rng)
    with pytest.raises(ScenarioError, match="splits the signal"):
        read(points_m, gain_db, {"who": which})
    others = {"pci": [7] * 400, "Flughoehe": 30 + 60 * which}
    with pytest.raises(ScenarioError, match=r"'Flughoehe'.*z=4"):
        read(points_m, gain_db, others)
    assert read(points_m, gain_db, others, columns="z=4", altitude_m=90).altitude_m == 90


@settings(max_examples=12)
@given(SEEDS, st.integers(60, 600), st.floats(0, 6))
def test_columns_that_tell_no_maps_apart_are_only_listed(read, seed, count, noise_db):
    rng, share = np.random.default_rng(seed), np.linspace(0, 1, count)
    points_m = np.c_[100 - 100 * np.cos(19 * share), 200 * share].round(1)
    gain_db = gain_from((100, 100), points_m, rng, noise_db)
    others = {
        "sats": 10 + np.cumsum(rng.random(count) < 0.03) % 4,
        "mode": rng.choice(["hold", "auto"], count),
        "battery": (100 - 12 * share).astype(int),
        "half": (share > 0.5) * 1,
        "cqi": (gain_db + 100) // 5,
    }
    notes = read(points_m, gain_db, others, columns="value=gain_db").source["notes"]
    assert notes[0].endswith("Left out: sats, mode, battery, half, cqi.")
    assert not any("one map" in note for note in notes)


def test_a_whole_grid_is_one_map(read, recwarn):
    points_m = 20.0 * np.argwhere(np.ones((10, 10)))
    is_lit = np.random.default_rng(0).random(100) < 0.5
    options = {"interpolate": None, "columns": "value=gain_db"}
    scenario = read(
        points_m, -100.0 + 30 * is_lit, {"los": 1 * is_lit, "zone": 1 * is_lit}, **options
    )
    assert (scenario.gain_db == -70).sum() == is_lit.sum()
    said = " ".join(str(one.message) for one in recwarn)
    assert ("'zone' has 2 values" in said, "'los'" in said) == (True, False)


def test_an_altitude_that_wobbles_under_another_name(read):
    rng, which = np.random.default_rng(0), np.arange(200) % 2
    points_m, z_ft = rng.uniform(0, 200, (200, 2)), 100 + 200 * which + rng.normal(0, 3, 200)
    log = points_m, gain_from((100, 100), points_m, rng) - 15 * which, {"Elevation (ft)": z_ft}
    with pytest.raises(ScenarioError, match="z=3 if they are altitudes"):
        read(*log)
    with pytest.raises(ScenarioError, match=r"from 3[01], 9[12]"):
        read(*log, columns="z=3")


def test_coordinates_are_no_part_of_a_matrix_without_a_header(tmp_path):
    rng = np.random.default_rng(0)
    loss_db = 80 + np.cumsum(rng.normal(0, 1, (24, 18)), axis=1)
    options = {"unit": "loss-db", "cell_m": 5, "gbs_xy": (0, 0)}
    np.savetxt(path := tmp_path / "a", np.c_[rng.uniform(0, 500, (24, 2)), loss_db])
    with pytest.raises(ScenarioError, match="what the columns are: give columns"):
        import_maps(path, **options)
    np.savetxt(path, np.c_[np.full(24, 130), loss_db])
    assert import_maps(path, no_signal="none", **options).gain_db.shape == (1, 24, 19)
