"""Navigation: a cellular-connected UAV flies to a goal, and trades time against outage."""

from .mission import NAVIGATION, Navigation
from .observations import EGOCENTRIC_SHAPES
from .records import Trip

__all__ = ["EGOCENTRIC_SHAPES", "NAVIGATION", "Navigation", "Trip"]
