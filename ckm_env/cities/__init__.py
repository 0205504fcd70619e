"""Maps made from buildings: footprints, recipes and generated cities."""

from .build import rebuild
