"""Figures for one column of a two-column page: their size, their fonts and their legend."""

import math
import textwrap
from collections.abc import Collection, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from rich.cells import cell_len

from ckm_env.render import ShownFigure

from .figures import COLOURS, use_fitting_fonts
from .layout import one_line

WIDTH_IN = 3.48  # A column of IEEEtran is 21 picas, which is a little less than 3.5 inches.
HEIGHT_IN, DPI = 2.3, 300  # The height is without the legend.
FONT, FONT_PT = "STIXGeneral", 8  # It comes with Matplotlib, and looks like the Times of a paper.
LINE_CHARACTERS, KEY_CHARACTERS = 64, 9  # In a line of text, and in the place of a legend's key.
LINE_IN = 0.145
# Each agent differs in all three, so that a figure can be read in grey.
DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
LINE_COLOURS = tuple(COLOURS[n] for n in (0, 1, 2, 7, 3, 4, 6, 5))

Looks = dict[str, dict[str, Any]]
"""The keywords of each agent's line, by its name."""


def looks_of(names: Sequence[str], leading: Collection[str] = ()) -> Looks:
    """Return a different look for each agent. The ``leading`` ones get the clearest looks."""
    ranked = sorted(names, key=lambda name: name not in leading)
    return {name: _look(ranked.index(name)) for name in names}


def _look(rank: int) -> dict[str, Any]:
    colour = LINE_COLOURS[rank % len(LINE_COLOURS)]
    return {
        "color": colour,
        "linestyle": DASHES[rank % len(DASHES)],
        "marker": MARKERS[rank % len(MARKERS)],
        "markerfacecolor": "white" if rank % 2 else colour,
        "markersize": 3.8,
        "markeredgewidth": 0.8,
        "linewidth": 1.2,
    }


def column_figure(heights_in: Sequence[float] = (HEIGHT_IN,)) -> tuple[Figure, list[Axes]]:
    """Return a figure with panels of these heights, one above the other."""
    figure = ShownFigure((WIDTH_IN, sum(heights_in)), DPI, layout="constrained")
    panels = figure.subplots(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
    for axes in panels:
        axes.grid(color="0.88", linewidth=0.4)
        axes.set_axisbelow(True)
        axes.spines[:].set_linewidth(0.5)
    return figure, list(panels)


def finish(figure: Figure, keys: Sequence[tuple[str, Artist]]) -> Figure:
    """Add a legend above the panels, where it hides no data, and set the font of all text."""
    _add_legend(figure, keys)
    for axes in figure.findobj(Axes):
        axes.tick_params(labelsize=FONT_PT, labelfontfamily=FONT, width=0.5, length=2.5, pad=2)
    for text in figure.findobj(Text):
        text.set(fontfamily=FONT, fontsize=FONT_PT, parse_math=False, usetex=False)
    use_fitting_fonts(figure)
    return figure


def wrapped(text: str, width: int = LINE_CHARACTERS - KEY_CHARACTERS) -> str:
    """Return a user's text in lines that fit."""
    return textwrap.fill(one_line(text), width, break_on_hyphens=False)


def _add_legend(figure: Figure, keys: Sequence[tuple[str, Artist]]) -> None:
    if not keys:
        return
    names = [wrapped(name) for name, _ in keys]
    legend = figure.legend(
        [handle for _, handle in keys],
        ["name"] * len(keys),  # Matplotlib would hide a name that begins with an underscore.
        loc="outside upper center",
        ncols=_columns_for(names),
        prop={"family": FONT, "size": FONT_PT},
        frameon=False,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1.0,
        labelspacing=0.25,
        borderpad=0.1,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    lines = math.ceil(len(names) / _columns_for(names)) + sum(name.count("\n") for name in names)
    figure.set_figheight(figure.get_figheight() + LINE_IN * lines)


def _columns_for(names: list[str]) -> int:
    """Return the most columns that fit, whichever of the names is the longest in each."""
    widths = sorted((_width_of(name) + KEY_CHARACTERS for name in names), reverse=True)
    most = max(1, sum(sum(widths[:count]) <= LINE_CHARACTERS for count in range(1, len(names) + 1)))
    return math.ceil(len(names) / math.ceil(len(names) / most))  # The lines are evenly filled.


def _width_of(name: str) -> float:
    """A capital is wider than the mean letter, and a Chinese character is wider still."""
    return cell_len(name) + 0.5 * sum(character.isupper() for character in name)
