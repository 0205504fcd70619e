import io
import struct
import zipfile
import zlib
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
from PIL import Image

from ckm_env import ScenarioError, import_maps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GAIN_DB = np.random.default_rng(0).uniform(-110, -70, (2, 6, 7))
STATIONS = [(1, 2), (3, 4)]
GIVEN = {"unit": "db", "cell_m": 5, "gbs_xy": STATIONS}


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda path: np.save(path, GAIN_DB)),
        ("a.npz", lambda path: np.savez_compressed(path, maps=GAIN_DB, frequency=2.4)),
        ("a.mat", lambda path: scipy.io.savemat(path, {"g": GAIN_DB.transpose(1, 2, 0)})),
        (
            "a.mat",
            lambda path: scipy.io.savemat(
                path, {"s": {"g": GAIN_DB, "by": "me"}}, do_compression=True
            ),
        ),
        ("a.mat", lambda path: save_v73(path, g=GAIN_DB.transpose(1, 2, 0))),
    ],
)
def test_a_stack_in_each_format_and_cut_short(tmp_path, name, save):
    save(path := tmp_path / name)
    np.testing.assert_array_equal(import_maps(path, **GIVEN).gain_db, GAIN_DB)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ScenarioError, match=f"{name}.*truncated"):
        import_maps(path, **GIVEN)


def test_what_the_file_states_is_used(tmp_path):
    x, y, heights = 2.0 * np.arange(7), 30 - 3.0 * np.arange(6), np.arange(42.0).reshape(6, 7)
    np.savez(
        tmp_path / "a.npz",
        Gain_dB=GAIN_DB,
        X=x,
        Y=y,
        tx_pos=STATIONS,
        heights=heights,
        altitude_m=80,
    )
    scenario = import_maps(tmp_path / "a.npz")
    np.testing.assert_array_equal(scenario.gain_db, GAIN_DB[:, ::-1])
    np.testing.assert_array_equal(scenario.heights, heights[::-1])
    assert (scenario.y.tolist(), scenario.gbs_xy.tolist(), scenario.altitude_m) == (
        y[::-1].tolist(),
        [[1, 2], [3, 4]],
        80,
    )


def test_what_it_cannot_settle_is_asked_for(tmp_path):
    np.savez(path := tmp_path / "a.npz", near=GAIN_DB[0], far=GAIN_DB[1])
    with pytest.raises(ScenarioError, match=r"variable.*near.*far"):
        import_maps(path)
    with pytest.raises(ScenarioError, match=r"unit.*cell_m.*gbs_xy"):
        import_maps(path, variable="far")
    scenario = import_maps(path, variable=["FAR", "near"], axes="xy", first_row="north", **GIVEN)
    np.testing.assert_array_equal(scenario.gain_db, GAIN_DB[::-1].transpose(0, 2, 1)[:, ::-1])


def test_real_extremes_survive(tmp_path):
    gain_db = -30 - 17 * np.log10(
        np.add.outer(np.arange(-5, 6) ** 2, np.arange(-5, 6) ** 2) * 25 + 1
    )
    np.save(
        tmp_path / "a.npy", gain_db
    )  # A lone peak 24 dB above the rest, and four equal corners.
    scenario = import_maps(tmp_path / "a.npy", **GIVEN | {"gbs_xy": (0, 0)})
    np.testing.assert_array_equal(scenario.gain_db[0], gain_db)


def test_huge_input_is_refused_from_its_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    )
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("a.npy", header.getvalue())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**5, 10**5), "f8", chunks=(10, 10))
    Image.new("L", (4, 4)).save(tmp_path / "a.png")
    png = bytearray((tmp_path / "a.png").read_bytes())
    png[16:24] = struct.pack(">II", 10**5, 10**5)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "a.png").write_bytes(png)
    for path in tmp_path.iterdir():
        with pytest.raises(ScenarioError, match="above the limit"):
            import_maps(path, **GIVEN)


