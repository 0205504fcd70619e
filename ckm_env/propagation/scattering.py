"""The scattered power that reaches a shadow by paths that no ray tracer follows.

Its level is the path loss without line of sight of 3GPP TR 36.777, Table B-2, for an urban macro
cell (UMa-AV). No constant is fitted. The standard's height is that of the user's terminal, and we
take the link's upper end instead, even if that is a mast. docs/tracing.md describes the method.
"""

import numpy as np

from ..radio.units import LIGHT_M_PER_S, from_db, to_db
from ..scenario import Scenario
from ..support.errors import ScenarioError, check_positive
from .antennas import check_isotropic

HEIGHTS_M = (10.0, 100.0)  # The range of the standard's formula. Heights outside it are clipped.
SCATTERED_MODEL, SCATTERED_KEY = "beams-scatter", "scattering"  # Either marks a scenario's source.


def add_scattering(scenario: Scenario, frequency_hz: float | None = None) -> Scenario:
    """Return a ray-traced scenario with the scattered power of the model ``beams-scatter`` added.

    The maps must hold path gains between isotropic antennas. Measured maps have that power already.

    Args:
        frequency_hz: The carrier. It is needed unless the scenario's ``source`` has it.
    """
    if has_scattering(scenario):
        raise ScenarioError(f"the maps of {scenario.name} have the scattered power already")
    check_isotropic(scenario, "cannot get the scattered power")
    frequency_hz = frequency_of(scenario, frequency_hz)
    return scenario.replace(
        gain_db=scattered_db(scenario, scenario.gain_db, frequency_hz),
        gain_heights_m=scenario.gain_heights_m,
        source={**scenario.source, "frequency_hz": frequency_hz, SCATTERED_KEY: True},
    )


def has_scattering(scenario: Scenario) -> bool:
    """Return whether a scenario's source says that its maps have the scattered power."""
    stated = checked_scattering(scenario.source.get(SCATTERED_KEY, False))
    return stated or str(scenario.source.get("model")).lower() == SCATTERED_MODEL


def checked_scattering(value: object) -> bool:
    """Return the value of a source's ``scattering`` key, which must be true or false."""
    if not isinstance(value, bool):
        raise ScenarioError(f"{SCATTERED_KEY} must be true or false, not {value!r:.60}")
    return value


def frequency_of(scenario: Scenario, given_hz: float | None = None) -> float:
    """Return the carrier that a scenario's source states, or else the one that is given."""
    stated_hz = scenario.source.get("frequency_hz", given_hz)
    if stated_hz is None:
        raise ScenarioError(
            f"{scenario.name} does not state its frequency; give frequency_hz (--frequency-hz)"
        )
    stated_hz = check_positive("frequency_hz", stated_hz, ScenarioError)
    if given_hz not in (None, stated_hz):
        raise ScenarioError(
            f"the maps of {scenario.name} are for {stated_hz / 1e9:g} GHz, so frequency_hz cannot"
            f" be {given_hz!r}"
        )
    if stated_hz < 1e6:
        raise ScenarioError(f"frequency_hz is in hertz, as in 2.4e9, and cannot be {stated_hz:g}")
    return stated_hz


def scattered_db(scenario: Scenario, gain_db: np.ndarray, frequency_hz: float) -> np.ndarray:
    """Return maps of a scenario's stations with the scattered power added over its flyable cells.

    The deeper its shadow, the more of that power a cell gets. No cell is raised above free space.
    """
    range_m = ranges_m(scenario)
    height_m = np.clip(max(scenario.gain_heights_m or ()), *HEIGHTS_M)
    loss_db = -17.5 + (46 - 7 * np.log10(height_m)) * np.log10(range_m)
    loss_db += 20 * np.log10(40 * np.pi * frequency_hz / 3e9)
    gain, free = from_db(gain_db), free_space(range_m, frequency_hz)
    scattered = np.minimum(from_db(-loss_db), free) * shadowed_share(gain, free)
    raised_db = np.maximum(np.round(to_db(gain + scattered), 2).clip(max=0.0), gain_db)
    return np.where(scenario.flyable, raised_db, gain_db)


def ranges_m(scenario: Scenario) -> np.ndarray:
    """Return the distance from each station to each cell, (K, ny, nx), and at least 1 m."""
    east_m = scenario.x - scenario.gbs_xy[:, 0, None, None]
    north_m = scenario.y[:, None] - scenario.gbs_xy[:, 1, None, None]
    rise_m = np.ptp(scenario.gain_heights_m or ())
    return np.sqrt(east_m**2 + north_m**2 + rise_m**2).clip(1.0)


def free_space(range_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """Return the linear gain of free space."""
    return (LIGHT_M_PER_S / frequency_hz / (4 * np.pi * range_m)) ** 2


def shadowed_share(gain: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return the missing share of the free-space power: 0 in line of sight, 1 in deep shadow."""
    return (1 - gain / free).clip(0.0)
