"""A scenario as a Matplotlib figure, for notebooks and papers."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from ..scenario import Scenario
from ..support.reporting import printable
from . import style
from .figure import ShownFigure
from .style import font_for
from .users import UNSERVED, Served, dot_px, is_crowded, shown_maps

PANEL_INCHES, MOST_COLUMNS = 3.3, 3


def plot_scenario(scenario: Scenario, placement: Any = None) -> ShownFigure:
    """Return the maps, with the UAVs of (K, 2) positions or of a solver's placement."""
    positions = getattr(placement, "positions", placement)
    links = getattr(placement, "links", None)
    if links and links.has_users:
        scenario = links.attach(scenario, links.num_uavs, **links.options)
    shape = scenario.links.num_uavs, 2
    if positions is not None and np.shape(positions) != shape:
        message = f"positions must have shape {shape}, not {np.shape(positions)}"
        if not scenario.links.has_users:
            message += "; for users, plot scenario.with_links('downlink', num_uavs=K)"
        raise ValueError(message)
    draw = _crowd_figure if is_crowded(scenario) else _stations_figure
    positions = None if positions is None else np.asarray(positions, float)
    figure, keys = draw(scenario, placement, positions)
    texts = (figure.suptitle, scenario.name, 13), (figure.supxlabel, scenario.credit, 7)
    for write, text, size in texts:
        line = printable(text).replace("\n", " ")[:200]
        font = FontProperties(fname=font_for(line), size=size)
        write(line, fontproperties=font, parse_math=False, usetex=False)
    keys |= {} if positions is None else {"UAV": "^"}
    handles = [Line2D([], [], marker=shape, linestyle="", color="grey") for shape in keys.values()]
    figure.legend(
        handles, keys, loc="upper right", ncols=3, frameon=False, handletextpad=0, borderaxespad=0
    )
    return figure


def _crowd_figure(scenario: Scenario, placement: Any, positions: Any) -> tuple[ShownFigure, dict]:
    """Return one map with all stations as dots, and any loads and rates; and the legend's keys."""
    figure = ShownFigure((7.0 if positions is None else 11.0, 5.8), layout="compressed")
    names: Any = [["map"]] if positions is None else [["map", "loads"], ["map", "rates"]]
    panels = figure.subplot_mosaic(names, width_ratios=[3, 2][: len(names[0])])
    (mean_db,), (title,) = shown_maps(scenario)
    axes = panels["map"]
    image = _draw_gains(axes, scenario, mean_db, mean_db[None], "black")
    image.set_cmap(ListedColormap(style.colour_scale("pale") / 255))
    figure.colorbar(image, label="channel gain (dB)")
    axes.set(title=title, xlabel="x, east (m)", ylabel="y, north (m)")
    keys = {scenario.links.station_kind: "o"}
    x_m, y_m = scenario.gbs_xy.clip(*np.transpose([axes.get_xlim(), axes.get_ylim()])).T
    dots: dict[str, Any] = {"s": 1.4 * dot_px(len(x_m)) ** 2, "linewidths": 0.4, "clip_on": False}
    if positions is None:
        axes.scatter(x_m, y_m, c="white", edgecolors="black", **dots)
        return figure, keys
    served = Served.at(scenario, positions, getattr(placement, "objective", ""))
    colours = np.divide([style.pair_colour(k) for k in range(len(positions))], 255)
    has, unserved = ~served.lacks_service, np.divide([UNSERVED], 255).tolist()
    axes.scatter(x_m[has], y_m[has], c=colours[served.servers[has]], edgecolors="black", **dots)
    axes.scatter(x_m[~has], y_m[~has], c="white", marker="X", edgecolors=unserved, **dots)
    draw_markers(axes, positions, "^")
    bars = panels["loads"].bar(np.arange(len(positions)) + 1, served.loads, color=colours)
    panels["loads"].bar_label(bars)
    panels["loads"].locator_params(integer=True)
    panels["loads"].set(xlabel="UAV", ylabel="users", ymargin=0.15)
    panels["rates"].ecdf(scenario.rates(positions), color="black")
    panels["rates"].set(xlabel="rate (bit/s/Hz)", ylabel="CDF of the users' rates")
    return figure, keys | ({} if has.all() else {"no service": "X"})


def _stations_figure(
    scenario: Scenario, placement: Any, positions: Any
) -> tuple[ShownFigure, dict]:
    """Return one map per station, and the legend's keys."""
    count, titles = scenario.num_stations, shown_maps(scenario)[1]
    if positions is not None:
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
            draw_markers(axes, positions, "^")
        axes.set_title(titles[k], size=10)
        axes.set_xlabel("x, east (m)" if k + columns >= count else "")
        axes.set_ylabel("y, north (m)" if k % columns == 0 else "")
    for axes in panels[count:]:
        axes.remove()
    figure.colorbar(image, ax=panels[:count].tolist(), label="channel gain (dB)", aspect=20 * rows)
    return figure, {"GBS": "D"}


def draw_map(axes: Any, scenario: Scenario, k: int) -> Any:
    """Draw station k's gains with the buildings and the no-fly cells, and return their image."""
    return _draw_gains(axes, scenario, scenario.gain_db[k], scenario.gain_db)


def _draw_gains(
    axes: Any, scenario: Scenario, gain_db: np.ndarray, all_db: np.ndarray, outline: str = "white"
) -> Any:
    """``all_db`` are the maps that share its scale."""
    low_db, high_db = style.colour_range_db(all_db[:, scenario.flyable])
    place = {"origin": "lower", "extent": scenario.grid.edges_m, "interpolation": "nearest"}
    axes.set_facecolor(np.divide(style.NO_SIGNAL, 255))
    image = axes.imshow(gain_db, style.COLOUR_MAP, vmin=low_db, vmax=high_db, **place)
    outlines = {"colors": outline, "linewidths": 0.4, "alpha": 0.5}
    draw_buildings(axes, scenario, outlines, np.divide(style.NO_FLY, 255), place)
    axes.autoscale(False)
    return image


def draw_buildings(
    axes: Any,
    scenario: Scenario,
    outlines: dict[str, Any],
    no_fly_colour: Any,
    place: dict[str, Any],
) -> None:
    """Outline the buildings, and fill the no-fly cells.

    ``outlines`` are keywords of Matplotlib's ``contour``, and ``place`` those of its ``imshow``.
    """
    built = style.built_cells(scenario.heights)
    if built is not None and min(built.shape) > 1:
        axes.contour(scenario.x, scenario.y, built, [0.5], **outlines)
    no_fly = np.ma.masked_array(np.zeros(scenario.flyable.shape), scenario.flyable)
    axes.imshow(no_fly, ListedColormap([no_fly_colour]), **place)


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
