"""A scenario as a Matplotlib figure, for notebooks and papers."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from ..scenario import Scenario
from ..support.reporting import printable
from . import style
from .style import font_for

PANEL_INCHES, MOST_COLUMNS = 3.3, 3


class ShownFigure(Figure):
    """A figure that a notebook shows, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=90)
        return file.getvalue()


def plot_scenario(scenario: Scenario, placement: Any = None) -> ShownFigure:
    """Return one map per station, with the UAVs of (K, 2) positions or of a solver's placement."""
    count, positions = scenario.num_stations, getattr(placement, "positions", placement)
    titles = [f"Gain to GBS {k + 1}" for k in range(count)]
    if positions is not None:
        if np.shape(positions) != (shape := (scenario.links.num_uavs, 2)):
            raise ValueError(f"positions must have shape {shape}, not {np.shape(positions)}")
        rates = scenario.rates(positions, getattr(placement, "power_dbm", None))
        for k, rate in enumerate(np.bincount(scenario.link_ends(positions)[1], rates, count)):
            titles[k] += f": {rate:.2f} bit/s/Hz"
    columns = count if count <= MOST_COLUMNS else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = ShownFigure(
        (PANEL_INCHES * columns + 1.2, PANEL_INCHES * rows + 0.7), layout="compressed"
    )
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for k, axes in enumerate(panels[:count]):
        image = draw_map(axes, scenario, k)
        draw_markers(axes, scenario.gbs_xy, "D")
        if positions is not None:
            draw_markers(axes, np.asarray(positions, float), "^")
        axes.set_title(titles[k], size=10)
        axes.set_xlabel("x, east (m)" if k + columns >= count else "")
        axes.set_ylabel("y, north (m)" if k % columns == 0 else "")
    for axes in panels[count:]:
        axes.remove()
    figure.colorbar(image, ax=panels[:count].tolist(), label="channel gain (dB)", aspect=20 * rows)
    texts = (figure.suptitle, scenario.name, 13), (figure.supxlabel, scenario.credit, 7)
    for write, text, size in texts:
        line = printable(text).replace("\n", " ")[:200]
        font = FontProperties(fname=font_for(line), size=size)
        write(line, fontproperties=font, parse_math=False, usetex=False)
    keys = {"GBS": "D"} | ({} if positions is None else {"UAV": "^"})
    handles = [Line2D([], [], marker=shape, linestyle="", color="grey") for shape in keys.values()]
    figure.legend(
        handles, keys, loc="upper right", ncols=2, frameon=False, handletextpad=0, borderaxespad=0
    )
    return figure


def draw_map(axes: Any, scenario: Scenario, k: int) -> Any:
    """Draw station k's gains with the buildings and the no-fly cells, and return their image."""
    low_db, high_db = style.colour_range_db(scenario.gain_db[:, scenario.flyable])
    place = {"origin": "lower", "extent": scenario.grid.edges_m, "interpolation": "nearest"}
    axes.set_facecolor(np.divide(style.NO_SIGNAL, 255))
    image = axes.imshow(scenario.gain_db[k], style.COLOUR_MAP, vmin=low_db, vmax=high_db, **place)
    built = style.built_cells(scenario.heights)
    if built is not None and min(built.shape) > 1:
        axes.contour(
            scenario.x, scenario.y, built, [0.5], colors="white", linewidths=0.4, alpha=0.5
        )
    no_fly = np.ma.masked_array(np.zeros(scenario.flyable.shape), scenario.flyable)
    axes.imshow(no_fly, ListedColormap([np.divide(style.NO_FLY, 255)]), **place)
    axes.autoscale(False)
    return image


def draw_markers(axes: Any, positions_m: np.ndarray, shape: str) -> None:
    """Draw a numbered marker at each position. One outside the area sits on its edge."""
    low_m, high_m = np.transpose([axes.get_xlim(), axes.get_ylim()])
    for k, at_m in enumerate(positions_m.clip(low_m, high_m)):
        fill = np.divide(style.pair_colour(k), 255)
        ink = np.divide(style.ink_on(style.pair_colour(k)), 255)
        size = 14 if shape == "^" else 9.5
        axes.plot(
            *at_m,
            shape,
            color=fill,
            markersize=size,
            markeredgecolor="black",
            markeredgewidth=0.6,
            clip_on=False,
            zorder=3 + k,
        )
        drop = -2 if shape == "^" else -0.5
        axes.annotate(
            k + 1,
            at_m,
            (0, drop),
            textcoords="offset points",
            color=ink,
            size=7,
            ha="center",
            va="center",
            annotation_clip=False,
            zorder=3 + k,
        )
