"""The city view's geometry, and its controls."""

import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from ckm_env import Scenario, load_scenario, parallel_env
from ckm_env.render import Camera, Look, pygame, style, window
from ckm_env.render.interference import interference_paths
from ckm_env.render.relief import relief_of
from helpers import PLACEMENT, ROOT, random_scenario

BOTH = np.array([True, True])
AXIS_M = 5.0 * np.arange(-20, 21)
TOWER = "150 POLYGON ((-22.5 -22.5, 22.5 -22.5, 22.5 22.5, -22.5 22.5, -22.5 -22.5))\n"


def city(tower=True, buildings="", gain_db=-90.0):
    """A tower of 150 m in the middle, and a station in the south-east."""
    heights = 150.0 * tower * ((np.abs(AXIS_M) <= 20) & (np.abs(AXIS_M[:, None]) <= 20))
    gain_db = np.broadcast_to(gain_db, (1, 41, 41))
    return Scenario(gain_db, AXIS_M, AXIS_M, [(90, -90)], heights, source={"buildings": buildings})


def shot(scenario, uav_m, bearing_deg=0, sheet="none", **options):
    """Return the city's part of the picture, and the view."""
    env = gymnasium.make(
        PLACEMENT, scenario=scenario, render_mode="rgb_array", view="city", **options
    )
    env.unwrapped.display.look = Look(Camera(bearing_deg, 30), sheet)
    env.reset(options={"positions": np.reshape(uav_m, (-1, 2))})
    frame, view = env.render(), env.unwrapped.display.renderer.body
    return frame[: view.rect.bottom, : view.rect.right], view


def around(frame, pixel, reach=14):
    x, y = np.rint(pixel).astype(int)
    return frame[y - reach : y + reach + 1, x - reach : x + reach + 1]


def shows_uav(frame, view, uav_m):
    return (around(frame, view.pixels((*uav_m, 50))) == style.pair_colour(0)).all(axis=2).sum()


@pytest.mark.parametrize("buildings", ["", TOWER])
@pytest.mark.parametrize(
    ("uav_m", "behind_from_deg"), [((0, 40), 0), ((40, 0), 90), ((-30, -30), 225)]
)
def test_a_uav_behind_a_tower_is_translucent(buildings, uav_m, behind_from_deg):
    frame, view = shot(city(buildings=buildings), uav_m, behind_from_deg)
    top = around(frame, view.pixels((*uav_m, 50)) - (0, 10), 1).astype(int)
    assert (top != style.pair_colour(0)).any(axis=2).all()
    assert (top[..., 0] > top[..., 2] + 50).all()  # It is still orange, on a blue tower.
    assert shows_uav(*shot(city(buildings=buildings), uav_m, behind_from_deg + 180), uav_m) > 100
    assert shows_uav(*shot(city(tower=False), uav_m, behind_from_deg), uav_m) > 100


@pytest.mark.parametrize(
    ("bearing_deg", "north"), [(0, (0, -1)), (90, (-1, 0)), (180, (0, 1)), (270, (1, 0))]
)
def test_north_is_where_the_picture_says(bearing_deg, north):
    def middle_of(mask):
        return np.argwhere(mask).mean(axis=0)[::-1]

    def bright_spot(row):
        gain_db = np.full((41, 41), -120.0)
        gain_db[row - 1 : row + 2, 19:22] = -60
        frame, view = shot(city(False, gain_db=gain_db), (-90, 90), bearing_deg, "gain")
        red, green, blue = np.moveaxis(frame[:, : view.rect.right - 90].astype(int), 2, 0)
        return middle_of((green > blue) & (blue > red + 40)), frame, view

    (northern, frame, view), (middle, _, _) = bright_spot(32), bright_spot(20)
    np.testing.assert_allclose(northern, view.pixels((0, 60, 0)), atol=2)
    np.testing.assert_allclose(
        (northern - middle) / np.linalg.norm(northern - middle), north, atol=0.05
    )
    # The letter N lies beyond the arrow's tip, so the compass's ink reaches farthest that way.
    ink = (
        np.argwhere((around(frame, (62, view.rect.bottom - 76), 44) < 120).all(axis=2))[:, ::-1]
        - 44
    )
    assert (ink @ north).max() > -(ink @ north).min() + 8


