"""What a UAV that is a cellular user receives: its server, its SINR and its outage, in each cell.

All stations send at once in one band. The strongest serves the UAV, and the others interfere.
"""

import numpy as np

from ..radio.links import checked_threshold_db
from ..radio.units import from_db, to_db
from ..scenario import Scenario, ScenarioSource, load_scenario
from ..support.errors import check_choice

RAYLEIGH = "rayleigh"


def sinr_map_db(scenario: ScenarioSource) -> np.ndarray:
    """Return the SINR of a UAV in each cell, (ny, nx). It is -inf where no station is heard.

    With S_k a station's SNR in the cell, and S the greatest of them, the SINR is
    S / (1 + the sum of the other S_k). No-fly cells have the values of their maps too.
    """
    return to_db(Reception(load_scenario(scenario)).sinr)


def outage_map(
    scenario: ScenarioSource, threshold_db: float = 0.0, fading: str | None = None
) -> np.ndarray:
    """Return the probability that the SINR is below a threshold in each cell, (ny, nx).

    Args:
        fading: With None, the outage is 0 or 1. With ``"rayleigh"``, every station's signal fades
            independently, and the server is the strongest on average.
    """
    threshold_db, fading = checked_threshold_db(threshold_db), checked_fading(fading)
    return Reception(load_scenario(scenario)).outage(threshold_db, fading)


def checked_fading(fading: object) -> str | None:
    """Return ``"rayleigh"`` or None. A flag or a TOML file gives None as ``"none"``."""
    name = "none" if fading is None else fading
    name = name.lower() if isinstance(name, str) else name
    return RAYLEIGH if check_choice("fading", name, ("none", RAYLEIGH)) == RAYLEIGH else None


class Reception:
    """The stations' signals in every cell of a scenario.

    Attributes:
        servers: (ny, nx), the strongest station, or the first of several; -1 if none is heard.
        sinr: (ny, nx), as a ratio.
    """

    def __init__(self, scenario: Scenario) -> None:
        snr = from_db(scenario.gain_db + (scenario.power_dbm - scenario.noise_dbm)[:, None, None])
        strongest, self._signal = snr.argmax(axis=0), snr.max(axis=0)
        np.put_along_axis(snr, strongest[None], 0.0, axis=0)
        self._interferers = snr
        self.servers = np.where(self._signal > 0, strongest, -1)
        self.sinr = self._signal / (1 + self._interferers.sum(axis=0))

    def outage(self, threshold_db: float, fading: str | None) -> np.ndarray:
        """Return the probability of outage in each cell."""
        threshold = from_db(np.array([threshold_db]))
        if fading is None:
            return (self.sinr < threshold).astype(float)
        # The link holds with the probability exp(-g / S) / the product of (1 + g S_k / S).
        is_heard = self.servers >= 0
        signal = np.where(is_heard, self._signal, 1.0)
        with np.errstate(over="ignore"):
            exponent = threshold / signal
        for interferer in self._interferers:
            exponent += np.log1p(threshold * (interferer / signal))
        return np.where(is_heard, -np.expm1(-exponent), 1.0)