def test_a_grey_png_has_north_at_the_top(tmp_path):
    Image.fromarray(np.array([[255, 51, 0], [102, 204, 51]], np.uint8)).save(tmp_path / "map.png")
    Image.fromarray(np.array([[0, 0, 255], [0, 0, 0]], np.uint8)).save(tmp_path / "mask.png")
    given = {"cell_m": 1, "gbs_xy": (0, 1), "heights": tmp_path / "mask.png"}
    with pytest.raises(ScenarioError, match="db_range"):
        import_maps(tmp_path / "map.png", **given)
    scenario = import_maps(tmp_path / "map.png", db_range=(-150, -50), **given)
    np.testing.assert_allclose(scenario.gain_db, [[[-110, -70, -130], [-50, -130, -np.inf]]])
    assert scenario.flyable.tolist() == [[True, True, True], [True, True, False]]


def test_a_sionna_radio_map_converts_in_one_call():
    centres_m = np.stack(
        [*np.meshgrid(5.0 * np.arange(7), 5.0 * np.arange(6)), np.full((6, 7), 40)], -1
    )
    positions = np.array([(1, 2, 3), (4, 5, 3)]).T
    scenario = import_maps(
        SimpleNamespace(
            path_gain=10 ** (GAIN_DB / 10), cell_centers=centres_m, _tx_positions=positions
        )
    )
    np.testing.assert_allclose(scenario.gain_db, GAIN_DB)
    assert (scenario.gbs_xy.tolist(), scenario.altitude_m, scenario.gbs_height_m) == (
        [[1, 2], [4, 5]],
        40,
        3,
    )


def test_a_sionna_map_on_a_mesh_over_terrain():
    centres_m = np.random.default_rng(0).uniform((0, 0, 30), (50, 50, 40), (42, 3))
    radio_map = SimpleNamespace(
        path_gain=10 ** (GAIN_DB.reshape(2, 42) / 10), cell_centers=centres_m
    )
    scenario = import_maps(radio_map, gbs_xy=STATIONS, interpolate="nearest", cell_m=0.25)
    found_db = scenario.gain_db.reshape(2, -1)[:, scenario.cells_at(centres_m[:, :2])]
    np.testing.assert_allclose(found_db, GAIN_DB.reshape(2, 42))


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matlab_object(name):
    """Return an object as MATLAB stores it: three names, and a reference to its hidden content."""
    flags = [element(6, struct.pack("<II", kind, 0)) for kind in (17, 13)]
    reference = (
        flags[1] + element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + element(6, bytes(24))
    )
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"table"))
    return element(14, flags[0] + names + element(14, reference))


def test_matlab_objects_are_no_damage(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"g": GAIN_DB})
    header, numbers = path.read_bytes()[:128], path.read_bytes()[128:]
    fields = element(5, struct.pack("<i", 8)) + element(1, b"when".ljust(8, b"\0"))
    about = element(6, struct.pack("<II", 2, 0)) + element(5, struct.pack("<ii", 1, 1))
    in_struct = element(14, about + element(1, b"meta") + fields + matlab_object(b""))
    path.write_bytes(header + matlab_object(b"a") + numbers + in_struct + matlab_object(b"T"))
    np.testing.assert_array_equal(import_maps(path, **GIVEN).gain_db, GAIN_DB)
    with pytest.raises(ScenarioError, match="objects, such as 'T'"):
        import_maps(path, variable="T")
    path.write_bytes(header + matlab_object(b"T") + numbers[:-50])
    with pytest.raises(ScenarioError, match="truncated"):
        import_maps(path)
    path.write_bytes(header + matlab_object(b"T"))
    save_v73(newer := tmp_path / "b.mat", T=np.zeros((6, 1), np.uint32))
    with h5py.File(newer, "r+") as file:
        file["T"].attrs["MATLAB_object_decode"] = 3
    for only_objects in (path, newer):
        with pytest.raises(ScenarioError, match=r"objects, such as 'T'.*table2array"):
            import_maps(only_objects)


def test_the_bounds_of_an_area_are_no_axes(tmp_path):
    np.savez(
        tmp_path / "a.npz", g=GAIN_DB, x=np.arange(7), y=np.arange(6), x_min=0, y_min=0, zmin=9
    )
    scenario = import_maps(tmp_path / "a.npz", unit="db", gbs_xy=STATIONS)
    assert (scenario.x[-1], scenario.altitude_m) == (6, 50)
    assert "Left out: x_min, y_min, zmin." in scenario.source["notes"][0]
