"""Drawing with pygame. Nothing here is imported until a picture is asked for."""

import contextlib
import io

# pygame prints a greeting on standard output, which must hold only results.
with contextlib.redirect_stdout(io.StringIO()):
    import pygame

from .camera import Camera
from .figure import ShownFigure, write_figure
from .picture import Chart, Curve, Layer, Line, Mark, Picture, at_height
from .plot import draw_buildings, draw_map
from .recording import FORMATS, check_recording, record
from .renderer import Renderer
from .scene import Look
from .style import COLOUR_MAP, NO_FLY, Colour, colour_range_db, font_for, pair_colour
from .window import Window, chosen_after, has_display

__all__ = [
    "COLOUR_MAP",
    "FORMATS",
    "NO_FLY",
    "Camera",
    "Chart",
    "Colour",
    "Curve",
    "Layer",
    "Line",
    "Look",
    "Mark",
    "Picture",
    "Renderer",
    "ShownFigure",
    "Window",
    "at_height",
    "check_recording",
    "chosen_after",
    "colour_range_db",
    "draw_buildings",
    "draw_map",
    "font_for",
    "has_display",
    "pair_colour",
    "pygame",
    "record",
    "write_figure",
]
