"""The uniform theory of diffraction (UTD), for a wedge of concrete.

Around the edge, angles run from face 0 through the open air to face n, at n pi. With the four
cotangent terms d1 to d4 of Kouyoumjian and Pathak, the coefficient is

    R_0 (d4 - d1) + R_n (d3 - d2)

where R is a face's reflection of the incident field, and 1 for a face in shadow. That is how Sionna
RT 2.2 treats a lossy wedge. It is a heuristic, as all such coefficients are: see docs/tracing.md.

It is not reciprocal. So it is always taken for the ray from the link's lower end, and a link has
one gain, whichever end is the station.
"""

import math
from typing import NamedTuple

import numpy as np

from ...radio.units import LIGHT_M_PER_S
from ...support.jit import inlined
from .concrete import slab

OFF_EDGE_M = 0.05  # Lines of sight end this far outside an edge, clear of its own faces.
UP = np.array([0.0, 0, 1])
ANGLES_PER_ZONE = 6  # There are three zones round a wedge: face 0 is seen, both are, or face n is.


def powers_from_below(
    arrivals: np.ndarray,
    edges: np.ndarray,
    normals: np.ndarray,
    along_face: np.ndarray,
    ns: np.ndarray,
    frequency_hz: float,
) -> np.ndarray:
    """Return the ``face_powers`` of rays that run the other way, from all angles, (m, angles, 3).

    ``along_face``, (m, 3), points from each edge along its face 0.
    """
    bounds = np.pi * np.column_stack([0 * ns, ns - 1, 0 * ns + 1, ns])[..., None]
    shares = (np.arange(ANGLES_PER_ZONE) + 0.5) / ANGLES_PER_ZONE
    angles = (bounds[:, :-1] + shares * np.diff(bounds, axis=1)).reshape(-1, 3 * len(shares), 1)
    cosines = _dot(arrivals, edges)  # A diffracted ray keeps its angle with the edge.
    across = np.cos(angles) * along_face[:, None] + np.sin(angles) * normals[0, :, None]
    leaving = (cosines * edges)[:, None] + np.sqrt((1 - cosines**2).clip(0))[:, None] * across
    return face_powers(-leaving, edges[:, None], normals[:, :, None], frequency_hz)


def face_powers(
    arrivals: np.ndarray, edges: np.ndarray, normals: np.ndarray, frequency_hz: float
) -> np.ndarray:
    """Return |R_0|^2, |R_n|^2 and 2 Re(R_0 R_n*) for vertically polarised rays, (m, 3).

    ``arrivals`` and ``edges`` are unit vectors, (m, 3); ``normals`` are the faces', (2, m, 3).
    """
    field = _unit(_cross(arrivals, _cross(UP, arrivals)))
    cosines = -_dot(arrivals, normals)
    mirrored = arrivals + 2 * cosines * normals
    across = _unit(_cross(arrivals, normals))
    te, tm = slab(np.abs(cosines), frequency_hz)[0]
    in_plane = _dot(field, _cross(across, arrivals))
    reflected = te * _dot(field, across) * across + tm * in_plane * _cross(across, mirrored)
    lit = cosines > 0
    fields, headings = np.where(lit, reflected, field), np.where(lit, mirrored, arrivals)
    # Along the diffraction cone, each field keeps its components in and across the plane through
    # the edge.
    hard = _unit(_cross(headings, edges))
    first, second = np.concatenate([_dot(fields, hard), _dot(fields, _cross(hard, headings))], -1)
    products = first * first.conj(), second * second.conj(), 2 * first * second.conj()
    return np.stack([product.real.sum(axis=-1) for product in products], axis=-1)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(axis=-1, keepdims=True)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the same as ``np.cross``, whose checks are slow for so few vectors."""
    (ax, ay, az), (bx, by, bz) = ((v[..., :1], v[..., 1:2], v[..., 2:]) for v in (a, b))
    return np.concatenate([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=-1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    # For parallel vectors, any perpendicular direction is correct.
    vectors = vectors + np.array([1e-12, 0, 0])
    return vectors / np.sqrt(_dot(vectors, vectors))


class Wedge(NamedTuple):
    """A wedge and the ray that comes to it."""

    n: float
    wavenumber_per_m: float
    tan_sum: float  # Of (pi + arrival) / 2n.
    tan_difference: float  # Of (pi - arrival) / 2n.
    first_power: float
    second_power: float
    cross_power: float


@inlined
def wedge_of(n: float, arrival: float, powers: np.ndarray, frequency_hz: float) -> Wedge:
    """Return a wedge that is lit from the angle ``arrival``, with its ``face_powers``."""
    return Wedge(
        n,
        2 * math.pi * frequency_hz / LIGHT_M_PER_S,
        math.tan((math.pi + arrival) / (2 * n)),
        math.tan((math.pi - arrival) / (2 * n)),
        powers[0],
        powers[1],
        powers[2],
    )


@inlined
def wedge_from_below(n: float, departure: float, powers: np.ndarray, frequency_hz: float) -> Wedge:
    """Return the wedge for the reverse of a departing ray, from its ``powers_from_below``."""
    turn = departure / math.pi
    if turn < n - 1:
        zones = turn / (n - 1)
    elif turn < 1:
        zones = 1 + (turn - (n - 1)) / (2 - n)
    else:
        zones = 2 + (turn - 1) / (n - 1)
    angle = min(int(zones * ANGLES_PER_ZONE), len(powers) - 1)
    return wedge_of(n, departure, powers[angle], frequency_hz)


@inlined
def diffracted_m(wedge: Wedge, departure: float, distance_m: float, spread: float) -> float:
    """Return |D|^2 sin^2(beta) at the angle ``departure``, where beta is the cone's half angle.

    ``distance_m`` is the theory's L. ``spread`` is the angle that one sample stands for: a peak at
    a shadow's boundary is widened to this angle, so that a sample on the peak does not count too
    much.
    """
    n, turn = wedge.n, math.tan(departure / (2 * wedge.n))
    width = max(1 / (2 * math.pi * wedge.wavenumber_per_m * distance_m), (spread / 8) ** 2) / n**2
    d1 = _term(wedge.tan_difference, turn, width)
    d2 = _term(wedge.tan_sum, -turn, width)
    d3 = _term(wedge.tan_sum, turn, width)
    d4 = _term(wedge.tan_difference, -turn, width)
    first, second = d4 - d1, d3 - d2
    power = first**2 * wedge.first_power + second**2 * wedge.second_power
    power += first * second * wedge.cross_power
    return max(power, 0.0) / (8 * math.pi * wedge.wavenumber_per_m * n**2)


@inlined
def _term(tan_a: float, tan_b: float, width: float) -> float:
    """Return cot(a + b) |F|, with the transition function as |F(X)|^2 = pi X / (1 + pi X)."""
    over, under = 1 - tan_a * tan_b, tan_a + tan_b
    return math.copysign(1.0, under) * over / math.sqrt(under * under + width * over * over)
