import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import ScenarioError, load_scenario
from ckm_env.storage import scenario_files, writing
from helpers import BUNDLED, ROOT, random_scenario


@pytest.fixture
def saved(tmp_path, walled):
    walled.replace(credit="Zoë").save(tmp_path / "a.toml")
    return tmp_path / "a.toml"


@given(text=st.text(max_size=30))
def test_everything_survives_a_round_trip(tmp_path, text):
    scenario = random_scenario(3, 3, towers=0.2, silent=0.2, uneven=True)
    scenario = scenario.replace(
        name=text, credit=text, source={"note": text + "\r\n"}, origin_latlon=(1, 2)
    )
    scenario.save(tmp_path / "a.toml")
    loaded = load_scenario(tmp_path / "a.toml")
    for name, value in scenario._arguments().items():
        assert np.all(getattr(loaded, name) == value), name


def test_a_format_1_file_written_by_hand_opens(tmp_path):
    np.savez(tmp_path / "m.npz", gain_db=[[[-70, -80]], [[-90, -60]]], x=[0, 5], y=[0])
    (tmp_path / "m.toml").write_text(
        "format = 1\n[[stations]]\nmap = 1\nx_m = 1\ny_m = 2\nweight = 3"
    )
    scenario = load_scenario(tmp_path / "m.toml")
    assert scenario.sum_rate([[5, 0]]) == pytest.approx(3 * np.log2(1 + 1e7))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_other_encodings_and_letter_case_read_alike(saved, walled, encoding):
    text = saved.read_text("utf-8").replace("x_m", "X_M").replace("[[stations]]", "[[Stations]]")
    saved.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    loaded = load_scenario(saved)
    assert (loaded.fingerprint, loaded.credit) == (walled.fingerprint, "Zoë")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "newer"),
        ("format = 1", "", "format version"),
        ("altitude_m", "altitud_m", "Did you mean 'altitude_m'"),
        ("x_m = 5.0", "x_m = 5,0", "line"),
        ("x_m = 5.0", 'x_m = "five"', "x_m of station 1"),
        ("map = 1", "map = 7", "map 7"),
        ("a.npz", "b.npz", "b.npz: cannot be read"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(saved, old, new, cause):
    saved.write_text(saved.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ScenarioError, match=rf"a\.toml.*{cause}"):
        load_scenario(saved)


@given(
    place=st.floats(0, 0.999),
    byte=st.integers(0, 255),
    suffix=st.sampled_from([".toml", ".npz"]),
    cut=st.booleans(),
)
@pytest.mark.filterwarnings("ignore")
def test_any_damage_gives_a_scenario_or_a_scenario_error(
    tmp_path, walled, place, byte, suffix, cut
):
    (tmp_path / "a.npz").unlink(missing_ok=True)
    walled.save(tmp_path / "a.toml")
    data = (tmp_path / f"a{suffix}").read_bytes()
    at = int(place * len(data))
    (tmp_path / f"a{suffix}").write_bytes(
        data[:at] + bytes([byte]) + (b"" if cut else data[at + 1 :])
    )
    try:
        np.testing.assert_array_equal(load_scenario(tmp_path / "a.toml").x, walled.x)
    except ScenarioError as error:
        assert "a.toml" in str(error)


def test_maps_are_never_unpickled(saved):
    np.savez(saved.with_suffix(".npz"), gain_db=np.array([print], object), x=[0], y=[0])
    with pytest.raises(ScenarioError, match="pickled"):
        load_scenario(saved)


def test_a_failed_save_leaves_the_old_files(saved, walled, monkeypatch):
    before = contents(saved.parent)

    def disk_full(*_):
        raise OSError("disk full")

    monkeypatch.setattr(scenario_files, "write_text", disk_full)
    with pytest.raises(OSError, match="disk full"):
        walled.select([1]).save(saved)
    assert contents(saved.parent) == before


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse_replacing(monkeypatch, refuses, error=None):
    """Act as Windows does for a file that another program has open."""
    replace = os.replace

    def guarded(source, target):
        if Path(target).parent.suffix != ".part" and refuses(Path(target)):
            raise error or PermissionError(13, "Access is denied", str(source), None, str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)
    monkeypatch.setattr(writing, "RETRY_WAITS_S", (0, 0))


@pytest.mark.parametrize("name", ["a.toml", "a.npz", "new.toml", "new.npz"])
def test_a_save_over_an_open_file_leaves_the_old_pair(saved, monkeypatch, name):
    before = contents(saved.parent)
    refuse_replacing(monkeypatch, lambda path: path.name == name)
    with pytest.raises(PermissionError, match=rf"another program.*{name}'$"):
        random_scenario(1).save(saved.with_name(name).with_suffix(".toml"))
    assert contents(saved.parent) == before


def test_ctrl_c_between_the_two_files_leaves_the_old_pair(saved, monkeypatch):
    before = contents(saved.parent)
    refuse_replacing(monkeypatch, lambda path: path.name == "a.npz", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        random_scenario(1).save(saved)
    assert contents(saved.parent) == before


def test_a_file_that_is_open_only_for_a_moment_is_replaced(saved, monkeypatch):
    answers = iter([True, True, False, True, False])
    refuse_replacing(monkeypatch, lambda _: next(answers))
    random_scenario(1).save(saved)
    assert load_scenario(saved).fingerprint == random_scenario(1).fingerprint
    assert contents(saved.parent).keys() == {"a.toml", "a.npz"}


def test_a_save_that_stops_halfway_is_noticed_also_over_a_released_pair(tmp_path, monkeypatch):
    for suffix in (".toml", ".npz"):
        shutil.copy(ROOT / f"tests/compatibility/release_1/walled{suffix}", tmp_path)
    path, answers = tmp_path / "walled.toml", iter([False])
    old_text = path.read_bytes()
    refuse_replacing(monkeypatch, lambda _: next(answers, True))
    with pytest.raises(OSError, match="could not be put back") as caught:
        random_scenario(1).save(path)
    assert Path(str(caught.value).split("kept as ")[1]).read_bytes() == old_text
    with pytest.raises(ScenarioError, match="saved with other maps"):
        load_scenario(path)


@pytest.mark.parametrize("key", ["gain_db", "x", "heights"])
def test_the_arrays_of_another_scenario_are_refused(saved, walled, key):
    other = walled.replace(**{key: getattr(walled, key) - 1})
    other.save(saved.with_name("b.toml"))
    shutil.copy(saved.with_name("b.npz"), saved.with_name("a.npz"))
    with pytest.raises(ScenarioError, match=r"a\.toml.*other maps.*a\.npz.*delete maps_checksum"):
        load_scenario(saved)
    lines = saved.read_text("utf-8").splitlines()
    saved.write_text("\n".join(line for line in lines if "maps_checksum" not in line), "utf-8")
    np.testing.assert_array_equal(getattr(load_scenario(saved), key), getattr(other, key))


def test_arrays_from_the_users_own_script_load_with_a_warning(saved, walled):
    np.savez(saved.with_suffix(".npz"), gain_db=walled.gain_db - 3, x=walled.x, y=walled.y)
    with pytest.warns(UserWarning, match="saved with other maps"):
        np.testing.assert_array_equal(load_scenario(saved).gain_db, walled.gain_db - 3)


def test_saving_spares_somebody_elses_npz(tmp_path, walled):
    np.savez(tmp_path / "mine.npz", data=[1])
    with pytest.raises(ScenarioError, match="would overwrite"):
        walled.save(tmp_path / "mine.toml")


def test_a_misspelt_name_lists_the_bundled_ones():
    with pytest.raises(ScenarioError, match="florence, munich, paper, paris"):
        load_scenario("papr")


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_scenarios_have_their_grid_and_credit(name):
    scenario = load_scenario(name)
    assert scenario.gain_db.shape == (3 if name == "paper" else 6, 69, 63)
    assert ("not the authors' map" if name == "paper" else "OpenStreetMap") in scenario.credit
    assert all(scenario.heights.flat[scenario.cells_at(scenario.gbs_xy)] < 2)


def test_the_paper_scenario_has_every_position_that_the_paper_names():
    named = [
        (-144.64, 35.69),
        (-69.64, -84.31),
        (-154.64, 0.69),
        (-69.64, -144.31),
        (-19.64, -64.31),
    ]
    scenario = load_scenario("paper")
    np.testing.assert_allclose(scenario.centres(scenario.cells_at(named)), named)
