"""Maps made from buildings: footprints, recipes and generated cities."""

from ..propagation.antennas import ANTENNAS_KEY, checked_antennas
from .build import rebuild
from .worlds import MAX_WORLDS, Worlds
