import gymnasium
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image, ImageSequence
from scipy.spatial.distance import pdist

from ckm_env import load_scenario
from ckm_env.render import font_for, pygame, style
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
    assert "`pip uninstall -y pygame` and then `pip install --force-reinstall pygame-ce`" in message


def test_a_gif_holds_every_frame_although_it_stores_only_changes(tmp_path):
    rng = np.random.default_rng(0)
    colours = np.array([(0, 0, 0), (255, 255, 255), (200, 0, 0), (0, 0, 200)], np.uint8)
    frames = [colours[rng.integers(4, size=(20, 30))]]
    for rows in (slice(3, 6), slice(0, 0), slice(None)):
        frames.append(frames[-1].copy())
        frames[-1][rows, 7:] = rng.integers(256, size=3)  # The first frame lacks this colour.
    record(iter(frames), str(tmp_path / "a.gif"), 10)
    read = [
        (np.array(one.convert("RGB")), one.info["duration"])
        for one in ImageSequence.Iterator(Image.open(tmp_path / "a.gif"))
    ]
    np.testing.assert_array_equal([frame for frame, _ in read], frames)
    assert [duration_ms for _, duration_ms in read] == [100, 100, 100, 2000]


def test_a_trail_keeps_the_whole_flight_of_a_uav_that_jitters(walled):
    env = gymnasium.make(
        PLACEMENT, scenario=walled, render_mode="rgb_array", max_step_m=20, max_episode_steps=-1
    )
    env.reset(options={"positions": [(10, 20), (40, 5)]})
    env.step([0, 1, 0, 0])
    for step in range(2500):
        env.step([0.1 * (-1) ** step, 0, 0, 0])
    renderer, frame = env.unwrapped.display.renderer, env.render()
    assert style.pair_colour(0) in [
        tuple(pixel_at(renderer, frame, (x_m, 27))) for x_m in np.arange(9, 12, 0.1)
    ]


def test_markers_cover_neither_each_other_nor_the_titles():
    scenario = load_scenario("munich")
    env = gymnasium.make(PLACEMENT, scenario=scenario, render_mode="rgb_array")
    env.reset(options={"positions": [(scenario.x[40], scenario.y[-1])] * 6})
    frame, renderer = env.render(), env.unwrapped.display.renderer
    rect = renderer.panels.rects[0]
    assert rect.width * rect.height * 6 > 0.45 * frame.shape[0] * frame.shape[1]
    title = np.s_[rect.top - 24 : rect.top - 4, rect.left : rect.right]
    np.testing.assert_array_equal(frame[title], renderer.draw()[title])
    panel = frame[rect.top : rect.bottom, rect.left : rect.right]
    assert min((panel == style.pair_colour(k)).all(axis=2).sum() for k in range(6)) > 80


# Machado, Oliveira and Fernandes (2009), in linear RGB: protanopia, deuteranopia and tritanopia.
@pytest.mark.parametrize(
    "sight",
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
)
def test_colour_blind_readers_can_tell_all_links_apart(sight):
    linear = (np.array(style.PAIR_COLOURS) / 255) ** 2.2 @ np.transpose(sight)
    assert pdist(255 * linear.clip(0, 1) ** (1 / 2.2)).min() > 55


def test_a_name_in_another_script_gets_an_installed_font_that_has_it(tmp_path, monkeypatch):
    pen = TTGlyphPen(None)
    (
        pen.moveTo((0, 0)),
        pen.lineTo((0, 900)),
        pen.lineTo((900, 900)),
        pen.lineTo((900, 0)),
        pen.closePath(),
    )
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "block"])
    font.setupCharacterMap({ord("北"): "block"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "block"], (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": "Blocks", "styleName": "Regular"})
    font.setupOS2(), font.setupPost(), font.save(path := tmp_path / "blocks.ttf")
    (broken := tmp_path / "a-sans.ttf").write_text("no font")
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", lambda: [str(broken), str(path)])
    assert font_for("München").name == "DejaVuSans.ttf"
    scenario = random_scenario(0).replace(name="北")
    assert (Renderer(scenario).draw()[20:32, 31:42] == style.INK).all()
    assert [
        text.get_fontproperties().get_file()
        for text in scenario.plot().texts
        if text.get_text() == "北"
    ] == [str(path)]