def test_heights_are_drawn_to_scale():
    frame, view = shot(city(), (-90, -90))
    (x, foot), (_, east) = view.pixels([(0, -22.5, 0), (0, 0, 0)])
    px_per_m = (view.pixels((1, 0, 0)) - view.pixels((0, 0, 0)))[0]
    column = frame[: int(foot) - 1, int(x)]
    wall_px = (column == column[-3]).all(axis=1).sum()
    assert wall_px == pytest.approx(
        min(150 * np.cos(np.radians(30)) * px_per_m, foot - view.rect.top), abs=4
    )
    assert foot - east == pytest.approx(22.5 * np.sin(np.radians(30)) * px_per_m)
    for point_m in ((30, -70, 0), (10, -22.5, 100)):  # On the ground, and on a wall.
        np.testing.assert_allclose(view.metres(view.pixels(point_m)), point_m[:2], atol=1)
    assert view.metres(view.pixels((-130, 0, 0))) is None


def test_footprints_keep_their_courtyards_and_what_stands_in_them():
    block = (
        "20 POLYGON ((-60 -60, 60 -60, 60 60, -60 60, -60 -60), (-40 -40, 40 -40, 0 40, -40 -40))"
    )
    relief = relief_of(city(buildings=f"{block}\n7 POLYGON ((-9 -9, 9 -9, 0 9, -9 -9))"))

    def height_m(x_m, y_m):
        return relief.heights_m[
            int((y_m + 102.5) * relief.per_m_y), int((x_m + 102.5) * relief.per_m_x)
        ]

    assert [height_m(*at) for at in ((80, 0), (50, 0), (0, -30), (0, 0), (35, 30))] == [
        0,
        20,
        0,
        7,
        20,
    ]
    assert relief_of(city(buildings="a few")).heights_m.max() == 150
    assert not relief_of(city(buildings=block).replace(heights=None)).heights_m.any()


@pytest.mark.parametrize("name", ["munich", "paris", "florence"])
def test_a_bundled_city_has_its_real_roofs_where_its_height_grid_has_them(name):
    scenario = load_scenario(name)
    relief = relief_of(scenario.first(2))
    per_cell = relief.heights_m.reshape(69, 16, 63, 16)
    assert (np.abs(np.median(per_cell, axis=(1, 3)) - scenario.heights) < 3).mean() > 0.9
    assert (np.ptp(per_cell, axis=(1, 3)) > 5).mean() > 0.15  # Walls cross the cells.
    edited = relief_of(scenario.replace(heights=scenario.heights / 2)).heights_m
    np.testing.assert_allclose(edited[::16, ::16], scenario.heights.clip(0) / 2, rtol=1e-6)


def test_the_sheet_leaves_walls_as_they_are():
    block = city().replace(heights=city().heights / 5)
    (plain, view), (tinted, _) = (shot(block, (90, 90), 0, sheet) for sheet in ("none", "gain"))
    wall, roof = view.pixels([(0, -22.5, 15), (0, 0, 30)])
    np.testing.assert_array_equal(around(tinted, wall, 5), around(plain, wall, 5))
    assert (around(tinted, roof, 5)[..., 0] < around(plain, roof, 5)[..., 0] - 100).all()


def two_links(cross_db, wall_m, footprints):
    """UAV 1 flies west of a wall, and station 2 stands east of it. A house stands aside."""
    heights = np.zeros((41, 41))
    heights[16:25, 19:22], heights[34:39, 18:23] = wall_m, 45
    buildings = (
        f"{wall_m} POLYGON ((-7.5 -22.5, 7.5 -22.5, 7.5 22.5, -7.5 22.5, -7.5 -22.5))\n"
        "45 POLYGON ((-12.5 67.5, 12.5 67.5, 12.5 92.5, -12.5 92.5, -12.5 67.5))"
    )
    gain_db = np.where(AXIS_M < 0, [[[-70]], [[cross_db]]], [[[-150]], [[-70]]]).repeat(41, 1)
    source = {"buildings": buildings * footprints}
    return Scenario(gain_db, AXIS_M, AXIS_M, [(-90, -90), (60, 0)], heights, source=source)


