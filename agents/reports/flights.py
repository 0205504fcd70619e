"""The flights of one episode on its map. They are flown again from their actions."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ckm_env import Scenario
from ckm_env.envs import AnyConfig, Info, MissionSimulator, by_key, episode_of
from ckm_env.render import Layer, Mark, colour_range_db, draw_buildings
from ckm_env.support import check_count

from ..missions import agents_of
from .column import LINE_CHARACTERS, LINE_IN, Looks, column_figure, finish, wrapped
from .comparison import Comparison
from .metrics import options_title

MAP_WIDTH_IN, AXES_IN = 2.45, 0.5  # Beside its colour bar; and the height of the labels under it.
LAYER_GREYS = LinearSegmentedColormap.from_list("layer", ["1.0", "0.74"])
NO_FLY_GREY, TRACK_GREY = "0.2", "0.45"
SHAPES = {"circle": "o", "diamond": "D", "triangle": "^", "star": "*"}
MARK_PT, MANY_MARKS = 5.0, 20


class Episode(NamedTuple):
    """What is needed to begin an episode again."""

    config: AnyConfig
    seed: int
    options: dict[str, Any]


class Flight(NamedTuple):
    """The infos of a flight, from the reset on, and each UAV's route, (points, 2)."""

    infos: list[Info]
    routes_m: list[np.ndarray]


class Backdrop(NamedTuple):
    """All but the routes.

    Attributes:
        tracks_m: The paths of other things that move, each (n, steps, 2), by their name.
        numbered_m: Sets of (K, 2) places, which get the numbers of their links.
    """

    scenario: Scenario
    layer: Layer
    marks: list[Mark]
    tracks_m: dict[str, np.ndarray]
    numbered_m: tuple[np.ndarray, ...] = ()


def flights_figure(comparison: Comparison, episode: int, looks: Looks) -> Figure:
    """Draw each agent's first seed in one episode of a comparison."""
    evaluation = comparison.evaluation
    kept = {row.name: row.scores[0].actions or [] for row in comparison.rows if row.name in looks}
    count = min(map(len, kept.values()))
    if check_count("episode", episode, 0) >= count:
        raise ValueError(
            f"the table has the flights of the episodes 0 to {count - 1}, not {episode}"
        )
    city = int(evaluation.cities[episode])
    config = evaluation.config.in_cities(range(city, city + 1))
    actions = {name: own[episode] for name, own in kept.items()}
    begun = Episode(config, evaluation.seed + episode, {})
    return routes_figure(begun, actions, looks, options_title(comparison.swept))


def routes_figure(
    episode: Episode, actions: Mapping[str, Iterable[ArrayLike]], looks: Looks, title: str = ""
) -> Figure:
    """Draw the routes that some agents' actions give. An agent's marker is where a route ends."""
    with episode.config.make() as env:
        flights = {name: _fly_again(env, episode, own) for name, own in actions.items()}
        backdrop = _backdrop(env, episode, next(iter(flights.values())).infos)
    west_m, east_m, south_m, north_m = backdrop.scenario.grid.edges_m
    height_in = MAP_WIDTH_IN * np.clip((north_m - south_m) / (east_m - west_m), 0.45, 1.4)
    credit, title = wrapped(backdrop.scenario.credit[:200], LINE_CHARACTERS), wrapped(title)
    lines = len(credit.splitlines()) + len(title.splitlines())
    figure, (axes,) = column_figure([height_in + AXES_IN + LINE_IN * lines])
    of_map, keys = _draw_backdrop(axes, backdrop), []
    for name, flight in flights.items():
        look: dict[str, Any] = looks[name] | {
            "markevery": [-1],
            "markersize": 4.5,
            "linewidth": 1.3,
        }
        for route_m in flight.routes_m:
            (line,) = axes.plot(*route_m.T, zorder=3, clip_on=False, **look)
        keys.append((name, line))
    axes.set(title=title, xlabel="East (m)", ylabel="North (m)")
    if credit:
        figure.supxlabel(credit, color="0.3")
    return finish(figure, keys + of_map)


def _fly_again(env: Any, episode: Episode, actions: Iterable[ArrayLike]) -> Flight:
    _, info = env.reset(seed=episode.seed, options=episode.options)
    simulator, infos = env.unwrapped.simulator, [info | {"reward": 0.0}]
    for action in actions:
        _, reward, _, _, info = env.step(np.reshape(action, env.action_space.shape))
        infos.append(info | {"reward": reward})
    routes_m = list(by_key(infos)["positions"].swapaxes(0, 1))
    if isinstance(simulator, MissionSimulator):
        for line in _picture_of(simulator, infos).lines:
            if line.label == "route" and len(line.paths_m) == len(routes_m):
                # One step may hold a long way, such as the way home in data collection.
                routes_m = [path_m[:, :2] for path_m in line.paths_m]
    return Flight(infos, routes_m)


