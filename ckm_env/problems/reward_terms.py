"""Quantities from which papers build their rewards: energy, separation and fairness."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import check_positive
from ..support.jit import inlined


def propulsion_power_w(
    speed_mps: ArrayLike,
    *,
    blade_power_w: float = 79.8563,
    induced_power_w: float = 88.6279,
    tip_speed_mps: float = 120.0,
    induced_velocity_mps: float = 4.03,
    fuselage_drag_ratio: float = 0.6,
    air_density_kg_per_m3: float = 1.225,
    rotor_solidity: float = 0.05,
    disc_area_m2: float = 0.503,
) -> np.ndarray:
    """Return the power that a rotary-wing UAV needs for level flight at each speed, in watts.

    The model and its defaults are those of Zeng, Xu and Zhang (IEEE Transactions on Wireless
    Communications, 2019)::

        P(V) = P0 (1 + 3 V^2 / U^2) + Pi sqrt(sqrt(1 + V^4 / (4 v0^4)) - V^2 / (2 v0^2))
               + d0 rho s A V^3 / 2

    Hovering needs more power than flying at 10 m/s. The energy of acceleration is left out.

    Args:
        speed_mps: V, of any shape.
        blade_power_w, induced_power_w: P0 and Pi, the blade profile power and the induced power
            when hovering.
        tip_speed_mps: U, the speed of the tips of the blades.
        induced_velocity_mps: v0, the rotor's mean induced velocity when hovering.
        fuselage_drag_ratio, air_density_kg_per_m3, rotor_solidity, disc_area_m2: d0, rho, s and A.
    """
    speed = _not_negative("speed_mps", speed_mps)
    check_positive("tip_speed_mps", tip_speed_mps)
    check_positive("induced_velocity_mps", induced_velocity_mps)
    factors = {
        "blade_power_w": blade_power_w,
        "induced_power_w": induced_power_w,
        "fuselage_drag_ratio": fuselage_drag_ratio,
        "air_density_kg_per_m3": air_density_kg_per_m3,
        "rotor_solidity": rotor_solidity,
        "disc_area_m2": disc_area_m2,
    }
    for name, value in factors.items():
        if not 0 <= value < np.inf:
            raise ValueError(f"{name} must be finite and at least 0, not {value!r}")
    drag = fuselage_drag_ratio * air_density_kg_per_m3 * rotor_solidity * disc_area_m2
    rotor = blade_power_w, induced_power_w, tip_speed_mps, induced_velocity_mps, drag
    return rotor_power_w(speed, rotor)


@inlined
def rotor_power_w(speed_mps: Any, rotor: tuple[float, ...]) -> Any:
    """Do the same without checks, also in compiled code. ``rotor`` is P0, Pi, U, v0, d0 rho s A."""
    blade_power_w, induced_power_w, tip_speed_mps, induced_velocity_mps, drag = rotor
    squared = speed_mps * speed_mps
    blade_w = blade_power_w * (1 + 3 * squared / tip_speed_mps**2)
    # sqrt(1 + x^2) - x equals 1 / (sqrt(1 + x^2) + x), which loses no digits at high speeds.
    x = squared / (2 * induced_velocity_mps**2)
    induced_w = induced_power_w / np.sqrt(np.sqrt(1 + x * x) + x)
    parasite_w = drag * squared * speed_mps / 2
    return blade_w + induced_w + parasite_w


_DEFAULTS = list((propulsion_power_w.__kwdefaults__ or {}).values())
USUAL_ROTOR = (*_DEFAULTS[:4], math.prod(_DEFAULTS[4:]))


def least_separation_m(positions: ArrayLike) -> np.ndarray:
    """Return the distance between the two UAVs that are nearest to each other.

    ``positions`` are (..., K, 2), in metres, and the result is (...). With one UAV it is infinite.
    """
    points_m = np.asarray(positions, float)
    if points_m.ndim < 2 or points_m.shape[-1] != 2:
        raise ValueError(f"positions must have shape (..., K, 2), not {points_m.shape}")
    if not np.isfinite(points_m).all():
        raise ValueError("positions must be finite")
    first, second = np.triu_indices(points_m.shape[-2], 1)
    apart_m = points_m[..., first, :] - points_m[..., second, :]
    return np.hypot(apart_m[..., 0], apart_m[..., 1]).min(axis=-1, initial=np.inf)


def jain_index(rates: ArrayLike) -> np.ndarray:
    """Return Jain's fairness index, (sum of r)^2 / (R x sum of r^2): (..., R) -> (...).

    It is 1 if all rates are equal, and 1 / R if one link has everything. Rates that are all 0 are
    equal, so their index is 1. A reward should therefore count the size of the rates too.
    """
    values = _not_negative("rates", rates)
    if values.ndim == 0 or values.shape[-1] == 0:
        raise ValueError(f"rates must have shape (..., R) with R of at least 1, not {values.shape}")
    largest = values.max(axis=-1, keepdims=True)
    # The index does not depend on the scale. At this one, no square overflows or vanishes.
    scaled = np.divide(values, largest, out=np.ones(values.shape), where=largest > 0)
    return scaled.mean(axis=-1) ** 2 / (scaled * scaled).mean(axis=-1)


def _not_negative(name: str, given: ArrayLike) -> np.ndarray:
    values = np.asarray(given, float)
    is_right = (values >= 0) & (values < np.inf)
    if not is_right.all():
        raise ValueError(f"{name} must be finite and at least 0, not {values[~is_right][0]}")
    return values
