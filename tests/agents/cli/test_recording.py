"""Flights as pictures and as data, and what the terminal shows."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ckm_agents.learning import training
from helpers import nearest_cell, plain_rates


def test_a_csv_has_a_row_for_each_step_and_uav(ckm, walled):
    walled.replace(name="=cmd()").save("a.toml")
    words = "--power-levels-db", "0,-20", "--objective", "max-min", "--episode-steps", 9
    assert ckm("run", "a.toml", *words, "--record", "a.CSV")[0] == 0
    rows = list(csv.DictReader(Path("a.CSV").read_text().splitlines()))
    assert [(row["step"], row["uav"]) for row in rows] == [
        (str(step), uav) for step in range(10) for uav in "12"
    ]
    assert (rows[0]["scenario"], rows[0]["format"]) == ("'=cmd()", "1")
    table = np.array(
        [[row[key] for key in ("x_m", "y_m", "power_mw", "rate")] for row in rows], float
    )
    for step in table.reshape(10, 2, 4):
        cells = [nearest_cell(walled, position) for position in step[:, :2]]
        np.testing.assert_allclose(
            step[:, 3], plain_rates(walled, cells, 10 * np.log10(step[:, 2]) - 30)
        )


def test_geojson_needs_an_origin_and_has_longitude_first(ckm, walled):
    walled.save("a.toml")
    status, _, message = ckm("run", "a.toml", "--record", "a.geojson")
    assert (status, "no geographic origin" in message, Path("a.geojson").exists()) == (
        2,
        True,
        False,
    )
    walled.replace(origin_latlon=(60, 10)).save("b.toml")
    assert ckm("run", "b.toml", "--agent", "hover", "--record", "a.geojson")[0] == 0
    _, uav, _, station = json.loads(Path("a.geojson").read_text())["features"]
    assert len(uav["geometry"]["coordinates"]) == len(uav["properties"]["rate"]) == 101
    expected = [10 + 50 / 55_800, 60 + 30 / 111_412]  # Metres to a degree at 60 degrees north.
    assert uav["geometry"]["coordinates"][-1] == pytest.approx(expected, abs=1e-6)
    assert station["geometry"]["coordinates"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("words", "valid"),
    [
        (["--record", "a.kml"], ".gif, .mp4, .png, .pdf, .csv, .geojson"),
        (["--record", "a.png", "--view", "3d"], "maps, city"),
        (["--record", "a.png", "--sheet", "rate"], "gain, objective, none"),
        (["--record", "a.png", "--sheet-of", 4], "limit of 3"),
    ],
)
def test_an_unknown_choice_lists_the_valid_ones(ckm, words, valid):
    status, _, message = ckm("run", *words)
    assert (status, valid in message, list(Path().iterdir())) == (2, True, [])


def test_the_view_and_the_sheet_are_options(ckm):
    pictures = set()
    for words in (
        [],
        ["--view", "city"],
        ["--view", "city", "--sheet-of", 2],
        ["--view", "city", "--bearing-deg", 200],
        ["--view", "city", "--sheet", "objective"],
    ):
        short = "--agent", "hover", "--episode-steps", 5
        assert ckm("run", *short, *words, "--record", "a.png", "--force")[0] == 0
        pictures.add(Image.open("a.png").tobytes())
    assert len(pictures) == 5


def test_tables_have_two_decimals_and_json_has_all(ckm):
    words = "compare", "--agents", "exhaustive", "--episodes", 2
    assert re.search(r"exhaustive +reads +32\.92 ", ckm(*words)[1])
    assert json.loads(ckm(*words, "--json")[1])["agents"][0]["final_value"] == pytest.approx(
        32.92, abs=0.005
    )
    assert re.search(r"\d\.\d{3}", " ".join(ckm("solve")[1].splitlines()[:5])) is None


def test_training_shows_its_latest_validation_score(ckm, monkeypatch):
    monkeypatch.setattr("ckm_agents.evaluation.progress.LOG_AFTER_S", -1)
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    _, output, messages = ckm("train", "--algo", "a2c", "--steps", 4000, "-o", "run")
    record = json.loads(Path("run/run.json").read_text())
    first, kept = record["curve"][0], record["kept"]
    assert f"validation {first['episode_share']:.1%}" in messages
    assert f"reaches {kept['episode_share']:.1%} of the optimum over its whole" in output
    assert f"{kept['final_share']:.1%} at their last step" in output
