import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ckm_env import jain_index, least_separation_m, propulsion_power_w

pytestmark = pytest.mark.filterwarnings("error")
CONSTANTS = (
    "blade_power_w induced_power_w tip_speed_mps induced_velocity_mps fuselage_drag_ratio"
    " air_density_kg_per_m3 rotor_solidity disc_area_m2"
)


def test_the_power_at_three_speeds():
    powers_w = propulsion_power_w([[0, 10, 20]])
    np.testing.assert_allclose(powers_w, [[168.48, 126.03, 178.30]], atol=0.005)
    assert f"{propulsion_power_w(0):.2f}" == "168.48"


@given(st.floats(0, 60), st.lists(st.floats(0.5, 200), min_size=8, max_size=8))
def test_the_power_is_the_papers_formula_with_any_constants(v, constants):
    p0, pi, u, v0, d0, rho, s, a = constants
    induced = math.sqrt(math.sqrt(1 + v**4 / (4 * v0**4)) - v**2 / (2 * v0**2))
    expected_w = p0 * (1 + 3 * v**2 / u**2) + pi * induced + d0 * rho * s * a * v**3 / 2
    keywords = dict(zip(CONSTANTS.split(), constants, strict=True))
    assert propulsion_power_w(v, **keywords) == pytest.approx(expected_w)


@given(
    array_shapes(min_dims=1, max_dims=3, max_side=5).flatmap(
        lambda shape: arrays(float, (*shape, 2), elements=st.floats(-1e4, 1e4))
    )
)
def test_the_least_separation_is_that_of_the_nearest_pair(positions_m):
    found_m = least_separation_m(positions_m)
    assert np.shape(found_m) == positions_m.shape[:-2]
    for index in np.ndindex(positions_m.shape[:-2]):
        pairs = itertools.combinations(positions_m[index], 2)
        nearest_m = min(itertools.starmap(math.dist, pairs), default=math.inf)
        assert found_m[index] == pytest.approx(nearest_m)


@given(
    arrays(float, array_shapes(min_dims=1, max_dims=3), elements=st.floats(0.001, 50)),
    st.sampled_from([1e-200, 1, 1e200]),
)
def test_jains_index_is_its_formula_at_any_scale(rates, scale):
    expected = rates.sum(axis=-1) ** 2 / (rates.shape[-1] * (rates**2).sum(axis=-1))
    np.testing.assert_allclose(jain_index(rates * scale), expected, strict=True)


def test_jains_index_at_its_ends():
    assert jain_index([[3, 3, 3, 3], [0, 7, 0, 0], [0, 0, 0, 0]]).tolist() == [1, 0.25, 1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: propulsion_power_w([3, -4]), "speed_mps must be finite and at least 0, not -4"),
        (lambda: propulsion_power_w(np.nan), "speed_mps must be finite"),
        (lambda: propulsion_power_w(1, tip_speed_mps=0), "tip_speed_mps must be"),
        (lambda: propulsion_power_w(1, disc_area_m2=-1), "disc_area_m2 must be"),
        (lambda: least_separation_m(np.zeros((2, 3))), r"shape \(..., K, 2\), not \(2, 3\)"),
        (lambda: least_separation_m([(0, 0), (np.nan, 0)]), "finite"),
        (lambda: jain_index([1, -1]), "rates must be finite and at least 0"),
        (lambda: jain_index([]), "R of at least 1"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
