"""The built-in tracer against physics worked out here, and against Sionna's trace of `paper`."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special

from ckm_agents import solve
from ckm_env import load_scenario
from ckm_env.cities import rebuild
from ckm_env.cities.town_plan import plan_town
from ckm_env.propagation.beams import Outline, Plane, trace_beams

AXIS_M, ALTITUDE_M, FAR_M = np.arange(-150.0, 151, 5), 50.0, 4000
X_M, Y_M = np.meshgrid(AXIS_M, AXIS_M)
PLANE = Plane.around(AXIS_M, AXIS_M, 5.0, ALTITUDE_M)
INNER = (np.abs(X_M) < 135) & (np.abs(Y_M) < 135)


def box(west, east, top_m, south=-FAR_M, north=FAR_M):
    return Outline(
        np.array([(west, south), (east, south), (east, north), (west, north)], float), top_m
    )


def traced(outlines, height_m=2.0, frequency_hz=2.4e9, station=(0.0, 0.0), plane=PLANE, **options):
    return trace_beams(outlines, plane, np.array([station]), height_m, frequency_hz, **options)[0]


def smooth_db(gain):
    return 10 * np.log10(ndimage.gaussian_filter(gain, 1.0, mode="nearest") + 1e-20)


def assert_near(gain, expected, where, within_db):
    assert np.abs(smooth_db(gain) - smooth_db(expected))[where].max() < within_db


def concrete(cosine, frequency_hz):
    """The fields (r_te, r_tm, t_te, t_tm) of a slab of 0.3 m, by its characteristic matrix."""
    ghz = frequency_hz / 1e9
    permittivity = 5.24 - 17.975j * 0.0462 * ghz**0.7822 / ghz
    root = np.sqrt(permittivity - 1 + cosine**2)
    phase = 2 * np.pi * 0.3 * frequency_hz / 299_792_458 * root
    ratios = np.array([root / cosine, root / (permittivity * cosine)])
    under = 2 * np.cos(phase) + 1j * np.sin(phase) * (ratios + 1 / ratios)
    return *(1j * np.sin(phase) * (1 / ratios - ratios) / under), *(2 / under)


def ray(source_m, frequency_hz=2.4e9):
    """Friis's gain from a point to each cell, and the unit vector along the way."""
    way_m = np.array([X_M - source_m[0], Y_M - source_m[1], 0 * X_M + ALTITUDE_M - source_m[2]])
    range_m = np.linalg.norm(way_m, axis=0)
    return (299_792_458 / frequency_hz / (4 * np.pi * range_m)) ** 2, way_m / range_m


def two_rays(x_m=0.0, height_m=2.0, floor_m=0.0, frequency_hz=2.4e9, factor=lambda way: 1):
    """The direct ray and the one off the floor, each times a factor of its direction."""
    direct, straight = ray((x_m, 0, height_m), frequency_hz)
    image, bounced = ray((x_m, 0, 2 * floor_m - height_m), frequency_hz)
    off_floor = np.abs(concrete(bounced[2], frequency_hz)[1]) ** 2
    return direct * factor(straight) + image * off_floor * factor(bounced)


def at_wall(way, through, frequency_hz=2.4e9):
    """The power that a wall facing along x reflects, or lets through, of a vertical field."""
    field = np.cross(way, np.cross([0, 0, 1], way + 1e-9, axisb=0, axisc=0), axis=0)
    across = np.cross([1, 0, 0], way, axisb=0, axisc=0)
    te_share = (field * across).sum(0) ** 2 / ((field**2).sum(0) * (across**2).sum(0))
    te, tm = concrete(np.abs(way[0]) + 1e-9, frequency_hz)[2 * through :][:2]
    return te_share * np.abs(te) ** 2 + (1 - te_share) * np.abs(tm) ** 2


def test_free_space_is_all_there_is_at_brewsters_angle():
    _, way = ray((0, 0, -2))
    assert_near(traced([]), ray((0, 0, 2))[0], INNER & (np.abs(way[2] - 6.24**-0.5) < 0.03), 0.15)


