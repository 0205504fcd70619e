"""The observations and the pictures of DataCollection-v0."""

import math

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env.problems.collection import picture
from ckm_env.problems.collection.search import WIDTHS
from ckm_env.render.style import BEST_ROUTE, ROUTE
from sorties import COLLECTION, FLIGHT_W, HOVER_W, Case, cases, corridor, random_case
from trips import STEPS, drawn, random_map

EAST = 1


def parts_of(observation):
    names = "yields", "best", "pulls", "ways", "sensors", "here", "home", "spare", "rest"
    return dict(
        zip(names, np.split(observation, np.cumsum([40, 8, 16, 8, 16, 5, 2, 2])), strict=True)
    )


def after_some_steps(case, seed, **options):
    (env, observation, _), state = case.started(**options), case.start
    for action in np.random.default_rng(seed).integers(9, size=12):
        following, has_ended = case.step(state, action)
        if not has_ended:
            state, observation = following, env.step(action)[0]
    return state, observation


def peak_bps(case):
    return 1e6 * math.log2(
        1 + 10 ** ((case.scenario.gain_db[:, case.scenario.flyable].max() + 130) / 10)
    )


@given(st.integers(0, 2**32), st.sampled_from([1500.0, 4000.0, 30_000.0]))
def test_the_yields_are_the_bits_per_joule_of_flying_to_a_probe_and_reading(seed, battery_j):
    case = random_case(seed, 6, battery_j, 9, 17, towers=0)
    (read, (row, column), spent_j), observation = after_some_steps(case, seed)
    parts = parts_of(observation)
    yields = (parts["yields"].reshape(5, 8) + 1) / 2
    for (ring, direction), seen in np.ndenumerate(yields):
        ahead, (east, north) = (1, 2, 4, 8, 14)[ring], STEPS[1 + direction]
        cell = row + ahead * north, column + ahead * east
        if cell not in case.home_j:
            assert seen == 0
            continue
        sensor, read_j = case.strongest(read, cell)
        rates = sorted(case.rate_bps(one, cell) for one in range(6) if one not in read)
        cost_j = ahead * math.hypot(east, north) * FLIGHT_W + read_j
        left_j = battery_j - spent_j - cost_j - case.home_j[cell]
        # Observations round the rates and the data, so they may decide a close case otherwise.
        is_close = abs(left_j) < 0.1 * read_j < math.inf or rates[-1] - [0, *rates][-2] < 3e4
        expected = HOVER_W * case.data_bits[sensor] / peak_bps(case) / cost_j * (left_j > 0)
        assert is_close or seen == pytest.approx(expected, abs=0.015)
    best = yields.max(axis=0)
    assert parts["rest"][1] == pytest.approx(2 * best.max() - 1, abs=1e-6)
    if best.any():
        assert parts["best"] == pytest.approx((1 - 10 * (best.max() - best)).clip(-1), abs=1e-5)


@given(st.integers(0, 2**32), st.integers(1, 7))
def test_the_egocentric_observation_shows_the_nearest_sensors_and_the_way_home(seed, count):
    case = random_case(seed, count, 9000.0, 7, 9, towers=0.2)
    (read, cell, spent_j), observation = after_some_steps(case, seed)
    parts, unread = parts_of(observation), [one for one in range(count) if one not in read]
    offsets = case.scenario.gbs_xy[case.sites][unread] / 10 - cell[::-1]
    distances, data = np.hypot(*offsets.T), np.array(case.data_bits)[unread] / 40e6
    rows = np.c_[offsets / (distances[:, None] + 10), distances / 30 - 1, data][distances.argsort()]
    assert parts["sensors"].reshape(4, 4) == pytest.approx(
        np.r_[rows, np.zeros((4, 4))][:4], abs=1e-5
    )
    for direction, step in enumerate(STEPS[1:]):
        ahead = (offsets @ step / np.hypot(*step)).clip(0) / (distances + 1)
        near, far = ((data * ahead**2 / (1 + (distances / cells) ** 2)).sum() for cells in (10, 30))
        assert parts["pulls"][direction::8] == pytest.approx(
            np.minimum([2 * near - 1, far - 1], 1), abs=1e-5
        )
        end, move_j = case.move(cell, 1 + direction)
        longer = 1 if end == cell else (case.home_j[end] - case.home_j[cell]) / move_j / 2
        assert parts["ways"][direction] == pytest.approx(longer, abs=1e-6)
    spare_j = 9000 - spent_j - case.home_j[cell]
    assert parts["home"] == pytest.approx(np.subtract(case.home, cell)[::-1] / 30)
    assert parts["spare"] == pytest.approx(
        [spare_j / 4500 - 1, min(spare_j / FLIGHT_W / 30 - 1, 1)], abs=1e-6
    )
    assert parts["rest"][0] == pytest.approx(data.sum() / 4 - 1)


@pytest.mark.parametrize("battery_j", [500.0, 1000.0])
def test_the_egocentric_observation_shows_what_action_0_would_do(battery_j):
    here = parts_of(corridor(battery_j).started()[0].step(EAST)[0])["here"]
    after_j = battery_j - 2 * FLIGHT_W - 2 * HOVER_W
    assert here[:2] == pytest.approx([1, 0] if after_j > 0 else [0, -1], abs=0.01)
    assert here[3:] == pytest.approx(
        np.array([2 * HOVER_W, after_j]) / FLIGHT_W / 30 - (1, 0), abs=0.002
    )