# The path falls from 50 m to 2 m over 120 m, so it is 23 m high at the wall's far side.
@pytest.mark.parametrize("footprints", [True, False])
@pytest.mark.parametrize(
    ("cross_db", "wall_m", "shown"),
    [
        (-100, 35, "shield"),
        (-np.inf, 35, "shield"),
        (-100, 21, "interference"),
        (-75, 35, "interference"),
        (-150, 21, "nothing"),
    ],
)
def test_the_building_that_blocks_interference_is_marked(footprints, cross_db, wall_m, shown):
    scenario, uavs_m = two_links(cross_db, wall_m, footprints), np.array([(-60.0, 0), (90, -90)])
    frame, view = shot(scenario, uavs_m)
    roofs = [around(frame, pixel, 0)[0, 0] for pixel in view.pixels([(0, 15, wall_m), (0, 80, 45)])]
    assert [int(red) - green > 40 for red, green, _ in roofs] == [shown == "shield", False]
    ends_m = [
        path.end_m for path in interference_paths(scenario, relief_of(scenario), uavs_m, None, BOTH)
    ]
    expected_m = {"shield": [(-7.5, 0, 29)], "interference": [(60, 0, 2)], "nothing": []}[shown]
    np.testing.assert_allclose(ends_m, expected_m, atol=0.5)


def test_a_uav_that_is_off_needs_no_shield():
    scenario, uavs_m = two_links(-100, 35, True), np.array([(-60.0, 0), (90, -90)])
    assert not interference_paths(
        scenario, relief_of(scenario), uavs_m, np.array([-np.inf, 30]), BOTH
    )


def test_a_link_and_its_station_show_through_a_tower():
    frame, view = shot(city().replace(gbs_xy=[(0, 40)]), (-90, 40))
    for point_m in ((0, 40, 2), (-13.5, 40, 9.2)):
        assert (around(frame, view.pixels(point_m), 6) == style.pair_colour(0)).all(axis=2).any()