@pytest.mark.parametrize(
    ("height_m", "frequency_hz"), [(0, 1e9), (2, 2.4e9), (30, 60e9), (90, 2.4e9)]
)
def test_two_rays_over_the_ground(height_m, frequency_hz):
    expected = two_rays(height_m=height_m, frequency_hz=frequency_hz)
    assert_near(traced([], height_m, frequency_hz), expected, INNER, 0.35)
    raw = traced([], height_m, frequency_hz, detail=4)
    assert np.abs(10 * np.log10(raw / expected)).max() < 0.7


@pytest.mark.parametrize("height_m", [25.0, 90.0])
def test_a_station_over_a_roof_has_its_image_in_the_roof(height_m):
    expected = two_rays(height_m=height_m, floor_m=20)
    assert_near(traced([box(-FAR_M, FAR_M, 20)], height_m), expected, INNER, 0.35)


def test_a_roof_above_the_altitude_only_lets_a_part_down():
    def roof(way):
        return np.abs(concrete(np.abs(way[2]), 1e9)[3]) ** 2

    expected = two_rays(height_m=90, frequency_hz=1e9, factor=roof)
    assert_near(traced([box(-FAR_M, FAR_M, 60)], 90.0, 1e9), expected, INNER, 0.35)


@pytest.mark.parametrize("height_m", [2.0, 90.0])
def test_a_wall_adds_the_stations_image(height_m):
    alone, walled = traced([], height_m), traced([box(32.5, FAR_M, 9000)], height_m)
    expected = two_rays(x_m=65, height_m=height_m, factor=lambda way: at_wall(way, through=False))
    assert_near((walled - alone).clip(0), expected, INNER & (X_M < 10), 0.4)


@pytest.mark.parametrize(
    ("outlines", "slabs"),
    [
        ([box(20, 20.01, 9000)], 1),
        ([box(20, 30, 9000)], 2),
        ([box(20, 30, 9000), box(30, 40, 8000)], 3),
        ([box(20, 40, 9000), box(20, 30, 8000)], 3),
    ],
    ids=["one wall", "a building", "a shared wall", "a part inside another"],
)
def test_each_slab_takes_its_share(outlines, slabs):
    def through(way):
        return at_wall(way, through=True, frequency_hz=1e9) ** slabs

    behind = INNER & (X_M > 70) & (np.abs(Y_M) < X_M / 2)
    expected = two_rays(frequency_hz=1e9, factor=through)
    assert_near(traced(outlines, frequency_hz=1e9), expected, behind, 0.6)


def test_a_ray_leaves_a_low_building_by_its_roof():
    def wall_and_roof(way):
        return at_wall(way, through=True) * np.abs(concrete(way[2], 2.4e9)[3]) ** 2

    # Under a roof just below the altitude, no edge's diffraction gets far.
    gain = traced([box(5, FAR_M, 49.9)])
    assert_near(gain, two_rays(factor=wall_and_roof), INNER & (X_M > 70) & (np.abs(Y_M) < 20), 1.0)


def test_a_courtyard_is_open_above_and_closed_around():
    inner = Outline(box(-20, 20, 30, -20, 20).corners_m[::-1], 30)
    gain_db = smooth_db(traced([box(-40, 40, 30, -40, 40), inner]))
    open_db = smooth_db(two_rays())
    assert 0 <= gain_db[30, 30] - open_db[30, 30] < 1.5
    assert (gain_db - open_db)[np.hypot(X_M, Y_M) > 120].max() < -15


def wedge_gain(come_m, go_m, arrival, departure, reflection, sine, frequency_hz):
    """A right-angled wedge by UTD, with the exact transition function. Legs are across the edge."""
    wavenumber = 2 * np.pi * frequency_hz / 299_792_458
    distance_m = come_m * go_m / (come_m + go_m) * sine

    def term(sign, angle):
        turns = np.round((angle + sign * np.pi) / (3 * np.pi))
        root = np.sqrt(2 * wavenumber * distance_m) * np.abs(
            np.cos((3 * np.pi * turns - angle) / 2)
        )
        transition = 2j * root * np.exp(1j * root**2) * special.modfresnelm(root)[0]
        return transition / np.tan((np.pi + sign * angle) / 3)

    less, more = departure - arrival, departure + arrival
    field = reflection * (term(-1, more) - term(1, less)) + term(1, more) - term(-1, less)
    power_m = np.abs(field) ** 2 / (18 * np.pi * wavenumber)
    return power_m * sine / (come_m * go_m * (come_m + go_m)) / (2 * wavenumber) ** 2


