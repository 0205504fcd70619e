"""The reflection and transmission of a concrete slab, from ITU-R P.2040."""

import numpy as np

from ...radio.units import LIGHT_M_PER_S

VACUUM_F_PER_M = 8.8541878128e-12
THICKNESS_M = 0.3
PERMITTIVITY = 5.24
# The conductivity at 1 GHz, and its exponent in the frequency.
CONDUCTIVITY_S_PER_M, CONDUCTIVITY_EXPONENT = 0.0462, 0.7822
FREQUENCIES_HZ = (1e9, 100e9)  # The range in which these constants are valid.


def slab(cosines: np.ndarray, frequency_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the field's coefficients of reflection and of transmission, each (TE, TM).

    ``cosines`` are those of the angle from the slab's normal.
    """
    conductivity = CONDUCTIVITY_S_PER_M * (frequency_hz / 1e9) ** CONDUCTIVITY_EXPONENT
    permittivity = PERMITTIVITY - 1j * conductivity / (2 * np.pi * frequency_hz * VACUUM_F_PER_M)
    inside = np.sqrt(permittivity - 1 + cosines**2)
    outside = np.array([cosines, permittivity * cosines])
    face = (outside - inside) / (outside + inside)
    crossing = np.exp(-2j * np.pi * THICKNESS_M * frequency_hz / LIGHT_M_PER_S * inside)
    echoes = 1 - (face * crossing) ** 2
    return face * (1 - crossing**2) / echoes, (1 - face**2) * crossing / echoes
