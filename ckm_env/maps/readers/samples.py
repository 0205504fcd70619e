"""Rows of positions and values to raw maps: one for each value column, or for each station's id."""

import re
from collections.abc import Iterable
from unicodedata import normalize

import numpy as np
from scipy.optimize import least_squares

from ...support.errors import ScenarioError
from ...support.geography import DEGREES
from ...support.limits import MAX_STATIONS, check_stations
from ..names import joined_words, unit_in
from ..options import flag
from ..raw_map import RawMap, Request
from .columns import Roles, lengths_m
from .fields import MISSING, Table

# What loggers write for "unavailable": the ends of their integer types.
UNAVAILABLE = (2**31 - 1, -(2**31), 2**32 - 1, 2.0**63, -(2.0**63))
UNAVAILABLE_IDS = (*UNAVAILABLE, -1, 2**16 - 1, 2**28 - 1)
LIKE_AN_ID = re.compile("cell|pci|sector|site|beam|ssid|antenna|station|transmitter|^tx|^bs")
MAX_RECEIVERS = 2000
FAR_M = 1e9


def sample_maps(request: Request, table: Table, roles: Roles) -> list[RawMap]:
    """Return the raw maps in a table whose columns have these roles."""
    notes, file = request.notes, request.file
    geographic = not {"x", "y"} <= roles.keys()
    pair = ("lon", "lat") if geographic else ("x", "y")
    points = np.stack([_available(lengths_m(table, roles[role][0])) for role in pair]).T
    placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if geographic:
        placed &= points.any(axis=1)  # A receiver without a fix logs (0, 0).
        for row in np.flatnonzero(placed & (np.abs(points) > (360, 90)).any(axis=1)):
            raise ScenarioError(
                f"{table.place(int(row))}: latitude {points[row, 1]:g} and longitude"
                f" {points[row, 0]:g} are not on Earth; if they are swapped or are metres,"
                f" say so in {flag('columns')}"
            )
    notes.rows_read(file, len(points))
    notes.rows_went(file, np.flatnonzero(~placed), "without a position")
    if table.short_rows:
        notes.add(
            f"{table.short_rows} rows leave out their last columns, which were taken as empty."
        )
    own_station = ("gbs_lon", "gbs_lat", "gbs_z") if geographic else ("gbs_x", "gbs_y", "gbs_z")
    lengths = {
        role: _available(lengths_m(table, roles[role][0]))
        for role in ("z", "distance", *own_station)
        if role in roles
    }
    raw_maps = []
    for label, column, mask in _parts(request, table, roles, placed):
        rows = slice(None) if mask.all() else np.flatnonzero(mask)
        own = {role: values[rows] for role, values in lengths.items()}
        name = table.names[column] if table.names else ""
        raw_map = RawMap(file, _available(table.column(column)[rows]), label, unit_in(name))
        raw_map.quantity, raw_map.crs = name, DEGREES if geographic else None
        raw_map.points, raw_map.z_m = points[rows], own.get("z")
        raw_map.rows = None if isinstance(rows, slice) else rows
        raw_map.lines = None if table.lines is None else table.lines[rows]
        if table.lines is not None and not placed.all():
            raw_map.unplaced_line = int(table.lines[placed.argmin()])
        if mask.any() and set(own_station[:2]) <= own.keys():
            raw_map.gbs = _stated_station(
                [own[role] for role in own_station if role in own], geographic
            )
        elif mask.any() and not geographic and {"distance", "z"} <= own.keys():
            raw_map.gbs = fit_station(np.column_stack([points[rows], own["z"]]), own["distance"])
        raw_maps.append(raw_map)
    return raw_maps


def _available(values: np.ndarray) -> np.ndarray:
    if np.fmax.reduce(values) < UNAVAILABLE[0] and np.fmin.reduce(values) > UNAVAILABLE[1]:
        return values
    return np.where(np.isin(values, UNAVAILABLE), np.nan, values)


def _parts(request: Request, table: Table, roles: Roles, placed: np.ndarray) -> Iterable[tuple]:
    """Return each raw map's label, value column and rows."""
    columns, wanted = roles["value"], request.options.stations
    if "station" not in roles:
        check_stations(len(columns))
        _warn_of_unused_ids(request, table, roles)
        names = table.names or [f"column {i}" for i in range(table.values.shape[1])]
        return [(names[i] if len(columns) > 1 else "", i, placed) for i in columns]
    valued = ~np.isnan(_available(table.column(columns[0])))
    request.notes.rows_went(request.file, np.flatnonzero(~valued), "without a value")
    labels, ids = _station_ids(request, table, roles, placed & valued)
    request.notes.rows_went(request.file, np.flatnonzero(ids < 0), "without a station")
    heard, counts = np.unique(ids[placed & valued & (ids >= 0)], return_counts=True)
    found = {labels[one]: one for one in heard[np.argsort(-counts, kind="stable")].tolist()}
    if not found:
        raise ScenarioError("has no row with a position, a station and a value")
    if wanted is None and len(found) > MAX_STATIONS:
        raise ScenarioError(
            f"its {len(found)} stations are above the limit of {MAX_STATIONS}; pick some with"
            f" {flag('stations')}. The commonest are {', '.join(list(found)[:10])}"
        )
    # Thousands of ids are fine, as long as few are wanted.
    asked = {str(one).lower() for one in wanted or ()}
    chosen = [label for label in found if label.lower() in asked] or list(found)[:MAX_STATIONS]
    return (  # One mask at a time: there may be thousands, each of millions of rows.
        (label, columns[0], placed & (ids == found[label]))
        for label in sorted(chosen, key=_natural)
    )


