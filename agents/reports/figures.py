"""What all Matplotlib figures share. They use no pyplot, so they touch no global state."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

from ckm_env.render import ShownFigure, font_for, write_figure
from ckm_env.storage import atomic
from ckm_env.support import printable

# The Okabe-Ito colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#000000")
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "exhaustive": {"color": "#000000", "linestyle": "--"},
    "dfo": {"color": COLOURS[0]},
    "dfo-paper": {"color": COLOURS[1]},
    "los": {"color": COLOURS[2], "linestyle": "-."},
    "hover": {"color": COLOURS[3], "linestyle": ":"},
}
SUM_RATE = "Sum rate (bit/s/Hz)"
SUFFIXES = (".png", ".pdf")


def new_figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (4.6, 3.5), **shared: Any
) -> tuple:
    """Return a figure and its axes, flat. ``size`` is one panel's, in inches."""
    figure = ShownFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.grid(alpha=0.25)
    return figure, axes


def plain(text: str) -> str:
    """Return a user's text so that Matplotlib shows it, and neither typesets nor hides it."""
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if text.startswith("_") else shown


def use_fitting_fonts(figure: Figure) -> None:
    """Give each text whose font lacks some of its characters a font that has them."""
    for text in figure.findobj(Text):
        characters, font = set(text.get_text()) - {"\n"}, text.get_fontproperties()
        if not text.get_text().isascii():
            present = get_font(findfont(font)).get_charmap()
            if any(ord(character) not in present for character in characters):
                font.set_file(font_for(text.get_text()))


def save_figure(figure: Figure, stem: Path, suffixes: tuple[str, ...] = SUFFIXES) -> None:
    """Write the figure in each format."""
    use_fitting_fonts(figure)
    for suffix in suffixes:
        with atomic(stem.with_name(stem.name + suffix)) as scratch:
            write_figure(figure, scratch, dpi=max(200, figure.dpi))
