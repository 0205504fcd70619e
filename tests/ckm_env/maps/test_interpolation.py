import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import ScenarioError, import_maps
from ckm_env.maps import interpolation
from ckm_env.maps.interpolation import cross_validate, interpolate, merge_repeats


def field_db(points_m):
    return -90 + 10 * np.sin(points_m[:, 0] / 30) * np.cos(points_m[:, 1] / 40)


@given(st.integers(0, 10**6), st.integers(2, 60), st.sampled_from(["nearest", "idw", "kriging"]))
def test_every_method_passes_through_its_samples(seed, count, method):
    rng = np.random.default_rng(seed)
    points_m, gain_db = rng.uniform(0, 100, (count, 2)), rng.uniform(-120, -60, count)
    gain_db[rng.random(count) < 0.2] = -np.inf
    np.testing.assert_allclose(interpolate(points_m, gain_db, points_m, method), gain_db, atol=1e-5)


def test_idw_weighs_decibels_by_inverse_square_distance():
    estimate_db = interpolate(
        np.array([(0.0, 0), (3, 0)]), np.array([-60.0, -110]), np.array([(1.0, 0)]), "idw"
    )
    assert estimate_db == pytest.approx((-60 - 110 / 4) / (1 + 1 / 4))


def test_kriging_solves_the_textbook_system(monkeypatch):
    monkeypatch.setattr(
        interpolation, "fit_variogram", lambda *_: lambda lag_m: 1 - np.exp(-lag_m / 50)
    )
    points_m = np.random.default_rng(0).uniform(0, 100, (10, 2))
    covariance = np.exp(-np.linalg.norm(points_m[:, None] - points_m, axis=2) / 50)
    weights = np.linalg.solve(covariance, np.ones(10))
    mean_db = weights @ field_db(points_m) / weights.sum()
    nearness = np.exp(-np.linalg.norm(points_m - 50, axis=1) / 50)
    expected_db = mean_db + nearness @ np.linalg.solve(covariance, field_db(points_m) - mean_db)
    assert interpolate(
        points_m, field_db(points_m), np.array([(50.0, 50)]), "kriging"
    ) == pytest.approx(expected_db)


def test_kriging_is_best_on_a_smooth_field_and_blocks_do_not_flatter():
    points_m, targets_m = np.random.default_rng(0).uniform(0, 200, (2, 2000, 2))
    errors_db = cross_validate(points_m, field_db(points_m))
    assert errors_db["kriging"] < min(errors_db["idw"], errors_db["nearest"])
    nearby_db = interpolate(points_m, field_db(points_m), targets_m, "nearest") - field_db(
        targets_m
    )
    assert errors_db["nearest"] > 1.5 * nearby_db.std()


def test_repeats_are_merged_in_decibels():
    points_m, gain_db = merge_repeats(
        np.array([(1.0, 2), (0, 0), (1, 2), (1, 2)]), np.array([-80, -70, -90, -np.inf])
    )
    assert (points_m.tolist(), gain_db.tolist()) == ([[0, 0], [1, 2]], [-70, -85])


def test_a_log_is_interpolated_only_when_asked(tmp_path):
    points_m = np.random.default_rng(0).uniform(0, 100, (400, 2))
    rows = [
        f"{x},{y},{'n/a' if n % 9 == 0 else gain_db}"
        for n, (x, y, gain_db) in enumerate(np.c_[points_m, field_db(points_m)])
    ]
    (tmp_path / "log.csv").write_text("\n".join(["x,y,gain_db", *rows]))
    with pytest.raises(ScenarioError, match=r"scattered.*nearest, idw, kriging"):
        import_maps(tmp_path / "log.csv", gbs_xy=(0, 0))
    scenario = import_maps(tmp_path / "log.csv", gbs_xy=(0, 0), interpolate="kriging", cell_m=5)
    true_db = field_db(scenario.centres(np.arange(scenario.flyable.size)))
    assert np.abs(scenario.gain_db.ravel() - true_db).mean() < 0.2
    assert any(
        "Cross-validated RMSE" in note and "from any sample" in note
        for note in scenario.source["notes"]
    )
