import numpy as np
import pytest

from ckm_agents import METHODS, solve
from ckm_agents.solvers.baselines import approximate_successively, los_design, los_sum_rate
from ckm_env import load_scenario
from helpers import brute_force, random_scenario


def as_line_of_sight(scenario, points):
    x, y = (np.linspace(axis[0], axis[-1], points) for axis in (scenario.x, scenario.y))
    east, north = x - scenario.gbs_xy[:, :1, None], y[:, None] - scenario.gbs_xy[:, 1:, None]
    gain_db = -30 - 10 * np.log10(
        east**2 + north**2 + (scenario.altitude_m - scenario.gbs_height_m) ** 2
    )
    return scenario.replace(gain_db=gain_db, x=x, y=y, heights=None)


def test_the_reference_value_of_hovering_under_line_of_sight():
    scenario = load_scenario("paper").first(2)
    assert los_sum_rate(scenario, scenario.gbs_xy) == pytest.approx(4.33566, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_los_design_is_as_good_as_a_grid_search(seed):
    scenario = (
        random_scenario(seed, 2, 50, 50, uneven=True) if seed else load_scenario("paper").first(2)
    )
    best_on_grid = brute_force(as_line_of_sight(scenario, 35))
    assert (
        best_on_grid * 0.999
        <= los_sum_rate(scenario, los_design(scenario)[0])
        <= best_on_grid * 1.02
    )


@pytest.mark.parametrize("weights", [[1, 1], [3, 2]])
def test_convex_approximation_alone_climbs_from_hovering_to_a_local_maximum(weights):
    scenario = load_scenario("paper").first(2).replace(weights=weights)
    positions, _ = approximate_successively(scenario, scenario.gbs_xy)
    around = positions + np.random.default_rng(0).normal(0, 3, (200, 2, 2))
    around = around.clip(scenario.grid.low_m, scenario.grid.high_m)
    rivals = [los_sum_rate(scenario, other) for other in (scenario.gbs_xy, *around)]
    assert los_sum_rate(scenario, positions) > max(rivals)


def test_hover_takes_the_nearest_flyable_cell(walled):
    found = solve(walled.replace(gbs_xy=[(26, 10), (99, 99)]), "hover")
    assert found.positions.tolist() == [[30, 10], [55, 45]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "scenario",
    [
        random_scenario(0, silent=1.0),
        random_scenario(0, 3, towers=1.0),
        random_scenario(0, 1, 1, 1),
        random_scenario(0, 2, 1, 1).replace(altitude_m=2, gain_heights_m=None),
    ],
)
def test_degenerate_maps_get_the_right_answer(scenario, method):
    assert solve(scenario, method).sum_rate == pytest.approx(brute_force(scenario))


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(ValueError, match="hover, los, dfo-paper, dfo, exhaustive"):
        solve("paper", "best")