def test_a_roofs_edge_on_either_side_of_its_shadow():
    """At 28 GHz nothing passes through. The shadow begins at x = 40 * 48 / 28 = 68.6 m."""
    gain, row = traced([box(40, FAR_M, 30)], frequency_hz=28e9, detail=4), 30
    come_m, go_m = np.hypot(40, 28), np.hypot(AXIS_M - 40, 20)
    arrival, departure = np.arctan2(40, 28), np.pi + np.arctan2(AXIS_M - 40, 20)
    reflection = concrete(40 / come_m, 28e9)[1]
    expected = wedge_gain(come_m, go_m, arrival, departure, reflection, 1, 28e9)
    np.testing.assert_allclose(gain[row, AXIS_M >= 80], expected[AXIS_M >= 80], rtol=0.2)
    lit = (AXIS_M > 45) & (AXIS_M < 62)
    np.testing.assert_allclose(gain[row, lit], two_rays(frequency_hz=28e9)[row, lit], rtol=0.15)
    # Just inside the shadow, any wedge is a knife edge: ITU-R P.526.
    bend = departure[AXIS_M == 80] - arrival - np.pi
    fresnel = bend * np.sqrt(2 * 28e9 / 3e8 / (1 / come_m + 1 / go_m[AXIS_M == 80]))
    loss_db = 10 * np.log10(ray((0, 0, 2), 28e9)[0] / gain)[row, AXIS_M == 80]
    assert loss_db == pytest.approx(12.95 + 20 * np.log10(fresnel), abs=1.5)


@np.errstate(all="ignore")  # The formula is also taken where it does not hold.
def test_a_corner_on_either_side_of_its_shadow():
    gain = traced(
        [box(30, FAR_M, 9000, -FAR_M, -20)], frequency_hz=28e9, station=(0.0, -30.0), detail=4
    )
    come_m, go_m = np.hypot(30, 10), np.hypot(X_M - 30, Y_M + 20) + 1e-9
    sine = (come_m + go_m) / np.hypot(come_m + go_m, 48)
    arrival, departure = np.arctan2(30, 10), 1.5 * np.pi - np.arctan2(Y_M + 20, X_M - 30)
    reflection = concrete(30 / come_m * sine, 28e9)[0]
    expected = wedge_gain(come_m, go_m, arrival, departure, reflection, sine, 28e9)
    bend = departure - arrival - np.pi
    shadow, lit = (X_M > 90) & (Y_M > -15) & (bend > 0.08), (X_M > 60) & (bend < -0.2)
    assert np.abs(10 * np.log10(gain[shadow] / expected[shadow])).max() < 1.0
    assert np.abs(10 * np.log10(gain / ray((0, -30, 2), 28e9)[0])[lit]).max() < 1.0