def test_both_views_draw_with_the_original_pygame():
    folder = Path(sys.prefix, "original-pygame")
    if not folder.is_dir():
        pytest.skip("`python make.py test` installs the original pygame for this test")
    script = f"""
import sys; sys.path[:0] = [{str(folder)!r}, {str(ROOT / "tests/support")!r}]
import gymnasium, ckm_env, users
from ckm_env.render import pygame
assert not hasattr(pygame, "IS_CE")
ids = {{"Placement": "paper", "Coverage": users.random_sites(0, 5)}}
for name, scenario in ids.items():
    for view in ("maps", "city"):
        options = dict(scenario=scenario, render_mode="rgb_array", view=view)
        env = gymnasium.make(f"ckm_env/{{name}}-v0", **options)
        env.reset(seed=0), env.step(env.action_space.sample())
        env.unwrapped.display.waypoints_m = env.unwrapped.simulator.state.positions + 9
        print(env.render().std() > 20)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"True"] * 4


def test_the_objectives_sheet_is_brightest_where_the_chosen_uav_would_do_best():
    gain_db = np.full((2, 41, 41), -70.0)
    gain_db[1, 6:11, 28:33] = -130  # Only here does UAV 1 spare station 2.
    scenario = Scenario(gain_db, AXIS_M, AXIS_M, [(-90, 90), (90, 90)])
    frame, view = shot(scenario, [(-80, 80), (80, 80)], sheet="objective")
    best, other = (
        around(frame, view.pixels((x_m, -60, 0)), 0)[0, 0].astype(int) for x_m in (50, -50)
    )
    assert best[1] - best[0] > 80 > other[1] - other[0]


def test_the_objectives_sheet_shows_its_best_place_far_from_the_optimum_too():
    gain_db = np.full((41, 41), -140.0)  # About 1 bit/s/Hz.
    gain_db[6:11, 28:33] = -137
    env = gymnasium.make(
        PLACEMENT, scenario=city(False, gain_db=gain_db), render_mode="rgb_array", view="city"
    )
    display = env.unwrapped.display
    display.look, display.optimum = Look(Camera(0, 30), "objective"), 30.0
    env.reset(options={"positions": [(-80, 80)]})
    frame, view = env.render().astype(int), display.renderer.body
    best, other = (around(frame, view.pixels((x_m, -60, 0)), 0)[0, 0] for x_m in (50, -50))
    assert best[1] - best[0] > 80 > other[1] - other[0]


@pytest.mark.parametrize(("count", "ny", "nx"), [(1, 1, 1), (2, 2, 90), (10, 9, 9), (3, 300, 200)])
@pytest.mark.parametrize("camera", [Camera(), Camera(91, 10, 8), Camera(180, 85, 0.5)])
def test_any_scenario_draws_from_any_side(count, ny, nx, camera):
    scenario = random_scenario(0, count, ny, nx, towers=0.1, silent=1.0 * (count == 1))
    scenario = scenario.replace(gbs_xy=scenario.gbs_xy + 1e4 * (count == 2))
    env = parallel_env(scenario=scenario, render_mode="rgb_array", view="city", power_control=True)
    env.env.display.look = Look(camera, "objective", count - 1)
    env.reset(seed=0)
    before = env.render()
    env.step(dict.fromkeys(env.agents, (1, 1, -1)))
    assert (env.render() != before).any()


@pytest.mark.parametrize("view", ["maps", "city"])
def test_the_windows_hint_covers_nothing(view):
    env = gymnasium.make(PLACEMENT, render_mode="rgb_array", view=view)
    env.reset(seed=0)
    plain, hinted = env.render(), env.unwrapped.display.frame(hint="Paused.  " + window.HELP)
    covered = plain[(plain != hinted).any(axis=2)]
    assert len(covered) > 500
    assert (covered == style.PAPER).all()


def test_an_unknown_view_lists_the_valid_ones():
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(ValueError, match="maps, city"):
            make(PLACEMENT, view="3d")


def test_keys_drags_and_the_wheel_work_the_window(walled, monkeypatch):
    def post(kind, **about):
        pygame.event.post(pygame.event.Event(kind, **about))

    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    with gymnasium.make(PLACEMENT, scenario=walled, render_mode="human") as env:
        env.reset(seed=0)
        display = env.unwrapped.display
        for key in (pygame.K_v, pygame.K_g, pygame.K_TAB):
            post(pygame.KEYDOWN, key=key)
        for buttons in ((1, 0, 0), (0, 0, 0)):
            post(pygame.MOUSEMOTION, rel=(100, 1000), buttons=buttons)
        post(pygame.MOUSEWHEEL, y=1)
        env.render()
        assert (display.view, display.look) == ("city", Look(Camera(50, 85, 1.15), "objective", 1))
        show, shown = display.window.show, []

        def show_and_count(frame, fps):
            shown.append(frame)
            if len(shown) in (1, 5):
                post(pygame.KEYDOWN, key=pygame.K_SPACE)
            show(frame, fps)

        monkeypatch.setattr(display.window, "show", show_and_count)
        env.step([0] * 4)
        assert len(shown) == 5


@pytest.mark.parametrize("corner", [(0, 0), (0, -1), (-1, 0), (-1, -1)])
@pytest.mark.parametrize("camera", [Camera(), Camera(135, 80), Camera(290, 10)])
def test_the_top_of_a_tower_is_never_cut_off_or_behind_the_colour_bar(corner, camera):
    heights = np.zeros((41, 41))
    heights[corner] = 400
    scenario = Scenario(np.full((1, 41, 41), -90.0), AXIS_M, AXIS_M, [(9, 9)], heights)
    env = gymnasium.make(PLACEMENT, scenario=scenario, render_mode="rgb_array", view="city")
    env.unwrapped.display.look = Look(camera)
    env.reset(options={"positions": [(0, 0)]})
    frame, view = env.render(), env.unwrapped.display.renderer.body
    top = view.pixels((AXIS_M[corner[1]], AXIS_M[corner[0]], 400))
    assert view.rect.collidepoint(top)
    red, _, blue = around(frame, np.add(top, (0, 2)), 1).reshape(-1, 3).astype(int).T
    assert (blue > red + 20).any()
