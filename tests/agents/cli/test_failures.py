"""A full disk, a second command or a kill never destroys a result."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ckm_agents import bench
from ckm_env import load_scenario
from ckm_env.storage import recover, sole_writer, together
from helpers import random_scenario, read_csv, read_json

COMPARE = ["compare", "paper", "--uavs", "2", "--agents", "hover", "-o", "out"]
RESULTS = {"results.csv", "results.json", "curves.png", "curves.pdf"}
# It ends the process, as a kill would, just before a file gets this name outside a scratch folder.
KILLED = """
import os, sys
replace = os.replace
def dying(source, target):
    if os.path.basename(target) == {name!r} and not os.path.dirname(target).endswith(".part"):
        os._exit(9)
    replace(source, target)
os.replace = dying
"""


def kill_before(name, code, *words):
    command = [sys.executable, "-c", KILLED.format(name=name) + code, *map(str, words)]
    assert subprocess.run(command).returncode == 9


def kill_command_before(name, *words):
    kill_before(name, "from ckm_agents.cli import main; main()", *words)


def episodes_in_results():
    return read_csv("out/results.csv")[0]["episodes"], read_json("out/results.json")["episodes"]


def test_the_next_command_completes_the_results_of_a_killed_one(ckm):
    ckm(*COMPARE, "--episodes", 2)
    kill_command_before("results.json", *COMPARE, "--episodes", 3, "--force")
    assert episodes_in_results() == (3, 2)
    status, _, messages = ckm(*COMPARE)
    assert (status, "has now been completed, which changed results.json" in messages) == (2, True)
    assert (episodes_in_results(), set(os.listdir("out"))) == ((3, 3), RESULTS)


def test_a_scenario_whose_save_was_killed_opens(tmp_path):
    random_scenario(1).save(tmp_path / "new.toml")
    random_scenario(2).save(tmp_path / "a.toml")
    code = "import ckm_env; ckm_env.load_scenario(sys.argv[1]).save(sys.argv[2])"
    kill_before("a.npz", code, tmp_path / "new.toml", tmp_path / "a.toml")
    with pytest.warns(UserWarning, match="was interrupted"):
        assert load_scenario(tmp_path / "a.toml").fingerprint == random_scenario(1).fingerprint
    assert len(list(tmp_path.iterdir())) == 4


def test_what_an_earlier_release_left_is_undone(tmp_path):
    files = {"a": "new", "b": "old", ".0123456789ab.old.a": "old", ".0123456789ab.part/b": "new"}
    (tmp_path / ".0123456789ab.part").mkdir()
    (tmp_path / ".mine.part").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(UserWarning, match="undone, which changed a"):
        recover(tmp_path)
    assert sorted(os.listdir(tmp_path)) == [".mine.part", "a", "b"]
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text() == "old"


def test_a_save_that_is_still_running_is_left_alone(tmp_path):
    with together(tmp_path) as scratch:
        (scratch / "a").write_text("first")
        with together(tmp_path) as other:
            (other / "b").write_text("second")
    assert sorted(os.listdir(tmp_path)) == ["a", "b"]


def test_a_drive_without_locks_can_still_be_written(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock.acquire", unsupported)
    with sole_writer(tmp_path / "a.toml"):
        random_scenario(1).save(tmp_path / "a.toml")
    assert sorted(os.listdir(tmp_path)) == ["a.npz", "a.toml"]


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (COMPARE, "results.csv"),
        (["bench", "paper", "--validation", "-o", "out"], "bench.json"),
        (["paper", "-o", "out"], "table.csv"),
    ],
)
def test_a_second_command_in_one_folder_is_refused(ckm, words, name):
    with sole_writer(Path("out", name)):
        status, _, messages = ckm(*words, "--force")
    assert (status, "being written by another command" in messages) == (2, True)
    assert not Path("out").exists()


def test_bench_keeps_its_folder_while_it_flies(tmp_path):
    def solver(scenario, rng):
        bench("paper", validation=True, output=tmp_path)

    with pytest.raises(ValueError, match="being written by another command"):
        bench("paper", solvers=[solver], validation=True, output=tmp_path)
    assert os.listdir(tmp_path) == ["bench.json"]


def test_a_training_that_was_killed_before_its_record_says_what_to_do(ckm, walled):
    walled.save("walled.toml")
    words = "train", "walled.toml", "--steps", 1, "-o", "run"
    kill_command_before("run.json", *words)
    assert "stopped there before it began; pass --force" in ckm(*words)[2]
    assert "start it again with --force in place of --resume" in ckm(*words, "--resume")[2]
    assert "start it again without --resume" in ckm("train", "--resume", "-o", "absent")[2]
    assert ckm(*words, "--force")[0] == 0


@pytest.mark.parametrize(
    ("name", "count", "cause"),
    [
        ("a.mp4", 2, "disk may be full"),
        ("a.mp4", 60, "disk may be full"),
        ("a.pdf", 1, "too large"),
    ],
)
def test_a_recording_that_does_not_fit_leaves_the_old_one(tmp_path, name, count, cause):
    pytest.importorskip("resource", reason="this system cannot limit the size of a file")
    code = f"""
import resource, numpy as np
from ckm_env.render import record
frames = np.random.default_rng(0).integers(256, size=({count}, 320, 320, 3), dtype=np.uint8)
record(frames[:1], {name!r}, 10)
print(open({name!r}, "rb").read().hex())
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000,) * 2)
record(frames, {name!r}, 10)
"""
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stderr.endswith(f"{cause}: {name!r}\n")
    assert [path.read_bytes().hex() for path in tmp_path.iterdir()] == result.stdout.split()


def test_a_figure_of_a_flight_that_does_not_fit_leaves_the_old_one(ckm):
    pytest.importorskip("resource", reason="this system cannot limit the size of a file")
    words = ["run", "paper", "--agent", "hover", "--record", "a.pdf", "--force"]
    assert ckm(*words)[0] == 0
    before = Path("a.pdf").read_bytes()
    code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000,) * 2)\n"
    code += "from ckm_agents.cli import main; main()"
    command = [sys.executable, "-B", "-c", code, *words]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "too large: 'a.pdf'" in result.stderr) == (2, True), result.stderr
    assert Path("a.pdf").read_bytes() == before