def _station_ids(
    request: Request, table: Table, roles: Roles, counted: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Return the stations' labels, and each row's number among them, or -1.

    A cell's number may be used again by another node, or on another carrier. Then both name it.
    """
    (labels, ids), *others = (_ids(table, index) for index in roles["station"])
    for other in others:
        labels, ids = _paired((labels, ids), other)
    for role in ("node", "carrier"):
        for index in roles.get(role, ()):
            own = _ids(table, index)
            pair = _paired(own, (labels, ids)) if role == "node" else _paired((labels, ids), own)
            both = counted & (pair[1] >= 0)
            if len(np.unique(pair[1][both])) > len(np.unique(ids[both])):
                name = table.names[index] if table.names else index
                request.notes.add(
                    f"The same ids occur with several of {name!r}, so that is a part of each."
                )
                labels, ids = pair
    return labels, ids


def _ids(table: Table, index: int) -> tuple[list[str], np.ndarray]:
    if index in table.texts:
        spelt: dict[str, str] = {}  # In any letter case, it is one station.
        texts = [
            spelt.setdefault(normalize("NFC", text).lower(), text) for text in table.texts[index]
        ]
        labels, ids = np.unique(texts, return_inverse=True)
        blank = np.array([label.lower() in (*MISSING, "nan") for label in labels])
        return labels.tolist(), np.where(blank[ids], -1, ids)
    numbers, ids = np.unique(table.values[:, index], return_inverse=True)
    blank = np.isnan(numbers) | np.isin(numbers, UNAVAILABLE_IDS)
    return [f"{number:.15g}" for number in numbers], np.where(blank[ids], -1, ids)


def _paired(first: tuple, second: tuple) -> tuple[list[str], np.ndarray]:
    count, known = len(second[0]), (first[1] >= 0) & (second[1] >= 0)
    pairs, ids = np.unique(np.where(known, first[1] * count + second[1], 0), return_inverse=True)
    labels = [f"{first[0][pair // count]}/{second[0][pair % count]}" for pair in pairs.tolist()]
    return labels, np.where(known, ids, -1)


def _warn_of_unused_ids(request: Request, table: Table, roles: Roles) -> None:
    taken = {index for role, indices in roles.items() for index in indices if role != "carrier"}
    for index, name in enumerate(table.names or ()):
        is_id = index in roles.get("carrier", ()) or LIKE_AN_ID.search(joined_words(name))
        if index not in taken and is_id and not unit_in(name) and len(roles["value"]) == 1:
            count = len(set(_ids(table, index)[1].tolist()) - {-1})
            if 1 < count <= len(table.values) / 2:
                request.notes.warn(
                    f"All rows were taken as one station's, but {name!r} has {count} values;"
                    f" if they are stations, give station={name} in {flag('columns')}."
                )
                return


def _natural(label: str) -> list:
    """Sort "tx2" before "tx10", whatever the order of the rows."""
    return [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label.lower())
    ]


def _stated_station(coordinates: list[np.ndarray], geographic: bool) -> np.ndarray | None:
    places = np.stack(coordinates, axis=1)
    if not len(places := places[np.isfinite(places).all(axis=1)]):
        return None
    if np.ptp(places[:, :2], axis=0).max() >= (1e-5 if geographic else 1):
        raise ScenarioError(
            f"one station has several positions; name the station column in {flag('columns')}"
        )
    return places[0]


def fit_station(receivers_m: np.ndarray, distances_m: np.ndarray) -> np.ndarray | None:
    """Return (x, y, z), or None if the distances fit no point or do not fix one.

    Receivers in one plane cannot tell a point from its mirror image. The lower one is taken,
    unless it is underground.
    """
    usable = (np.abs(receivers_m) < FAR_M).all(axis=1) & (np.abs(distances_m) < FAR_M)
    rows = np.flatnonzero(usable)
    if len(rows) > MAX_RECEIVERS:
        rows = rows[np.linspace(0, len(rows) - 1, MAX_RECEIVERS).astype(int)]
    if len(rows) < 4:
        return None
    middle_m = receivers_m[rows].mean(axis=0)
    points_m, distances_m = receivers_m[rows] - middle_m, distances_m[rows]
    spread_m = np.linalg.svd(points_m[:, :2], compute_uv=False)
    if spread_m[1] <= 1e-3 * spread_m[0]:  # On a line.
        return None
    # |p - t|^2 = d^2 is linear in t and |t|^2.
    terms = np.column_stack([-2 * points_m, np.ones(len(rows))])
    linear = np.linalg.lstsq(terms, distances_m**2 - (points_m**2).sum(axis=1), rcond=1e-9)[0]
    x_m, y_m, _, norm_m2 = linear
    rise_m = np.sqrt(max(norm_m2 - x_m**2 - y_m**2, 0.01))

    def errors_m(station_m: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points_m - station_m, axis=1) - distances_m

    starts_m = linear[:3], (x_m, y_m, -rise_m), (x_m, y_m, rise_m)
    fits = [least_squares(errors_m, start_m) for start_m in starts_m]
    good = [fit for fit in fits if fit.cost <= 2 * min(fit.cost for fit in fits) + 1e-9]
    fit = min(good, key=lambda fit: (fit.x[2] + middle_m[2] < -0.1, fit.x[2]))
    if np.abs(fit.fun).mean() > 0.1 + 1e-3 * distances_m.max():
        return None
    return np.round(fit.x + middle_m, 3)
