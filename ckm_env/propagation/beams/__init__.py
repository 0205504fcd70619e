"""The built-in ray tracer, for vertical prisms on flat ground. docs/tracing.md gives the method."""

from .limits import check_city, check_settings
from .plane import Plane
from .tracer import trace_beams
from .walls import Outline, Walls, roofs_over, walls_of
