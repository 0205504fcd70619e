import gymnasium
import numpy as np
import pytest
from PIL import Image

from ckm_env.render import pygame, style
from ckm_env.render.charts import OPTIMUM_COLOUR
from ckm_env.render.recording import record
from ckm_env.render.renderer import Renderer
from helpers import PLACEMENT, random_scenario


def pixel_at(renderer, frame, position):
    x, y = (renderer.panels.pixels(np.array(position)) + renderer.panels.rects[0].topleft).astype(
        int
    )
    return frame[y, x].astype(int)


def test_north_is_up_and_no_signal_differs_from_no_fly(walled):
    gain_db = np.full((2, 10, 12), -120.0)
    gain_db[0, 9, 0], gain_db[0, 0, 11] = -60, -np.inf
    renderer = Renderer(walled.replace(gain_db=gain_db))
    frame, panel = renderer.draw(), renderer.panels.rects[0]
    assert frame[panel.top + 5, panel.left + 5].tolist() == [253, 231, 36]  # The top of viridis.
    assert tuple(frame[panel.bottom - 5, panel.right - 5]) == style.NO_SIGNAL
    assert tuple(pixel_at(renderer, frame, (25, 15))) in (style.NO_FLY, style.HATCH)


@pytest.mark.parametrize(
    ("count", "ny", "nx"), [(1, 1, 1), (2, 2, 90), (5, 90, 3), (10, 9, 9), (16, 9, 9)]
)
def test_panels_fit_the_frame_and_do_not_overlap(count, ny, nx):
    scenario = random_scenario(0, count, ny, nx, silent=1.0 * (count == 1))
    env = gymnasium.make(PLACEMENT, scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    frame, rects = env.render(), env.unwrapped.display.renderer.panels.rects
    assert pygame.Rect((0, 0), frame.shape[1::-1]).contains(rects[0].unionall(rects))
    assert all(rect.collidelistall(rects) == [k] for k, rect in enumerate(rects))


def test_the_trail_and_the_optimum_are_drawn(walled):
    env = gymnasium.make(PLACEMENT, scenario=walled, render_mode="rgb_array", max_step_m=20)
    env.reset(options={"positions": [(10, 20), (40, 5)]})
    env.step([0, 1, 0, 0])
    display = env.unwrapped.display
    assert tuple(pixel_at(display.renderer, env.render(), (10, 30))) == style.pair_colour(0)
    assert not (env.render() == OPTIMUM_COLOUR).all(axis=2).any()
    display.optimum = 30.0
    assert (env.render() == OPTIMUM_COLOUR).all(axis=2).sum() > 500


def test_closing_one_window_leaves_the_env_and_other_windows_running(walled):
    one, two = (gymnasium.make(PLACEMENT, scenario=walled, render_mode="human") for _ in range(2))
    one.reset(), two.reset()
    windows = [env.unwrapped.display.window for env in (one, two)]
    pygame.event.post(pygame.event.Event(pygame.WINDOWCLOSE, window=windows[0]._window))
    for env in (two, one, one, two):
        env.step(np.zeros(4))
    assert [window.is_open for window in windows] == [False, True]
    for env in (one, two, two):
        env.close()


def test_record_video_works(walled, tmp_path):
    env = gymnasium.make(PLACEMENT, scenario=walled, render_mode="rgb_array", max_episode_steps=2)
    with gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos")) as env:
        env.reset()
        env.step(np.ones(4))
    assert next(tmp_path.glob("videos/*.mp4")).stat().st_size > 10_000


def test_recordings_are_whole_or_absent(tmp_path):
    frames = [
        np.roll(np.eye(32, dtype=np.uint8), n, 0)[..., None].repeat(3, 2) * 255 for n in range(3)
    ]
    for name in ("a.gif", "a.png", "a.mp4"):
        record(frames, tmp_path / name, 15)
    assert Image.open(tmp_path / "a.gif").n_frames == 3
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), frames[-1])
    with pytest.raises(IndexError):
        record((frames[n] for n in range(4)), tmp_path / "b.mp4", 15)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.gif", "a.mp4", "a.png"]


def test_the_original_pygame_gets_one_line_of_advice(ckm, monkeypatch):
    monkeypatch.delattr(pygame, "Window")
    status, _, message = ckm("run", "--agent", "hover")
    assert (status, message.count("\n")) == (2, 1)
    assert "pip uninstall -y pygame && pip install --force-reinstall pygame-ce" in message
