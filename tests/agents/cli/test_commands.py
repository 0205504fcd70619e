import csv
import io
import json
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from rich.cells import cell_len

from ckm_agents.reports.exports import write_csv
from ckm_env import load_scenario
from helpers import brute_force, random_scenario


def test_real_maps_from_import_to_picture(ckm, d2d_files):
    status, output, _ = ckm("scenario", "import", *d2d_files[:3], "-o", "d2d.toml")
    assert (status, "42 x 44 cells" in output) == (0, True)
    agents = json.loads(ckm("compare", "d2d.toml", "--json")[1])["agents"]
    assert (agents[-1]["agent"], round(agents[-1]["final_sum_rate"], 5)) == ("exhaustive", 58.73956)
    assert "58.73956" in ckm("run", "d2d.toml", "--agent", "exhaustive", "--record", "a.png")[1]
    assert Image.open("a.png").size == (1280, 720)


def test_import_passes_its_options_on(ckm):
    Path("a.csv").write_text("-50,-7,-52\n-53,-54,-55\n")
    options = "--unit dbm --tx-power-dbm 20 --no-signal -7 --cell-m 2,3 --origin -4,1 --gbs-xy -1,2"
    assert ckm("scenario", "import", "a.csv", *options.split(), "-o", "a.toml")[0] == 0
    scenario = load_scenario("a.toml")
    assert scenario.gain_db.tolist() == [[[-70, -np.inf, -72], [-73, -74, -75]]]
    assert (scenario.x.tolist(), scenario.y.tolist(), scenario.gbs_xy.tolist()) == (
        [-4, -2, 0],
        [1, 4],
        [[-1, 2]],
    )


def test_solve_reports_shares_and_coordinates(ckm, walled):
    walled.replace(origin_latlon=(0, 10)).save("a.toml")
    result = json.loads(
        ckm(
            "solve",
            "a.toml",
            "--method",
            "hover",
            "--json",
            "--geojson",
            "a.geojson",
            "--position-error-m",
            0,
        )[1]
    )
    assert result["share"] == pytest.approx(walled.sum_rate(walled.gbs_xy) / brute_force(walled))
    assert result["sum_rate_under_error"] == pytest.approx(result["sum_rate"])
    point = json.loads(Path("a.geojson").read_text())["features"][1]["geometry"]["coordinates"]
    assert point == pytest.approx([10 + 50 / 111_319.5, 30 / 110_574.3], abs=2e-7)
    assert "Latitude" in ckm("solve", "a.toml")[1]


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "--method", "hover"],
        ["compare", "--agents", "hover"],
        ["run", "--agent", "random", "--record", "a.png"],
    ],
)
def test_shares_of_a_bound_say_at_least(ckm, command):
    random_scenario(0, 12, 30, 30).save("hard.toml")
    assert "at least" in ckm(*command, "hard.toml", "--time-limit-s", 0.05)[1]


def test_a_users_own_agent_flies_from_the_same_starts(ckm):
    Path("my_agents.py").write_text(
        "import ckm_agents\ndef mine(env): return ckm_agents.make_agent('hover', env)"
    )
    status, output, _ = ckm(
        "compare", "--agents", "hover,my_agents:mine", "--episodes", 3, "--json", "-o", "out"
    )
    hover, mine = json.loads(output)["agents"]
    assert (status, mine["episode_sum_rate"]) == (0, pytest.approx(hover["episode_sum_rate"]))
    assert len(list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))) == 2