@pytest.mark.parametrize("frequency_hz", [1e9, 28e9])
def test_a_link_has_the_same_gain_from_either_end(frequency_hz):
    """Behind a tower the power comes round its corners, and behind a house over its eaves."""
    outlines = [box(20, 24, 70, -20, 20), box(-34, -30, 22, -70, 70), box(70, 90, 12, -40, 40)]
    outlines.append(box(44, 48, 25, 28, 50))  # It stands in the way of one corner's rays.
    streets_m = [(40, 30), (46, -34), (62, 38), (110, 70), (-40, 6), (-60, 20), (-90, -10), (0, 60)]
    axis_m, steps_m = np.arange(-120.0, 121, 2), np.array([-2.0, 0, 2])
    options = {"frequency_hz": frequency_hz, "detail": 2}
    down = traced(outlines, 30.0, plane=Plane.around(axis_m, axis_m, 2.0, 2.0), **options)
    at_mast = Plane.around(steps_m, steps_m, 2.0, 30.0)
    losses_db = []
    for x_m, y_m in streets_m:
        up = traced(outlines, 2.0, station=(float(x_m), float(y_m)), plane=at_mast, **options)[1, 1]
        assert abs(10 * np.log10(down[y_m // 2 + 60, x_m // 2 + 60] / up)) < 2, (x_m, y_m)
        free = (299_792_458 / frequency_hz / (4 * np.pi)) ** 2 / (x_m**2 + y_m**2 + 28**2)
        losses_db.append(10 * np.log10(free / up))
    assert np.sum(np.array(losses_db) > 12) >= 4


@pytest.mark.parametrize(
    ("outlines", "limit"),
    [
        ([box(-60 + n, 60 - n, n + 1, -60 + n, 60 - n) for n in range(33)], "32 roofs"),
        ([box(20, 30, 49, -1, 1)] * 1025, "1024 walls"),
    ],
    ids=["roofs", "walls"],
)
def test_no_limit_is_silent(outlines, limit):
    small = Plane.around(AXIS_M[28:33], AXIS_M[28:33], 100.0, ALTITUDE_M)
    with pytest.warns(UserWarning, match="some gains are wrong") as caught:
        traced(outlines, 40.0, plane=small)
    assert any(limit in str(warning.message) for warning in caught)


def town(number, turn=0.0, shift_m=(0.0, 0.0)):
    plan = plan_town(number, 1)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    outlines = [Outline(np.array(ring) @ rotation + shift_m, top_m) for ring, top_m in plan.houses]
    return {"outlines": outlines, "station": plan.stations_m[0] @ rotation + shift_m}


@pytest.mark.parametrize("number", [1, 5])
def test_a_city_that_is_turned_or_shifted_has_the_same_map(number):
    gain_db = smooth_db(traced(**town(number)))
    far = Plane.around(AXIS_M + 5e5, AXIS_M - 4e6, 5.0, ALTITUDE_M)
    shifted_db = smooth_db(traced(**town(number, shift_m=(5e5, -4e6)), plane=far))
    quarter_db = np.rot90(smooth_db(traced(**town(number, np.pi / 2))))
    for other_db in shifted_db, quarter_db:
        assert np.sqrt(np.mean((other_db - gain_db) ** 2)) < 0.1
    turned_db = ndimage.rotate(
        smooth_db(traced(**town(number, 0.6))), np.degrees(0.6), reshape=False
    )
    assert np.sqrt(np.mean((turned_db - gain_db)[np.hypot(X_M, Y_M) < 140] ** 2)) < 1.0


def test_threads_change_no_bit_and_progress_reaches_its_end():
    reports = []
    alone = traced(**town(2), num_threads=1)
    shared = traced(**town(2), num_threads=5, progress=lambda *report: reports.append(report))
    np.testing.assert_array_equal(alone, shared)
    assert (reports == sorted(reports), reports[-1][0] == reports[-1][1]) == (True, True)


NEAR = st.sampled_from([0.0, 1e-9, 1e-3, 0.01, 0.5, 20.0])


@settings(max_examples=40)
@given(NEAR, NEAR, st.floats(0.1, 200), st.floats(0, 49), st.integers(1, 3))
def test_slivers_repeats_and_near_walls_give_finite_gains(gap_m, width_m, top_m, height_m, repeats):
    sliver = box(0.01 + gap_m, 0.01 + gap_m + width_m, top_m, -30, 30)
    outlines = [Outline(sliver.corners_m.repeat(repeats, 0), top_m), box(-50, -0.01, 25, 0, 9)]
    gain = traced(outlines, height_m)
    assert np.isfinite(gain).all()
    assert gain.min() >= 0
    # Two walls can at most send back what heads for them.
    assert gain.sum() < 4 * two_rays(height_m=height_m).sum() + 1e-5


def test_the_paper_map_is_nearly_sionnas_and_keeps_its_optimum():
    true, ours = load_scenario("paper"), rebuild("paper", model="beams")
    errors_db = (ours.gain_db.clip(-150) - true.gain_db.clip(-150))[:, true.flyable]
    assert np.sqrt(np.mean(errors_db**2)) < 0.8
    np.testing.assert_array_equal(ours.heights, true.heights)
    for stations in (*itertools.combinations(range(3), 2), range(3)):
        found = solve(ours.select(stations), "exhaustive").positions
        best = solve(true.select(stations), "exhaustive").sum_rate
        assert true.select(stations).sum_rate(found) > 0.97 * best
