"""Drawing with pygame. Nothing here is imported until a picture is asked for."""

import contextlib
import io

# pygame greets on standard output, which belongs to results.
with contextlib.redirect_stdout(io.StringIO()):
    import pygame

from .recording import check_recording, record
from .renderer import Renderer
from .style import COLOUR_MAP, NO_FLY, NO_SIGNAL, Colour, built_cells, colour_range_db, pair_colour
from .window import Window, has_display

__all__ = [
    "COLOUR_MAP",
    "NO_FLY",
    "NO_SIGNAL",
    "Colour",
    "Renderer",
    "Window",
    "built_cells",
    "check_recording",
    "colour_range_db",
    "has_display",
    "pair_colour",
    "pygame",
    "record",
]
