"""The commands in a mission: tables, recordings, pictures and flying by hand."""

import json
import re
import shlex

import gymnasium
import numpy as np
import pytest
from PIL import Image

from ckm_agents import evaluate, plan
from ckm_agents.policies.mission_pilot import MissionPilot
from ckm_env.problems.navigation import picture
from ckm_env.render import pygame
from helpers import read_csv, read_json
from trips import DETOUR, NAVIGATION, drawn, least_cost, scenario_of, started

IN_MUNICH = "munich", "--mission", "navigation"
TRIP = "--reset", "start=-200,-180", "--reset", "goal=70,120"


def test_compare_shows_the_share_and_the_rate_of_arrival(ckm):
    status, output, _ = ckm("compare", *IN_MUNICH, "--fading", "Rayleigh", "--episodes", 6)
    rows = {
        line.split()[0]: re.sub(r"\[.*?\]", "", line).split()[2:6]
        for line in output.splitlines()
        if line
    }
    assert (status, "Arrived" in output) == (0, True)
    for name in ("random", "shortest-path", "greedy", "optimal"):
        scores = evaluate(name, NAVIGATION, 6, scenario="munich", fading="rayleigh")
        shares = [f"{one.mean():.1%}" for one in (scores.episode_share, scores.arrived)]
        assert rows[name] == shares + [
            f"{scores.terms[key].mean():.1f}" for key in ("cost", "time_s")
        ]


def test_a_stored_comparison_is_repeated_by_its_own_commands(ckm, tmp_path, monkeypatch):
    drawn(DETOUR).save(tmp_path / "own.toml")
    options = "--mission", "navigation", "--min-trip-m", 40, "--outage-weight", 2, "--episodes", 5
    assert ckm("compare", "own.toml", *options, "-o", "results")[0] == 0
    (tmp_path / "own.toml").unlink()
    monkeypatch.chdir(tmp_path / "results")
    for row, stored in zip(
        read_json("results.json")["agents"], read_csv("results.csv"), strict=True
    ):
        (again,) = json.loads(ckm(*shlex.split(row["command"])[1:], "--json")[1])["agents"]
        assert again["episode_share"] == row["episode_share"] == stored["episode_share"]
        assert stored["outage_weight"] == 2


def test_run_records_the_optimal_flight_as_a_table(ckm):
    status, output, _ = ckm("run", *IN_MUNICH, *TRIP, "--record", "flight.csv")
    rows = read_csv("flight.csv")
    assert (status, "100.0% of the optimum, whose cost is 47.4" in output) == (0, True)
    assert rows[-1]["cost"] == pytest.approx(47.35534, abs=1e-5)
    assert (rows[-1]["x_m"], rows[-1]["y_m"]) == pytest.approx((70, 120), abs=2.5)


def test_a_flight_in_geojson_has_null_where_no_station_is_heard(ckm):
    scenario = scenario_of([[[20, -np.inf, 20]] * 2]).replace(origin_latlon=(48, 11))
    scenario.save("own.toml")
    trip = "--mission", "navigation", "--reset", "start=0,0", "--reset", "goal=20,0"
    assert ckm("run", "own.toml", *trip, "--record", "flight.geojson")[0] == 0
    line = read_json("flight.geojson")["features"][0]["properties"]
    assert (line["sinr_db"], line["cost"]) == (pytest.approx([20, None, 20]), [0, 11, 12])


