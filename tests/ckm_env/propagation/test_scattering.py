"""The scattered power: against the standard's formula, Sionna's lit cells, and measurements."""

import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import Scenario, ScenarioError, add_scattering, load_scenario
from ckm_env.cities import rebuild

AXIS_M = 40.0 * np.arange(-1, 9)


def line(gain_db, **options):
    return Scenario(np.broadcast_to(gain_db, (1, 1, 10)), AXIS_M, [0], [(0, 0)], **options)


def free_db(range_m, frequency_hz):
    return 147.552 - 20 * np.log10(range_m * frequency_hz)


@pytest.mark.parametrize(
    ("altitude_m", "gbs_height_m", "h_m", "ghz"),
    [(50, 2, 50, 2.4), (2, 50, 50, 2.4), (300, 25, 100, 28), (30, 1.5, 30, 0.9)],
)
def test_a_dark_cell_gets_the_gain_of_the_standard(altitude_m, gbs_height_m, h_m, ghz):
    dark = line(-np.inf, altitude_m=altitude_m, gbs_height_m=gbs_height_m)
    d_m = np.hypot(AXIS_M, altitude_m - gbs_height_m)
    loss_db = -17.5 + (46 - 7 * np.log10(h_m)) * np.log10(d_m) + 20 * np.log10(40 * np.pi * ghz / 3)
    np.testing.assert_allclose(add_scattering(dark, ghz * 1e9).gain_db[0, 0], -loss_db, atol=0.006)


@given(st.floats(1, 500), st.floats(0, 60), st.floats(0.5e9, 100e9), st.floats(-20, 90))
def test_it_never_darkens_reorders_or_passes_free_space(altitude_m, height_m, hz, loss_db):
    open_db = free_db(np.hypot(AXIS_M, altitude_m - height_m).clip(1), hz)
    heights = {"altitude_m": altitude_m, "gbs_height_m": height_m}
    before, darker = (line(np.minimum(open_db - loss_db - more, 0), **heights) for more in (0, 3))
    after_db, darker_db = (add_scattering(one, hz).gain_db for one in (before, darker))
    assert (before.gain_db <= after_db).all()
    assert (darker_db <= after_db + 0.011).all()
    assert (after_db <= np.maximum(before.gain_db, open_db) + 0.011).all()


def test_the_model_is_the_tracer_plus_the_term_and_keeps_sionnas_lit_cells():
    sionna, plain = load_scenario("paper"), rebuild("paper", model="beams")
    ours, flyable = rebuild("paper", model="beams-scatter"), sionna.flyable
    assert np.abs(ours.gain_db[:, flyable] - add_scattering(plain).gain_db[:, flyable]).max() < 0.5
    assert np.isneginf(ours.gain_db[:, ~flyable]).all()
    apart_m = sionna.centres(np.flatnonzero(flyable)) - sionna.gbs_xy[:, None]
    loss_db = free_db(np.hypot(np.linalg.norm(apart_m, axis=2), 48), 2.4e9)
    loss_db -= sionna.gain_db[:, flyable]
    errors_db = ours.gain_db[:, flyable] - sionna.gain_db[:, flyable]
    assert np.sqrt(np.mean(errors_db[loss_db < 6] ** 2)) < 0.5
    assert errors_db[loss_db > 35].min() > 10


def test_the_command_adds_it_once_and_the_recipe_remembers(ckm):
    assert ckm("scenario", "build", "paper", "--model", "fast", "-o", "fast.toml")[0] == 0
    assert ckm("scenario", "scatter", "fast.toml", "-o", "more.toml")[0] == 0
    more = load_scenario("more.toml")
    assert (more.gain_db > load_scenario("fast.toml").gain_db).mean() > 0.5
    np.testing.assert_array_equal(rebuild("more.toml").gain_db, more.gain_db)
    status, _, message = ckm("scenario", "scatter", "more.toml", "-o", "twice.toml")
    assert (status, "already" in message) == (2, True)


@pytest.mark.parametrize(
    ("source", "frequency_hz", "cause"),
    [
        ({}, None, "does not state its frequency"),
        ({}, 2.4, "is in hertz"),
        ({}, float("nan"), "frequency_hz"),
        ({"frequency_hz": 2.4e9}, 28e9, "are for 2.4 GHz"),
        ({"model": "beams-scatter"}, 2.4e9, "already"),
        ({"scattering": "no"}, 2.4e9, "true or false"),
    ],
)
def test_it_does_not_guess(source, frequency_hz, cause):
    with pytest.raises(ScenarioError, match=cause):
        add_scattering(line(-90.0, source=source), frequency_hz)


def test_measured_shadows_are_met_as_well_as_by_the_standards_own_term(shared):
    folder = shared / "measured" / "duke"
    judge, predict = (runpy.run_path(str(folder / name)) for name in ("judge.py", "predict.py"))
    scores = judge["score"](folder, lambda site: predict["downlink"](site, None))
    assert scores["rmse"] < 8.9
    assert scores["deep_rmse"] < 9.1
    assert abs(scores["deep_bias"]) < 4.9
    assert -7.5 < scores["contrast_error"] < 2
    assert scores["correlation"] > 0.38
