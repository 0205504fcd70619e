"""The solvers that ignore the maps: ``hover``, ``k-means`` and ``los``, for line of sight."""

import math
import warnings

import numpy as np

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE, Radio, Uplink, uplink_parameters
from ckm_env.support import compiled

from .best_response import local_optima, random_starts
from .placement import Placement
from .responses import Responses

REFERENCE_GAIN = 1e-3  # -30 dB at 1 m.
COARSE_POINTS = 24  # Per axis, in the search for good starts.
RANDOM_STARTS = 12
REFINED_STARTS = 2
MAX_ITERATIONS = 60
TOLERANCE = 1e-6
CLUSTERINGS = 10
# Outside the uplink, the cells are sampled so that they have at most this many gains.
MOST_GAINS = 1_000_000


def solve_by_hovering(scenario: Scenario, rng: np.random.Generator) -> Placement:
    """Return the flyable cells nearest to the hover positions: in the uplink, the stations."""
    return Placement.at(scenario, scenario.links.hover_m(scenario.grid, scenario.gbs_xy))


def solve_by_clustering(scenario: Scenario, rng: np.random.Generator) -> Placement:
    """Return the flyable cells nearest to the middles of K clusters of the stations or users."""
    return Placement.at(scenario, cluster_centres_m(scenario))


def cluster_centres_m(scenario: Scenario) -> np.ndarray:
    """Return the centres of K clusters of the stations, with each given to a UAV near it."""
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    centres_m = cluster_means_m(scenario.gbs_xy, scenario.links.num_uavs)
    offsets_m = scenario.links.hover_m(scenario.grid, scenario.gbs_xy)[:, None] - centres_m
    return centres_m[linear_sum_assignment(np.linalg.norm(offsets_m, axis=2))[1]]


def cluster_means_m(places_m: np.ndarray, count: int) -> np.ndarray:
    """Return the centres of the best of several runs of k-means++, (count, 2)."""
    from scipy.cluster.vq import kmeans2  # Slow to import.

    distinct_m = np.unique(places_m, axis=0)
    centres_m, least_m2 = np.resize(distinct_m, (count, 2)), np.inf
    # The seed is fixed, so that the result depends only on the places.
    stream = np.random.default_rng(0)
    for _ in range(CLUSTERINGS if len(distinct_m) > count else 0):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            found_m, labels = kmeans2(places_m, count, MAX_ITERATIONS, minit="++", seed=stream)
        spread_m2 = ((places_m - found_m[labels]) ** 2).sum()
        if spread_m2 < least_m2:
            centres_m, least_m2 = found_m, spread_m2
    return centres_m


def solve_los(
    scenario: Scenario, rng: np.random.Generator, objective: str = DEFAULT_OBJECTIVE
) -> Placement:
    """Design for line of sight, then score the nearest flyable cells on the real maps.

    In the uplink this is the paper's design, which is for the sum rate.
    """
    if not isinstance(scenario.links, Uplink):
        return Placement.at(scenario, _climbed_in_sight_m(scenario, objective), objective)
    positions, iterations = los_design(scenario)
    return Placement.at(scenario, positions, objective, iterations=iterations)