def test_the_egocentric_space_does_not_depend_on_the_sensors_or_the_map():
    envs = [
        gymnasium.make(
            COLLECTION, scenario=random_map(0, side, side, count=count), num_sensors=count
        )
        for side, count in ((3, 1), (40, 300))
    ]
    assert envs[0].observation_space == envs[1].observation_space
    assert envs[1].reset(seed=0)[0] in envs[0].observation_space


@given(cases(), st.sampled_from(["egocentric", "vector", "image"]), st.sampled_from([1e-6, 1, 1e6]))
def test_every_observation_is_in_its_space_until_the_end(case, kind, factor):
    case.data_bits = [factor * bits for bits in case.data_bits]
    case.scenario = case.scenario.replace(gbs_xy=3 * case.scenario.gbs_xy - 20)  # Some are outside.
    env, observation, _ = case.started(observation=kind)
    env.action_space.seed(0)
    terminated = False
    while observation in env.observation_space and not terminated:
        observation, _, terminated, *_ = env.step(env.action_space.sample())
    assert observation in env.observation_space


def test_the_vector_and_the_image_show_the_whole_episode():
    env, *_ = corridor(2000).started(observation="image")
    env.step(EAST), env.step(0)
    seen = env.step(2)[0]
    left = 1 - ((1 + 2**0.5) * FLIGHT_W + 2 * HOVER_W) / 2000
    own = [0, 1, -1, -1, left, (1 + 2**0.5) * FLIGHT_W / 2000]
    assert seen["vector"] == pytest.approx([*own, 1, -1, 0.2, 0.25, -0.5, -1, 0, 0.25])
    rate, no_fly, data, home, uav = seen["image"]
    assert rate[:2, :5].tolist() == [[64, 64, 64, 64, 255]] * 2
    assert (no_fly == 0).sum() == 10 and not no_fly[:2, :5].any()
    marks = [(np.argwhere(one).tolist(), one.max()) for one in (data, home, uav)]
    assert marks == [([[0, 4]], 51), ([[0, 0]], 255), ([[1, 2]], 255)]


def count_of(frame, colour):
    """The pixels of a colour in the map or the city, without the charts and the legend."""
    return (frame[:-60, :-440] == colour).all(axis=2).sum()


@pytest.mark.parametrize("view", ["maps", "city"])
def test_a_picture_shows_the_link_of_a_read_and_then_dims_the_sensor(view):
    case = corridor(5000, (16e6, 4e6))
    case.scenario = case.scenario.replace(gbs_xy=[(30, 10), (20, 10)])
    env, *_ = case.started(render_mode="rgb_array", view=view)
    frames = [env.render()] + [env.step(action) and env.render() for action in (EAST, 0, EAST)]
    unread, dimmed, link = (
        [count_of(frame, colour) for frame in frames]
        for colour in (picture.UNREAD, picture.DIMMED, picture.LINK)
    )
    assert 0.1 < 1 - unread[2] / unread[0] < 0.25  # The smaller sensor has a fifth of the data.
    assert dimmed[3] > dimmed[0] + 50
    assert [pixels > 0 for pixels in link] == [False, False, True, False]
    assert count_of(frames[0], BEST_ROUTE) > 100
    assert count_of(frames[3], ROUTE) > count_of(frames[1], ROUTE)


def drawn_picture(env, monkeypatch):
    pictures = []
    monkeypatch.setattr(
        "ckm_env.render.mission_renderer.MissionRenderer.draw",
        lambda _, one, *more: pictures.append(one) or np.zeros((1, 1, 3), np.uint8),
    )
    env.render()
    return pictures[0]


def test_a_picture_draws_the_last_way_home_around_a_tower(monkeypatch):
    case = Case(drawn("... .#."), (0, 0), [0], [1e6], 5000)
    env, *_ = case.started(render_mode="rgb_array")
    for action in (3, 1, 1, 7, 0):
        *_, info = env.step(action)
    shown = drawn_picture(env, monkeypatch)
    outwards = [[0, 0], [0, 10], [10, 10], [20, 10], [20, 0]]
    assert shown.lines[-1].paths_m[0][:, :2].tolist() == outwards + outwards[-2::-1]
    assert shown.charts[1].curves[0].ys[-1] == pytest.approx(5 - info["energy_j"] / 1000)


def test_the_layer_of_a_picture_is_drawn_again_after_a_read():
    env, fresh = (corridor(5000).started(render_mode="rgb_array")[0] for _ in range(2))
    env.render()
    for action in (EAST, 0):
        env.step(action), fresh.step(action)
    assert np.array_equal(env.render(), fresh.render())


@pytest.mark.parametrize(("widths", "words"), [(WIDTHS, "optim"), ((1,), "bound")])
def test_a_picture_calls_only_a_proven_flight_optimal(monkeypatch, tmp_path, widths, words):
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("ckm_env.problems.collection.search.WIDTHS", widths)
    env, *_ = random_case(0, 9).started(render_mode="rgb_array")
    shown = drawn_picture(env, monkeypatch)
    assert words in shown.charts[0].title and words in shown.charts[0].level_label
    assert ("optim" in shown.lines[0].label) == (words == "optim")
