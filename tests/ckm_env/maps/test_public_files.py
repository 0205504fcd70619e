"""Real files made by other people, against the values that their README lists."""

import numpy as np
import pytest

from ckm_env import ScenarioError, import_maps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARRAY = {"cell_m": 1, "gbs_xy": (0, 0)}
DB, DBM = ARRAY | {"unit": "db"}, {"unit": "dbm", "tx_power_dbm": 0}
LTE = {
    "columns": {"value": "RSRP (LTE pcell)", "station": "Physical cell identity (LTE pcell)"},
    "interpolate": "idw",
    "cell_m": 20,
    "tx_power_dbm": 15,
    "stations": [110],
    "gbs_xy": (2.92, 101.77),
}


@pytest.mark.parametrize(
    ("name", "options", "silent", "position", "gain_db"),
    [
        ("insite/mmwave/GridRxs*", {}, 1808, (165, 105), -83.2194),
        ("insite/forest/*r006*", {"tx_power_dbm": 10}, 2275, (1124.333, 682.803), -75.62),
        ("insite/forest/*r012*", {"tx_power_dbm": 0}, 2983, (1114.333, 667.803), -61.38),
        ("arrays/nuaa/*h30m*", ARRAY | DBM, 1284, (50, 100), -54.01332),
        ("arrays/nuaa/*h50m*", ARRAY | DBM, 28, (100, 50), -63.64831),
        ("arrays/rl-radiomap/radio_case0.npy", DB, 2657, (20, 10), -69.99648),
        ("arrays/rl-radiomap/radio_case8.npy", DB, 0, (20, 10), -79.27466),
        ("arrays/rl-radiomap/path_gain_map.npy", DB, 0, (41, 40), -85.7209),
        ("arrays/rl-radiomap/simple*", ARRAY | {"unit": "linear"}, 4824, (41, 40), -42.86044),
        ("arrays/forest-csv/*", DBM | {"gbs_xy": (0, 0)}, 3692, (370, 85), -66.54),
        (
            "images/radiomapseer/image/*",
            ARRAY | {"db_range": (-147, -47.84)},
            16478,
            (118, 68),
            -72.72722,
        ),
    ],
)
def test_listed_values(shared, name, options, silent, position, gain_db):
    scenario = import_maps(shared.glob(name), **options)
    assert np.isneginf(scenario.gain_db).sum() == silent
    assert scenario.gain_db.flat[scenario.cells_at(position)] == pytest.approx(gain_db, abs=1e-4)


def test_stations_are_fitted_to_the_distances(shared, d2d_files):
    scenario = import_maps(d2d_files)
    assert (scenario.gain_db.shape, scenario.altitude_m) == ((10, 44, 42), 1.5)
    np.testing.assert_allclose(
        scenario.gbs_xy[[0, 9]], [(-301.88, -14.76), (-78.01, -214.43)], atol=0.01
    )
    forest = import_maps(shared.glob("insite/forest/*r006*"), tx_power_dbm=0)
    np.testing.assert_allclose(forest.gbs_xy, [(1100.25, 651.19)], atol=0.01)


def test_scattered_files(shared):
    points = import_maps(shared.glob("insite/mmwave/MIMO*"), interpolate="nearest", cell_m=1)
    assert points.gain_db.flat[points.cells_at((528.658, 451.307))] == -95.982
    jasper = import_maps(
        shared.glob("arrays/jasper/*"),
        columns="lat=1,lon=2,value=5",
        interpolate="nearest",
        cell_m=10,
        gbs_xy=(60.2168, 24.80969),
        **DBM,
    )
    assert jasper.gain_db[np.isfinite(jasper.gain_db)].min() > -230
    loudest_m = jasper.centres(jasper.gain_db.argmax())
    assert np.linalg.norm(loudest_m - jasper.gbs_xy[0]) < 30
    for name in ("30m", "50m", "100m"):
        flight = import_maps(shared / f"measured/lte-drone/{name}.csv", **LTE)
        assert -125 < flight.gain_db.min() < flight.gain_db.max() < -70


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("insite/mmwave/paths.p2m", {}, "rays per receiver"),
        ("insite/forest/*speed*", {}, "one point is not a map"),
        ("insite/forest/*power*", {"tx_power_dbm": 0}, "one altitude"),
        ("arrays/nuaa/Dynamic*", {}, "Git LFS"),
        ("arrays/jasper/*", ARRAY | DBM, "rows of samples"),
        ("measured/lte-drone/80m.csv", LTE, "only one position"),
        (
            "measured/lte-drone/30m.csv",
            LTE | {"columns": "value=RSRP (LTE pcell)"},
            "which column is the station",
        ),
        ("images/radiomapseer/build/*", {}, "mask"),
    ],
)
def test_refusals_give_the_true_cause(shared, name, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        import_maps(shared.glob(name), **options)