def _backdrop(env: Any, episode: Episode, infos: list[Info]) -> Backdrop:
    """Return the episode as it begins, with the tracks that one flight's infos show."""
    env.reset(seed=episode.seed, options=episode.options)
    simulator = env.unwrapped.simulator
    if not isinstance(simulator, MissionSimulator):
        return _placement_backdrop(env.unwrapped.episode_scenario, infos[0])
    first, flown = _picture_of(simulator, infos[:1]), by_key(infos)
    agents, starts_m = agents_of(simulator.mission), infos[0]["positions"]
    marks = [
        mark
        for mark in first.marks
        if mark.label not in agents.passing_marks
        and not (mark.shape == "triangle" and _are_among(mark.points_m, starts_m))  # The UAVs.
    ]
    if not any(_are_among(starts_m, mark.points_m) for mark in marks):
        marks.append(_mark("start", starts_m, "circle"))
    tracks_m = {label: flown[key].swapaxes(0, 1) for key, label in agents.tracks.items()}
    return Backdrop(simulator.scenario(), first.layer, marks, tracks_m)


def _picture_of(simulator: MissionSimulator, infos: list[Info]) -> Any:
    state = episode_of(simulator.state, 0)
    return simulator.mission.picture(simulator.maps, state, infos, None)


def _placement_backdrop(scenario: Scenario, info: Info) -> Backdrop:
    strongest_db = scenario.gain_db.max(axis=0)
    low_db, high_db = colour_range_db(strongest_db[scenario.flyable])
    layer = Layer(strongest_db, "", "strongest channel gain (dB)", high_db, low_db)
    kind = "user" if scenario.links.has_users else "station"
    marks = [_mark(kind, scenario.gbs_xy, "diamond"), _mark("start", info["positions"], "circle")]
    if scenario.links.has_users or not 1 < scenario.num_stations <= MANY_MARKS:
        return Backdrop(scenario, layer, marks, {})
    return Backdrop(scenario, layer, marks, {}, (scenario.gbs_xy, info["positions"]))


def _mark(label: str, points_m: np.ndarray, shape: str) -> Mark:
    return Mark(label, points_m, shape, (0, 0, 0), 0)  # The figure has its own colours and sizes.


def _are_among(points_m: np.ndarray, others_m: np.ndarray) -> bool:
    """Return whether each of some points is above or below one of the others."""
    are_same = np.isclose(points_m[:, None, :2], others_m[None, :, :2]).all(axis=2)
    return len(points_m) > 0 and bool(are_same.any(axis=1).all())


def _draw_backdrop(axes: Axes, backdrop: Backdrop) -> list[tuple[str, Artist]]:
    """Draw it in greys, so that only the routes have colours. Return its keys for the legend."""
    scenario, layer = backdrop.scenario, backdrop.layer
    place: dict[str, Any] = {
        "origin": "lower",
        "extent": scenario.grid.edges_m,
        "interpolation": "none",
    }
    values = np.clip(layer.values, layer.lowest, layer.highest)
    image = axes.imshow(values, LAYER_GREYS, vmin=layer.lowest, vmax=layer.highest, **place)
    label = layer.scale_title[:1].upper() + layer.scale_title[1:]
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    bar.ax.spines[:].set_linewidth(0.5)
    draw_buildings(axes, scenario, {"colors": "0.5", "linewidths": 0.2}, NO_FLY_GREY, place)
    keys = _draw_marks(axes, backdrop.marks, scenario)
    for name, paths_m in backdrop.tracks_m.items():
        lines = axes.plot(*paths_m.T, color=TRACK_GREY, linewidth=0.35, zorder=2)
        keys.append((name, lines[0]))
    for places_m in backdrop.numbered_m:
        for number, place_m in enumerate(
            places_m.clip(scenario.grid.low_m, scenario.grid.high_m), 1
        ):
            axes.annotate(str(number), place_m, (4, 3), textcoords="offset points", zorder=4)
    if not scenario.flyable.all():
        keys.append(("no-fly", Patch(color=NO_FLY_GREY)))
    axes.grid(False)
    axes.set(xlim=scenario.grid.edges_m[:2], ylim=scenario.grid.edges_m[2:])
    return keys


def _draw_marks(axes: Axes, marks: list[Mark], scenario: Scenario) -> list[tuple[str, Artist]]:
    """Marks without a label belong to the latest kind with their shape. Kinds differ in fill."""
    kinds: dict[tuple[str, str], list[np.ndarray]] = {}
    labels: dict[str, str] = {}
    for mark in marks:
        labels[mark.shape] = mark.label or labels.get(mark.shape, "")
        if len(mark.points_m):
            kinds.setdefault((labels[mark.shape], mark.shape), []).append(mark.points_m[:, :2])
    keys: list[tuple[str, Artist]] = []
    shapes: list[str] = []
    for (label, shape), parts_m in reversed(kinds.items()):  # The last ones matter most.
        points_m = np.concatenate(parts_m).clip(scenario.grid.low_m, scenario.grid.high_m)
        size_pt = (
            MARK_PT * (0.45 if len(points_m) > MANY_MARKS else 1) * (2 if shape == "star" else 1)
        )
        fill = ("white", "black", "0.6")[shapes.count(shape) % 3]
        look: dict[str, Any] = {
            "markersize": size_pt,
            "markeredgewidth": 0.6,
            "markerfacecolor": fill,
        }
        (drawn,) = axes.plot(
            *points_m.T, SHAPES[shape], color="black", zorder=2.5, clip_on=False, **look
        )
        shapes.append(shape)
        if label:
            keys.append((label, drawn))
    return keys