@pytest.mark.parametrize("view", ["maps", "city"])
def test_run_records_a_frame_for_each_step(ckm, tmp_path, view):
    drawn(DETOUR).save(tmp_path / "own.toml")
    trip = "--mission", "navigation", "--reset", "start=0,0", "--reset", "goal=60,0", "--view", view
    status, output, _ = ckm(
        "run", "own.toml", *trip, "--agent", "shortest-path", "--record", "a.gif"
    )
    share = least_cost(drawn(DETOUR), (0, 0), (0, 6)) / (6 + 3 * 10)
    assert (status, Image.open("a.gif").n_frames) == (0, 1 + 6)
    assert f"outage_s = 3.00. That is {share:.1%} of the optimum" in output


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("run", *IN_MUNICH, "--reset", "goal=9999,0"), "is outside the map"),
        (("run", *IN_MUNICH, "--reset", "home=0,0"), "home"),
        (("run", *IN_MUNICH, "--reset", "goal"), "--reset must be a name and numbers"),
        (("run", *IN_MUNICH, "--agent", "dfo"), "dfo is an agent of placements"),
        (("run", "munich", *TRIP), "--reset is for missions"),
        (("run", "munich", "--agent", "optimal"), "optimal is an agent of a mission"),
        (("compare", *IN_MUNICH, "--outage-weight", -1), "outage_weight must be"),
        (("compare", *IN_MUNICH, "--uavs", 2), "is an option of placements"),
        (("compare", "munich", "--fading", "rayleigh"), "fading is an option of missions"),
        (("compare", "munich", "--mission", "navigaton"), "navigation"),
    ],
)
def test_a_mistake_gets_a_message_that_names_it(ckm, words, cause):
    status, _, messages = ckm(*words)
    assert (status, cause in " ".join(messages.split())) == (2, True), messages


def test_demos_stores_optimal_flights_that_end_at_the_goal(ckm, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    status, _, messages = ckm("demos", *IN_MUNICH, "--episodes", 2)
    assert status == 0, messages
    (name,) = minari.list_local_datasets()
    episodes = list(minari.load_dataset(name).iterate_episodes())
    assert [episode.terminations[-1] for episode in episodes] == [True, True]


def pixels_of(frame, colour):
    """Where a colour is, as (x, y) in the map, which fills the left part of the picture."""
    return np.argwhere((frame[100:-100, : frame.shape[1] // 2] == colour).all(axis=2))[:, ::-1]


def test_the_picture_shows_the_route_the_optimum_the_goal_and_the_handovers():
    snr_db = drawn(DETOUR).gain_db + 130
    second_db = np.where(np.arange(9) >= 2, snr_db[0], -np.inf)
    scenario = scenario_of([np.where(np.arange(9) < 2, snr_db[0], -np.inf), second_db])
    env, *_ = started(scenario, (1, 0), (1, 7), render_mode="rgb_array")
    assert [len(pixels_of(env.render(), one)) for one in (picture.IN_OUTAGE, picture.HANDOVER)] == [
        0,
        0,
    ]
    for _ in range(6):
        env.step(1)
    frame = env.render()
    colours = picture.HANDOVER, picture.IN_OUTAGE, picture.GOAL, picture.BEST_ROUTE
    handover, in_outage, goal, best = (pixels_of(frame, colour) for colour in colours)
    cell_px = (goal.mean(axis=0) - handover.mean(axis=0))[0] / 5
    assert in_outage[:, 0].max() - handover[:, 0].mean() == pytest.approx(3 * cell_px, rel=0.1)
    assert goal[:, 1].mean() - best[:, 1].min() == pytest.approx(3 * cell_px, rel=0.1)


def test_a_person_flies_by_keys_and_clicks_and_then_sees_the_optimum(monkeypatch):
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    with gymnasium.make(NAVIGATION, scenario=drawn(DETOUR), render_mode="human") as env:
        pilot = MissionPilot(env, 0, {"start": (0, 0), "goal": (20, 40)})

        def happen(*events):
            for event in events:
                pygame.event.post(event)
            return [pilot.tick() for _ in range(6)].count(True), pilot.info["positions"][0].tolist()

        def tap(*keys):
            kinds = pygame.KEYDOWN, pygame.KEYUP
            return [pygame.event.Event(kind, key=key) for kind in kinds for key in keys]

        assert happen() == (0, [0, 0])
        assert happen(*tap(pygame.K_UP, pygame.K_RIGHT)) == (0, [10, 10])
        assert not pilot.display.shows_plan
        window, renderer = pilot.display.window, pilot.display.renderer
        pixel = (
            renderer.pixels(np.array([(20, 40, 50)]))[0] * window._shown.width / renderer.size[0]
        )
        at = {"button": 1, "pos": tuple(pixel + window._shown.topleft)}
        click = [
            pygame.event.Event(kind, **at)
            for kind in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP)
        ]
        assert happen(*click) == (1, [20, 40])
        assert pilot.display.shows_plan
        assert pilot.info["cost"] == pytest.approx(plan(env).value)
        assert happen(*tap(pygame.K_r)) == (0, [0, 0])
