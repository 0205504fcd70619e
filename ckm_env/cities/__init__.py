"""Maps made from buildings: footprints, recipes and generated cities."""

from .build import rebuild
from .worlds import MAX_WORLDS, Worlds
