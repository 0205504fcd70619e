import gymnasium
import numpy as np

from ckm_agents.policies.pilot import Pilot
from ckm_env.render import pygame
from helpers import PLACEMENT
from users import COVERAGE, random_sites


def test_keys_and_clicks_fly_the_chosen_uav(walled, monkeypatch):
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    with gymnasium.make(PLACEMENT, scenario=walled, start="hover", render_mode="human") as env:
        pilot = Pilot(env, seed=0)

        def happen(*events):
            for event in events:
                pygame.event.post(event)
            for _ in range(14):
                pilot.tick()
            return pilot.info["positions"]

        def tap(key):
            return [pygame.event.Event(kind, key=key) for kind in (pygame.KEYDOWN, pygame.KEYUP)]

        np.testing.assert_allclose(
            happen(*tap(pygame.K_TAB), *tap(pygame.K_UP)), [(5, 10), (50, 35)], atol=0.01
        )
        panels, window = pilot.display.renderer.panels, pilot.display.window
        pixel = panels.pixels(np.array((10.0, 5))) + panels.rects[1].topleft
        pixel = pixel * window._shown.width / pilot.display.renderer.size[0] + window._shown.topleft
        click = pygame.event.Event(pygame.MOUSEBUTTONDOWN, button=1, pos=tuple(pixel))
        np.testing.assert_allclose(happen(click), [(5, 10), (10, 5)], atol=0.01)
        np.testing.assert_allclose(happen(*tap(pygame.K_r)), walled.gbs_xy)
        happen(*tap(pygame.K_ESCAPE))
        assert not window.is_open


def test_plus_and_minus_change_the_chosen_uavs_power(walled, monkeypatch):
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    with gymnasium.make(
        PLACEMENT, scenario=walled, power_control=[0, -10, "off"], render_mode="human"
    ) as env:
        pilot = Pilot(env, seed=0)
        for key, power_mw in (
            (pygame.K_MINUS, 100),
            (pygame.K_MINUS, 0),
            (pygame.K_MINUS, 0),
            (pygame.K_PLUS, 100),
        ):
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))
            pilot.tick()
            pilot.tick()
            np.testing.assert_allclose(pilot.info["power_mw"], [power_mw, 1000])


def test_in_the_city_a_click_sends_the_uav_and_a_drag_only_turns_the_view(walled, monkeypatch):
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    with gymnasium.make(
        PLACEMENT, scenario=walled, start="hover", render_mode="human", view="city"
    ) as env:
        pilot = Pilot(env, seed=0)
        window, renderer = pilot.display.window, pilot.display.renderer
        pixel = (
            renderer.body.pixels((10, 35, 0)) * window._shown.width / renderer.size[0]
            + window._shown.topleft
        )
        for released, expected in ((pixel + 9, (5, 10)), (pixel, (10, 35))):
            for kind, at in ((pygame.MOUSEBUTTONDOWN, pixel), (pygame.MOUSEBUTTONUP, released)):
                pygame.event.post(pygame.event.Event(kind, button=1, pos=tuple(at)))
            for _ in range(6):
                pilot.tick()
            np.testing.assert_allclose(pilot.info["positions"][0], expected, atol=0.01)


def test_a_restart_in_the_downlink_keeps_the_users(monkeypatch):
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    sites = random_sites(0, count=30, ny=8, nx=8)
    with gymnasium.make(COVERAGE, scenario=sites, num_users=5, render_mode="human") as env:
        pilot = Pilot(env, seed=0)
        users, start_m = pilot.info["users"].copy(), pilot.info["positions"].copy()
        for key, is_at_start in ((pygame.K_DOWN, False), (pygame.K_r, True)):
            for kind in (pygame.KEYDOWN, pygame.KEYUP):
                pygame.event.post(pygame.event.Event(kind, key=key))
            pilot.tick()
            pilot.tick()
            assert np.array_equal(pilot.info["positions"], start_m) == is_at_start
            np.testing.assert_array_equal(pilot.info["users"], users)