def test_paper_writes_every_figure_with_its_numbers(ckm):
    scenario = random_scenario(0, 3, towers=0.1)
    scenario.save("a.toml")
    assert ckm("paper", "a.toml", "--seeds", 2, "-o", "out")[0] == 0
    names = {path.name for path in Path("out").iterdir()}
    assert {
        f"{n}.{s}" for n in ("convergence", "power", "maps-2", "maps-3") for s in ("pdf", "png")
    } < names
    rows = csv.DictReader(Path("out/power.csv").read_text().splitlines())
    (row,) = [
        r for r in rows if (r["uavs"], r["method"], r["power_dbm"]) == ("2", "exhaustive", "10.0")
    ]
    assert float(row["sum_rate"]) == pytest.approx(
        brute_force(scenario.first(2).replace(power_dbm=10))
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve papr", "Did you mean 'paper'"),
        ("solve --method best", "choose from"),
        ("solve --uavs 9", "too many"),
        ("solve --geojson a.json", "no geographic origin"),
        ("compare --agents hover,", "unknown agent"),
        ("compare --agents nowhere:agent", "cannot load"),
        ("compare --agents kept.png", "not an SB3 model"),
        ("run --record a.avi", ".gif, .mp4, .png"),
        ("run --record kept.png", "--force"),
        ("run --record kept.png/a.png", "is a file"),
        ("scenario import gone.p2m -o a.toml", "gone.p2m: cannot be read"),
        ("scenario import kept.png -o a.txt", ".toml"),
        ("scenario build city.osm -o a.toml", "--centre"),
        ("scenario build city.osm --centre 1 -o a.toml", "two numbers"),
        ("train --algo sac --actions discrete -o run", "continuous"),
        ("train --resume -o run", "not a run folder"),
        ("train --steps 100000000000000 -o run", "above the limit of 10,000,000,000"),
        ("compare --episode-steps 100000000000000", "above the limit of 1,000,000"),
        ("compare --solvers nowhere:place", "cannot load nowhere:place"),
        ("compare --weights 1,2", "2 values for 3 UAVs"),
        ("solve --power-dbm high", "--power-dbm must be numbers"),
    ],
)
def test_a_mistake_gives_one_message_and_touches_nothing(ckm, words, cause):
    Path("kept.png").write_text("kept")
    status, output, message = ckm(*words.split())
    assert (status, output, message.count("\n")) == (2, "", 1)
    assert cause in message
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"kept.png": "kept"}


def test_a_missing_extra_is_named(ckm, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "stable_baselines3", None)
    assert "install ckm-env[train]" in ckm("train", "-o", "run")[2]


def test_users_text_stays_text(ckm, walled):
    walled.replace(name="[/bold]\x1b[2J$\\x$", credit="$\\frac$").save("a.toml")
    assert "[/bold]\\x1b[2J" in ckm("scenario", "show", "a.toml", "-o", "a.png")[1]
    assert ckm("compare", "a.toml", "--agents", "hover", "-o", "out")[0] == 0
    write_csv(Path("a.csv"), [{"name": "=1+1", "value": -1.5}])
    assert Path("a.csv").read_text() == "name,value\n'=1+1,-1.5\n"


def test_the_help_is_whole_and_the_version_is_the_packages(ckm):
    for output in (ckm("--help")[1], ckm("scenario", "--help")[1]):
        assert "..." not in output.partition("Commands:")[2]
    assert "ckm compare munich" in ckm("--help")[1]
    assert ckm("--version")[:2] == (0, f"ckm-env {metadata.version('ckm-env')}\n")


@pytest.mark.parametrize("code_page", ["cp1252", "cp1251", "cp932", "cp936", "utf-8"])
def test_a_table_is_written_whole_in_any_code_page(ckm, monkeypatch, code_page):
    """On Windows, output that goes to a file has the system's code page."""
    name = "Zoë_мир_北京"
    Path(f"{name}.py").write_text("def solve(scenario, rng): return scenario.gbs_xy")
    monkeypatch.setattr("sys.stdout", file := io.TextIOWrapper(io.BytesIO(), code_page))
    status, *_ = ckm("compare", "--agents", "hover", "--solvers", f"{name}:solve", "--episodes", 1)
    file.seek(0)
    rows = [line for line in file if "57.5%" in line]
    assert (status, len(rows), len(set(map(cell_len, rows)))) == (0, 2, 1)
    assert name.encode(code_page, "backslashreplace").decode(code_page) in rows[1]
