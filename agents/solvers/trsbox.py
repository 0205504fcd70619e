"""The trust-region step in a box: TRSBOX, the subproblem solver of Powell's BOBYQA."""

import math

import numpy as np

from ckm_env.support import compiled, inlined, subroutine

SMALL_GAIN = 0.01  # Both phases stop once a move adds no more than this share of the decrease.
ANGLES = 20


@compiled
def trsbox(
    gradient: np.ndarray, hessian: np.ndarray, lower: np.ndarray, upper: np.ndarray, radius: float
) -> np.ndarray:
    """Return a step d that roughly minimises g'd + d'Hd/2 with |d| <= radius, lower <= d <= upper.

    The bounds are on the step, so lower <= 0 <= upper. H is symmetric and may be indefinite.
    Truncated conjugate gradients run until they reach the sphere, and the step is then turned
    along the sphere. A variable that meets its bound stays there.
    """
    size = len(gradient)
    step, slope, free = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        slope[i] = gradient[i]
        pinned = (lower[i] >= 0 and slope[i] >= 0) or (upper[i] <= 0 and slope[i] <= 0)
        free[i] = 0.0 if pinned else 1.0
    work = np.zeros(size), np.zeros(size), np.zeros(size)
    decrease, on_sphere = _descend(hessian, lower, upper, radius, step, slope, free, work)
    if on_sphere:
        _turn(hessian, lower, upper, step, slope, free, work, decrease)
    for i in range(size):
        step[i] = min(max(step[i], lower[i]), upper[i])
    return step


@subroutine
def _descend(
    hessian: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    radius: float,
    step: np.ndarray,
    slope: np.ndarray,
    free: np.ndarray,
    work: tuple,
) -> tuple[float, bool]:
    """Move ``step`` by conjugate gradients; return the decrease and whether it hit the sphere."""
    size = len(step)
    direction, bend, _ = work
    decrease, last_norm2, moves_left = 0.0, np.inf, int(_dot(free, free, free))
    while moves_left > 0:
        norm2, room2 = _dot(slope, slope, free), radius * radius
        for i in range(size):
            direction[i] = (norm2 / last_norm2 * direction[i] - slope[i]) * free[i]
            room2 -= step[i] * step[i]
        if room2 <= 0:
            return decrease, True
        length2, outward = _dot(direction, direction, free), _dot(direction, step, free)
        if not length2 > 0 or math.sqrt(norm2) * radius <= SMALL_GAIN * decrease:
            break
        _multiply(hessian, direction, free, bend)
        curvature, descent = _dot(direction, bend, free), -_dot(direction, slope, free)
        root = math.sqrt(outward * outward + length2 * room2)
        to_sphere = room2 / (root + outward) if outward >= 0 else (root - outward) / length2
        length, bound = min(to_sphere, descent / curvature if curvature > 0 else np.inf), -1
        for i in range(size):
            if direction[i] != 0:
                to_bound = ((upper[i] if direction[i] > 0 else lower[i]) - step[i]) / direction[i]
                if to_bound < length:
                    length, bound = max(to_bound, 0.0), i
        gain = length * (descent - length * curvature / 2)
        decrease += gain
        for i in range(size):
            step[i] += length * direction[i]
            slope[i] += length * bend[i]
        if bound >= 0:  # Freeze the variable, and start again from steepest descent.
            step[bound], free[bound] = upper[bound] if direction[bound] > 0 else lower[bound], 0.0
            last_norm2, moves_left = np.inf, int(_dot(free, free, free))
        elif length == to_sphere:
            return decrease, True
        elif gain <= SMALL_GAIN * decrease:
            break
        else:
            last_norm2, moves_left = norm2, moves_left - 1
    return decrease, False


@subroutine
def _turn(
    hessian: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    step: np.ndarray,
    slope: np.ndarray,
    free: np.ndarray,
    work: tuple,
    decrease: float,
) -> None:
    """Rotate the free part of ``step`` downhill along the sphere."""
    size = len(step)
    side, bend_step, bend_side = work
    for _ in range(10 * size):
        step2, along = _dot(step, step, free), _dot(step, slope, free)
        across2 = step2 * _dot(slope, slope, free) - along * along
        if _dot(free, free, free) < 2 or not across2 > (SMALL_GAIN * decrease) ** 2:
            return
        for i in range(size):  # Downhill, orthogonal to the step, and as long as it.
            side[i] = (along * step[i] - step2 * slope[i]) / math.sqrt(across2) * free[i]
        widest, bound, bound_value = _widest_turn(lower, upper, step, side, free)
        _multiply(hessian, step, free, bend_step)
        _multiply(hessian, side, free, bend_side)
        sideways, mixed = _dot(side, slope, free), _dot(side, bend_step, free)
        step_curve, side_curve = _dot(step, bend_step, free), _dot(side, bend_side, free)
        gain, shrink, sine, chosen = 0.0, 0.0, 0.0, 0
        for angle in range(1, ANGLES + 1):
            tangent = widest * angle / ANGLES  # Of half the angle.
            b = 2 * tangent / (1 + tangent * tangent)
            a = -b * tangent  # The cosine minus 1.
            change = a * along + b * sideways + a * b * mixed
            change += (a * a * step_curve + b * b * side_curve) / 2
            if -change > gain:
                gain, shrink, sine, chosen = -change, a, b, angle
        decrease += gain
        for i in range(size):
            step[i] += (shrink * step[i] + sine * side[i]) * free[i]
            slope[i] += shrink * bend_step[i] + sine * bend_side[i]
        if bound >= 0 and (chosen == ANGLES or widest == 0):
            step[bound], free[bound] = bound_value, 0.0
        elif gain <= SMALL_GAIN * decrease:
            return


@inlined
def _widest_turn(
    lower: np.ndarray, upper: np.ndarray, step: np.ndarray, side: np.ndarray, free: np.ndarray
) -> tuple[float, int, float]:
    """Return tan(a / 2) of the widest turn in the box, the variable that ends it, and its bound."""
    widest, bound, bound_value = 1.0, -1, 0.0
    for i in range(len(step)):
        for end in range(2):
            sign, limit = (1.0, upper[i]) if end == 0 else (-1.0, lower[i])
            spare2 = step[i] * step[i] + side[i] * side[i] - limit * limit
            if free[i] and spare2 > 0:
                closing = math.sqrt(spare2) + sign * side[i]
                gap = max(sign * (limit - step[i]), 0.0)
                if closing * widest > gap:
                    widest, bound, bound_value = gap / closing, i, limit
    return widest, bound, bound_value


@inlined
def _dot(a: np.ndarray, b: np.ndarray, free: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] * free[i]
    return total


@inlined
def _multiply(matrix: np.ndarray, vector: np.ndarray, free: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = _dot(matrix[i], vector, free)
