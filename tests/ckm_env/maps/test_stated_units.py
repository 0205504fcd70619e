"""A unit that a file states is used or refused, and the ground is taken off what includes it."""

import h5py
import numpy as np
import pytest

from ckm_env import ScenarioError, import_maps

GAIN_DB = -60 - np.add.outer(2.0 * np.arange(6), np.arange(8))
X, Y = np.meshgrid(10.0 * np.arange(8), 10.0 * np.arange(6))
UNITS_M = {"km": 1000, "cm": 0.01, "mm": 0.001, "feet": 0.3048, "yd": 0.9144, "Meters": 1}


def write_table(path, header, *columns):
    rows = np.column_stack([np.broadcast_to(column, X.shape).ravel() for column in columns])
    np.savetxt(path, rows, "%.12g", ",", header=header, comments="")
    return path


def write(path, form, unit, unit_m=1.0):
    """Write a map 80 m up, with all its lengths in one unit."""
    x, y, z = X / unit_m, Y / unit_m, 80 / unit_m
    if form == "attribute":
        with h5py.File(path, "w") as file:
            for name, values in {"x": x[0], "y": y[:, 0], "height": z}.items():
                file.create_dataset(name, data=values).attrs["units"] = np.bytes_(unit)
            file.create_dataset("loss", data=-GAIN_DB).attrs["Units"] = "dB"
    elif form == "variable":
        with path.open("wb") as file:
            np.savez(
                file, gain_db=GAIN_DB, **{f"x_{unit}": x[0], f"y_{unit}": y[:, 0], f"alt_{unit}": z}
            )
    else:
        write_table(path, form.replace("U", unit), x, y, z, GAIN_DB)
    return path


FORMS = [
    "attribute",
    "x,y,alt,gain\nU,U,U,dB",
    "x (U),y (U),Altitude (U),gain_db",
    "x [U],y [U],z [U],gain_db",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form",
    [
        *FORMS,
        "variable",
        "x_U,y_U,AltitudeU,gain_db",
        "x in U,y in U,Height (U AGL),gain_db",
        "x,y,alt,gain\n(U),(U),(U),(dB)\nSmp,Smp,Smp,Avg",
    ],
)
def test_a_unit_of_length_is_used_wherever_it_stands(tmp_path, form):
    for unit, unit_m in UNITS_M.items():
        scenario = import_maps(write(tmp_path / "a", form, unit, unit_m), gbs_xy=(0, 0))
        np.testing.assert_array_equal(scenario.gain_db[0], GAIN_DB)
        assert (scenario.x[-1], scenario.y[-1], scenario.altitude_m) == pytest.approx((70, 50, 80))


@pytest.mark.parametrize("form", [*FORMS, "x,y,Altitude (U),gain_db"])
def test_an_unknown_unit_is_refused(tmp_path, form):
    with pytest.raises(ScenarioError, match="furlong"):
        import_maps(write(tmp_path / "a", form, "furlong"), gbs_xy=(0, 0))


@pytest.mark.parametrize(
    ("header", "convert"),
    [
        ("lat,lon,gain_db\nrad,rad,", np.radians),
        ("lat (degE7),lon (degE7),gain_db", lambda degrees: np.rint(1e7 * degrees)),
        ("Latitude (\xb0S),Longitude (\xb0W),gain_db", np.abs),
        ("y,x,gain_db\ndegrees_north,degrees_east,dB", np.positive),
    ],
)
def test_a_unit_of_angle_is_used(tmp_path, header, convert):
    path = write_table(
        tmp_path / "a", header, convert(Y / 1e5 - 30), convert(X / 1e5 - 70), GAIN_DB
    )
    scenario = import_maps(path, gbs_xy=(-30, -70))
    np.testing.assert_array_equal(scenario.gain_db[0], GAIN_DB)
    assert scenario.origin_latlon == pytest.approx((-29.99975, -69.99965))


@pytest.mark.parametrize("name", ["rssi (%)", "RSRP (ASU)", "power (uW)", "rssi_pct"])
def test_a_signal_on_another_scale_is_asked_about(tmp_path, name):
    with pytest.raises(ScenarioError, match=r"--unit.*convert"):
        import_maps(write_table(tmp_path / "a", f"x,y,{name}", X, Y, GAIN_DB + 130), gbs_xy=(0, 0))


@pytest.mark.filterwarnings("error")
def test_terrain_is_taken_off_a_surface_on_other_cells(tmp_path):
    path = write_table(tmp_path / "a", "x,y,gain_db", X, Y, GAIN_DB)
    x, y = np.meshgrid(np.arange(-4, 75, 2.0), np.arange(-4, 55, 2.0))
    is_tower = (x == 32) & (y == 22)
    np.savez(surface := tmp_path / "dsm.npz", dsm=600 + x / 5 + 70 * is_tower, x=x[0], y=y[:, 0])
    terrain = write_table(tmp_path / "dtm", "x,y,z (ft)", X, Y, (600 + X / 5) / 0.3048)
    scenario = import_maps(path, gbs_xy=(0, 0), heights=surface, ground_m=terrain)
    np.testing.assert_allclose(scenario.heights, 70 * ((X == 30) & (Y == 20)), atol=0.5)


@pytest.mark.filterwarnings("error")
def test_the_ground_is_taken_off_only_what_includes_it(tmp_path):
    roofs_m, place = 20.0 * (X == 30), {"gbs_xy": (0, 0)}
    for header, z_m, heights_m in (
        ("alt_msl", 470, roofs_m),
        ("alt_msl", 470, roofs_m + 410),
        ("z", 60, roofs_m + 410),
    ):
        path = write_table(tmp_path / "a", f"x,y,{header},gain_db", X, Y, z_m, GAIN_DB)
        scenario = import_maps(path, heights=heights_m, ground_m=410, **place)
        assert (scenario.altitude_m, scenario.heights.tolist()) == (60, roofs_m.tolist())
    path = write_table(
        tmp_path / "a", "x,y,alt_msl,ground_elevation,gain_db", X, Y, 470 + X, 410 + X, GAIN_DB
    )
    assert import_maps(path, **place).altitude_m == 60
    dense_m = 15.0 * (X > 10)  # Most of them are nearer to the ground's 20 m than to 0.
    low = write_table(tmp_path / "b", "x,y,alt_msl,gain_db", X, Y, 80, GAIN_DB)
    assert import_maps(low, heights=dense_m, ground_m=20, **place).heights.max() == 15
    houses_m = np.where(roofs_m > 0, roofs_m, np.nan)  # Open ground has no value here.
    assert import_maps(path, heights=houses_m, **place).heights.tolist() == roofs_m.tolist()


@pytest.mark.parametrize(("ground_m", "is_doubted"), [(0, False), (35, True), (410, True)])
def test_a_gps_altitude_is_doubted_if_the_flight_begins_far_above_0(
    tmp_path, recwarn, ground_m, is_doubted
):
    rng = np.random.default_rng(0)
    climb = [(10, 20, ground_m + z_m, -50) for z_m in range(0, 60, 3)]
    level = np.c_[
        rng.uniform((10, 20), (10.003, 20.003), (80, 2)),
        np.full(80, ground_m + 60),
        rng.uniform(-80, -70, 80),
    ]
    np.savetxt(path := tmp_path / "a", [*climb, *level], "%.7f", ",", header="lat,lon,alt,gain_db")
    options = {"interpolate": "nearest", "cell_m": 20, "gbs_xy": (10, 20)}
    import_maps(path, **options)
    assert any("above sea level" in str(one.message) for one in recwarn) == is_doubted
    assert import_maps(path, ground_m=ground_m, **options).altitude_m == 60
