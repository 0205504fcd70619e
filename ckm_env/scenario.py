"""A Scenario: the gain maps, the stations and the radio parameters of one placement problem."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .radio.links import LINK_MODELS, LinkModel, Uplink
from .radio.objective import DEFAULT_OBJECTIVE
from .radio.units import Radio, from_db
from .storage.reading import PathLike
from .storage.scenario_files import (
    LINK_DEFAULTS,
    find_scenario,
    is_town,
    read_scenario,
    write_scenario,
)
from .support import validation
from .support.errors import (
    ScenarioError,
    blaming,
    check_choice,
    check_count,
    check_keywords,
    unknown,
)
from .world.grid import Grid, flyable_cells, locate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PER_STATION = ("gbs_xy", "power_dbm", "noise_dbm", "weights")
HEIGHT_KEYS = ("altitude_m", "gbs_height_m")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """K ground base stations (GBSs), each with a map of its gain to every UAV position.

    In the downlink, a station is a site at which a user may stand.

    A scenario is validated once and cannot change. Its arrays are read-only copies.

    Args:
        gain_db: (K, ny, nx). ``gain_db[k, i, j]`` is the gain between GBS k and ``(x[j], y[i])``;
            ``-inf`` is no signal.
        x, y: Evenly spaced, ascending cell centres in metres; x is east and y is north.
        gbs_xy: (K, 2), in metres. A station may stand outside the area.
        heights: (ny, nx) roof or terrain heights in metres, or None for open ground.
        altitude_m: The height at which all UAVs fly.
        gbs_height_m: The height of the stations' antennas.
        power_dbm, noise_dbm, weights: One number, or one per link. The attributes have shape (K,).
        name, credit: The scenario's name, and the source of its data.
        source: How the maps were made, as plain values that TOML can hold.
        origin_latlon: The latitude and longitude of (0, 0), where it is known.
        gain_heights_m: The altitude and the stations' height for which the gains are valid. The
            default is ``altitude_m`` and ``gbs_height_m``. It is kept by ``replace`` and in files,
            and there is a warning if the two heights change.
        link_model: A function of the scenario that returns its ``links``. Files do not hold it.
    """

    gain_db: np.ndarray
    x: np.ndarray
    y: np.ndarray
    gbs_xy: np.ndarray
    heights: np.ndarray | None = None
    altitude_m: float = 50.0
    gbs_height_m: float = 2.0
    power_dbm: Any = LINK_DEFAULTS["power_dbm"]
    noise_dbm: Any = LINK_DEFAULTS["noise_dbm"]
    weights: Any = LINK_DEFAULTS["weights"]
    _: KW_ONLY
    name: str = "unnamed"
    credit: str = ""
    source: Mapping[str, Any] = field(default_factory=dict)
    origin_latlon: tuple[float, float] | None = None
    gain_heights_m: tuple[float, float] | None = None
    link_model: Callable[["Scenario"], LinkModel] = Uplink.of

    def __post_init__(self) -> None:
        vars(self).update(validation.checked_fields(self._arguments()))
        vars(self)["source"] = MappingProxyType(dict(self.source))
        if not self.flyable.any():
            raise ScenarioError(
                f"no cell is flyable: every height reaches altitude_m = {self.altitude_m:g};"
                " raise the altitude"
            )
        self._warn_of_other_heights()

    @property
    def num_stations(self) -> int:
        """The number of stations, and so of maps. In the uplink, each has one UAV."""
        return len(self.gain_db)

    @cached_property
    def grid(self) -> Grid:
        """Where the cells are."""
        return Grid.from_axes(self.x, self.y)

    @cached_property
    def flyable(self) -> np.ndarray:
        """Whether each cell is below the altitude and in the largest open region, (ny, nx)."""
        if self.heights is None:
            return validation.frozen(np.ones(self.gain_db.shape[1:], bool))
        return validation.frozen(flyable_cells(self.heights, self.altitude_m))

    @cached_property
    def links(self) -> LinkModel:
        """The link model, which decides who sends to whom, and at which rates."""
        return self.link_model(self)

    @property
    def radio(self) -> Radio:
        """The links' parameters in linear units."""
        return self.links.radio

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that affects a flight and its score. Names and credits do not."""
        digest = hashlib.sha256(json.dumps(self.gain_db.shape).encode())
        maps = self.gain_db, self.x, self.y, self.gbs_xy, self.flyable
        links = self.power_dbm, self.noise_dbm, self.weights
        for part in maps + links:
            digest.update(np.ascontiguousarray(part, "<f8").data)
        return digest.hexdigest()[:16]

    def cells_at(self, positions: ArrayLike) -> np.ndarray:
        """Return the number of the flyable cell nearest to each position: (..., 2) -> (...)."""
        points_m = np.asarray(positions, dtype=float)
        if points_m.shape[-1:] != (2,) or not np.isfinite(points_m).all():
            raise ValueError(f"positions must be finite (x, y) pairs, not {points_m!r}")
        return locate(self.grid, self.flyable, points_m)

    def centres(self, cells: ArrayLike) -> np.ndarray:
        """Return the position of each numbered cell: (...) -> (..., 2)."""
        rows, columns = np.divmod(cells, len(self.x))
        return np.stack([self.x[columns], self.y[rows]], axis=-1)

    def gains_at(self, cells: np.ndarray) -> np.ndarray:
        """Return the linear gains of n numbered cells to every station, (n, K)."""
        maps_db = self.gain_db.reshape(self.num_stations, -1)
        return from_db(np.ascontiguousarray(maps_db[:, cells].T))

    def rates(self, positions: ArrayLike, power_dbm: ArrayLike | None = None) -> np.ndarray:
        """Return each link's rate in bit/s/Hz: (..., K, 2) -> (..., R).

        ``power_dbm``, (K,) or (..., K), replaces the scenario's powers, and -inf means off.
        """
        rates = self.links.rates(*self._looked_up(positions, power_dbm))
        return rates.reshape(*np.shape(positions)[:-2], self.links.num_rates)

    def link_ends(self, positions: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's UAV and each link's station, for UAVs at (K, 2) positions."""
        return self.links.ends(self.gains_at(self.cells_at(positions)))

    def sum_rate(self, positions: ArrayLike, power_dbm: ArrayLike | None = None) -> Any:
        """Return the weighted sum rate in bit/s/Hz: (..., K, 2) -> (...)."""
        return self.value(positions, "sum-rate", power_dbm)

    def value(
        self,
        positions: ArrayLike,
        objective: str = DEFAULT_OBJECTIVE,
        power_dbm: ArrayLike | None = None,
    ) -> Any:
        """Return an objective's value: (..., K, 2) -> (...)."""
        values = self.links.values(objective, *self._looked_up(positions, power_dbm))
        return values.reshape(np.shape(positions)[:-2])[()]

    def select(self, stations: Sequence[int] | np.ndarray) -> "Scenario":
        """Return a scenario with only these stations, counted from 0, in the given order."""
        chosen = [check_count("a station", k, 0, ScenarioError) for k in stations]
        if not chosen or max(chosen) >= self.num_stations or len(set(chosen)) < len(chosen):
            raise ScenarioError(
                f"select different stations from 0 to {self.num_stations - 1}, not {chosen}"
            )
        kept = {key: getattr(self, key)[chosen] for key in ("gain_db", *PER_STATION)}
        return replace(self, **kept)

    def first(self, num_uavs: int | None) -> "Scenario":
        """Return the scenario of the first ``num_uavs`` stations; None is all of them."""
        if num_uavs is None or check_count("num_uavs", num_uavs) == self.num_stations:
            return self
        if num_uavs > self.num_stations:
            raise ScenarioError(
                f"{num_uavs} UAVs are too many: each needs its own station,"
                f" and {self.name!r} has {self.num_stations}"
            )
        return self.select(range(num_uavs))

    def with_links(
        self, links: str | None = None, num_uavs: int | None = None, **options: Any
    ) -> "Scenario":
        """Return a copy with another link model, number of UAVs, ``band`` or ``threshold_db``.

        An argument that is None or left out keeps its value, unless the link model changes.
        """
        check_keywords(options, ("band", "threshold_db"))
        options = {name: value for name, value in options.items() if value is not None}
        if links is None and num_uavs is None and not options:
            return self
        own = self.links
        model = (
            type(own) if links is None else LINK_MODELS[check_choice("links", links, LINK_MODELS)]
        )
        if isinstance(own, model):
            num_uavs = own.num_uavs if num_uavs is None else num_uavs
            options = own.options | options
        return model.attach(self, num_uavs, **options)

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with some arguments changed."""
        for key in changes.keys() - self._arguments().keys():
            raise ScenarioError(unknown("scenario argument", key, self._arguments()))
        if "gain_db" in changes:  # New maps are valid for the heights of the new scenario.
            changes.setdefault("gain_heights_m", None)
        return replace(self, **changes)

    def save(self, path: PathLike) -> None:
        """Write a TOML file, and the arrays beside it under the same name with ``.npz``."""
        write_scenario(self._arguments(), path)

    def plot(self, positions: Any = None) -> "Figure":
        """Return a Matplotlib figure of the maps, with UAVs at (K, 2) positions or a Placement."""
        from .render.plot import plot_scenario  # Slow to import, and it imports this module.

        return plot_scenario(self, positions)

    def _repr_png_(self) -> bytes:
        """Return what a notebook shows."""
        figure: Any = self.plot()
        return figure._repr_png_()

    def _looked_up(self, positions: ArrayLike, power_dbm: ArrayLike | None) -> tuple:
        """Return the gains, the placements and the powers, as the link model takes them."""
        links = self.links
        if np.shape(positions)[-2:] != (links.num_uavs, 2):
            raise ValueError(
                f"positions must have shape (..., {links.num_uavs}, 2), one (x, y) per UAV,"
                f" not {np.shape(positions)}"
            )
        cells = self.cells_at(positions)
        rows = np.arange(cells.size).reshape(-1, links.num_uavs)
        sent_dbm = None
        if power_dbm is not None:
            sent_dbm = validation.powers_dbm(power_dbm, cells.shape).reshape(rows.shape)
            # This avoids compiling a second version of the kernel.
            sent_dbm = None if (sent_dbm == links.power_dbm).all() else sent_dbm
        return self.gains_at(cells.ravel()), rows, sent_dbm

    def _warn_of_other_heights(self) -> None:
        heights_m = [self.altitude_m, self.gbs_height_m]
        for key, now_m, then_m in zip(
            HEIGHT_KEYS, heights_m, self.gain_heights_m or (), strict=True
        ):
            if now_m != then_m:
                flag = f"--{key.replace('_', '-')} {now_m:g}"
                warnings.warn(
                    f"{self.name} has {key} = {now_m:g}, but its gains are those of {then_m:g} m,"
                    " so every rate and optimum is for that height too. `ckm scenario build"
                    f" RECIPE {flag}` makes new maps; if the gains are valid at the new height,"
                    f" set gain_heights_m = {heights_m}.",
                    stacklevel=1,
                )

    def _arguments(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments() | {"source": dict(self.source)}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        vars(self).update(arguments)
        self.__post_init__()

    def __deepcopy__(self, memo: dict) -> "Scenario":
        return self

    def __repr__(self) -> str:
        size = f"{len(self.x)} x {len(self.y)} cells"
        return f"<Scenario {self.name!r}: {self.num_stations} stations, {size}>"


ScenarioSource = PathLike | Scenario
"""A bundled name, the path of a TOML file, or the Scenario itself."""


def load_scenario(scenario: ScenarioSource) -> Scenario:
    """Load a bundled scenario by its name, or a TOML file. A Scenario is returned as it is."""
    if isinstance(scenario, Scenario):
        return scenario
    if is_town(scenario):
        from .cities.traced_city import town_named  # It imports this module.

        return town_named(str(scenario))
    path = find_scenario(scenario)
    with blaming(path):
        return Scenario(**read_scenario(path))
