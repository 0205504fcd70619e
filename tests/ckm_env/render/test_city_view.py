"""The city view's geometry, and its controls."""

import gymnasium
import numpy as np
import pytest

from ckm_env import Scenario, parallel_env
from ckm_env.render import Camera, Look, pygame, style, window
from ckm_env.render.relief import relief_of
from helpers import PLACEMENT, random_scenario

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
def test_a_tower_hides_the_uav_behind_it(buildings, uav_m, behind_from_deg):
    assert shows_uav(*shot(city(buildings=buildings), uav_m, behind_from_deg), uav_m) == 0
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
        return middle_of((green > 200) & (red > 200) & (blue < 110)), frame, view

    (northern, frame, view), (middle, _, _) = bright_spot(32), bright_spot(20)
    np.testing.assert_allclose(northern, view.pixels((0, 60, 50)), atol=2)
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
    column = frame[: int(foot) - 2, int(x)]
    wall_px = (column == column[-1]).all(axis=1).sum()
    assert wall_px == pytest.approx(
        min(150 * np.cos(np.radians(30)) * px_per_m, foot - view.rect.top), abs=4
    )
    assert foot - east == pytest.approx(22.5 * np.sin(np.radians(30)) * px_per_m)
    np.testing.assert_allclose(view.metres(view.pixels((30, -70, 50))), (30, -70))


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


def test_the_objectives_sheet_is_brightest_where_the_chosen_uav_would_do_best():
    gain_db = np.full((2, 41, 41), -70.0)
    gain_db[1, 6:11, 28:33] = -130  # Only here does UAV 1 spare station 2.
    scenario = Scenario(gain_db, AXIS_M, AXIS_M, [(-90, 90), (90, 90)])
    frame, view = shot(scenario, [(-80, 80), (80, 80)], sheet="objective")
    best, other = (
        around(frame, view.pixels((x_m, -60, 50)), 0)[0, 0].astype(int) for x_m in (50, -50)
    )
    assert best[0] - best[2] > 100 > other[0] - other[2]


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
    best, other = (around(frame, view.pixels((x_m, -60, 50)), 0)[0, 0] for x_m in (50, -50))
    assert best[0] - best[2] > 100 > other[0] - other[2]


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

    monkeypatch.setattr("ckm_env.envs.display.RENDER_FPS", 0)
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
