"""The Matplotlib figure of all plots. Notebooks show it, and its PDF has no Type 3 fonts."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

TYPE_3, TRUE_TYPE = 3, 42
FONT_SETTINGS = {"pdf": "pdf.fonttype", "ps": "ps.fonttype"}
SHOWN_PX = 560  # The least width of a figure in a notebook.


class ShownFigure(Figure):
    """A figure that a notebook shows, although pyplot does not know of it.

    Publishers such as the IEEE refuse Type 3 fonts, which are Matplotlib's default. ``savefig``
    embeds TrueType fonts instead. Where other code writes the fonts, as PdfPages does when it is
    closed, the text is drawn as outlines, which need no font.
    """

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure. Matplotlib's settings are the same afterwards."""
        is_ours = not isinstance(fname, PdfPages)
        settings: Any = dict.fromkeys(FONT_SETTINGS.values(), TRUE_TYPE) if is_ours else {}
        with matplotlib.rc_context(settings):
            super().savefig(fname, **options)

    def draw(self, renderer: Any) -> None:
        """Draw the figure, with outlines for any text that would get a Type 3 font."""
        setting: Any = FONT_SETTINGS.get(self.canvas.get_default_filetype())
        if (
            setting is not None
            and self.canvas.is_saving()
            and matplotlib.rcParams[setting] == TYPE_3
        ):
            renderer.draw_text = partial(RendererBase.draw_text, renderer)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=max(90, SHOWN_PX / self.get_figwidth()))
        return file.getvalue()


def write_figure(figure: Figure, path: Path, **options: Any) -> None:
    """Save a figure. A PDF is made in memory, since Matplotlib's writer crashes on a full disk."""
    if path.suffix.lower() != ".pdf":
        return figure.savefig(path, **options)
    file = io.BytesIO()
    figure.savefig(file, format="pdf", **options)
    path.write_bytes(file.getvalue())