def _climbed_in_sight_m(scenario: Scenario, objective: str) -> np.ndarray:
    """Return the best of several best-response runs on LoS gains. One starts from k-means."""
    cells, count = np.flatnonzero(scenario.flyable), scenario.links.num_uavs
    stream, most = np.random.default_rng(0), max(MOST_GAINS // scenario.num_stations, 1)
    cells = cells if len(cells) <= most else stream.choice(cells, most, replace=False)
    points_m = scenario.centres(np.r_[scenario.cells_at(cluster_centres_m(scenario)), cells])
    candidates = [np.arange(len(points_m))] * count
    starts = np.vstack([np.arange(count), random_starts(candidates, REFINED_STARTS, stream)])
    responses, gain = Responses(scenario.links, objective), los_gain(scenario, points_m)
    return points_m[responses.local_optima(gain, candidates, starts)[0][0]]


def los_gain(scenario: Scenario, positions: np.ndarray) -> np.ndarray:
    """Return the line-of-sight gains, (n, M), of n positions."""
    apart_m2 = ((positions[:, None] - scenario.gbs_xy) ** 2).sum(axis=-1)
    return REFERENCE_GAIN / (apart_m2 + _height_m2(scenario))


def los_sum_rate(scenario: Scenario, positions: np.ndarray) -> float:
    """Return the weighted sum rate of one placement under the line-of-sight model."""
    rates = scenario.links.rates(los_gain(scenario, positions), np.arange(len(positions))[None])
    return float(rates[0] @ scenario.weights)


def los_design(scenario: Scenario) -> tuple[np.ndarray, int]:
    """Return the best positions in the area, and the convex subproblems that were solved.

    Successive convex approximation finds a local maximum, so it runs from the best few placements
    on a coarse grid that includes hovering.
    """
    grid, count = scenario.grid, scenario.num_stations
    axes = np.linspace(grid.low_m, grid.high_m, COARSE_POINTS).T
    points_m = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    points_m = np.vstack([np.clip(scenario.gbs_xy, grid.low_m, grid.high_m), points_m])
    candidates = [np.arange(len(points_m))] * count
    # The seed is fixed, so that the design depends only on the scenario.
    starts = random_starts(candidates, RANDOM_STARTS, np.random.default_rng(0))
    starts = np.vstack([np.arange(count), starts])
    uplink = uplink_parameters(scenario.links)
    coarse, _ = local_optima(uplink, los_gain(scenario, points_m), candidates, starts)
    runs = [approximate_successively(scenario, points_m[row]) for row in coarse[:REFINED_STARTS]]
    best = max(runs, key=lambda run: los_sum_rate(scenario, run[0]))
    return best[0], sum(run[1] for run in runs)


def approximate_successively(scenario: Scenario, start_m: np.ndarray) -> tuple[np.ndarray, int]:
    """Repeatedly maximise a concave lower bound that is tight at the current point."""
    from scipy.optimize import minimize  # Slow to import, and no other solver needs it.

    box = list(zip(scenario.grid.low_m, scenario.grid.high_m, strict=True)) * len(start_m)
    positions, value, iterations = start_m, los_sum_rate(scenario, start_m), 0
    for iterations in range(1, MAX_ITERATIONS + 1):  # noqa: B007
        given = positions, scenario.gbs_xy, _height_m2(scenario), scenario.radio
        result = minimize(_surrogate, positions.ravel(), given, "L-BFGS-B", jac=True, bounds=box)
        moved = result.x.reshape(-1, 2)
        gained = los_sum_rate(scenario, moved) - value
        if gained > 0:
            positions, value = moved, value + gained
        if not gained > TOLERANCE * value:
            break
    return positions, iterations


def _height_m2(scenario: Scenario) -> float:
    """The model holds from its reference distance of 1 m, so that is the least height."""
    return max((scenario.altitude_m - scenario.gbs_height_m) ** 2, 1.0)


@compiled
def _surrogate(
    point_m: np.ndarray, anchor_m: np.ndarray, gbs_xy: np.ndarray, height_m2: float, radio: Radio
) -> tuple[float, np.ndarray]:
    """Return minus the concave lower bound at ``point_m``, up to a constant, and its gradient.

    A rate is log(all received) - log(interference plus noise). The first is convex in the squared
    distances, so its tangent at the anchor lies below it. In the second, each squared distance is
    replaced by its own tangent, which can only overstate the interference.
    """
    count = len(anchor_m)
    value, gradient, slopes = 0.0, np.zeros(2 * count), np.zeros(2 * count)
    for k in range(count):
        received_mw = interference_noise_mw = radio.noise_mw[k]
        for j in range(count):
            range_m2 = (anchor_m[j, 0] - gbs_xy[k, 0]) ** 2 + (anchor_m[j, 1] - gbs_xy[k, 1]) ** 2
            received_mw += radio.power_mw[j] * REFERENCE_GAIN / (range_m2 + height_m2)
        for j in range(count):
            strength = radio.power_mw[j] * REFERENCE_GAIN
            east_m, north_m = anchor_m[j, 0] - gbs_xy[k, 0], anchor_m[j, 1] - gbs_xy[k, 1]
            move_x_m = point_m[2 * j] - anchor_m[j, 0]
            move_y_m = point_m[2 * j + 1] - anchor_m[j, 1]
            range_m2 = east_m**2 + north_m**2 + height_m2
            growth_m2 = 2 * (east_m * move_x_m + north_m * move_y_m)
            pull = radio.weights[k] * strength / range_m2**2 / received_mw
            value += pull * (growth_m2 + move_x_m**2 + move_y_m**2)
            gradient[2 * j] += 2 * pull * (east_m + move_x_m)
            gradient[2 * j + 1] += 2 * pull * (north_m + move_y_m)
            # No true distance is below the height, so the tangent is limited to it too.
            tangent_m2, push = max(range_m2 + growth_m2, height_m2), 0.0
            if j != k:
                interference_noise_mw += strength / tangent_m2
                push = -2 * strength / tangent_m2**2 if tangent_m2 > height_m2 else 0.0
            slopes[2 * j], slopes[2 * j + 1] = push * east_m, push * north_m
        value += radio.weights[k] * math.log(interference_noise_mw)
        for i in range(2 * count):
            gradient[i] += radio.weights[k] * slopes[i] / interference_noise_mw
    return value, gradient
