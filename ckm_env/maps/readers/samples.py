"""Rows of positions and values to raw maps: one for each value column, or for each station's id."""

import re
from collections.abc import Iterable
from dataclasses import replace
from unicodedata import normalize

import numpy as np
from scipy.optimize import least_squares

from ...support.errors import ScenarioError
from ...support.geography import DEGREES
from ...support.limits import MAX_STATIONS, check_stations
from ..names import LIKE_Z, in_degrees, is_of_signal, length_unit_m, split_unit, unit_in
from ..options import flag
from ..raw_map import Groups, RawMap, Request
from .columns import Roles, left_out, role_of
from .fields import MISSING, Table

# Loggers write the limits of their integer types for "unavailable".
UNAVAILABLE = (2**31 - 1, -(2**31), 2**32 - 1, 2.0**63, -(2.0**63))
UNAVAILABLE_IDS = (*UNAVAILABLE, -1, 2**16 - 1, 2**28 - 1)
TIME = re.compile(r"time|epoch|date|^(t|ts|utc|sec(onds)?)(\W|_|$)", re.I)
CLOCK, SECONDS = re.compile(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)"), (3600, 60, 1)
MAX_GROUPS, MAX_RECEIVERS = 200, 2000
FAR_M = 1e9


def sample_maps(request: Request, table: Table, roles: Roles) -> list[RawMap]:
    """Return the raw maps in a table whose columns have these roles."""
    notes, file = request.notes, request.file
    geographic = not {"x", "y"} <= roles.keys()
    pair = ("lon_west" if "lon_west" in roles else "lon", "lat") if geographic else ("x", "y")
    own_station = ("gbs_lon", "gbs_lat", "gbs_z") if geographic else ("gbs_x", "gbs_y", "gbs_z")
    used = [role for role in (*pair, "z", "ground", "distance", *own_station) if role in roles]
    places = {role: _converted(request, table, role, roles[role][0]) for role in used}
    points = np.stack([places.pop(role) for role in pair]).T
    placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if geographic:
        placed &= points.any(axis=1)  # A receiver without a fix logs (0, 0).
        _check_on_earth(table, np.where(placed[:, None], points, 0), [roles[r][0] for r in pair])
    notes.rows_read(file, len(points), table.lines, table.dropped)
    notes.rows_went(file, np.flatnonzero(~placed), "without a position")
    if short := table.short_rows:
        notes.add(f"{short} rows leave out their last columns, which were taken as empty.")
    shared = RawMap(file, np.empty(0), crs=DEGREES if geographic else None)
    shared.xy_unit_m = None if geographic else length_unit_m(table.name(roles["x"][0]))
    shared.z_name = table.name(roles["z"][0]) if "z" in roles else ""
    shared.left_out = few_valued(table, roles)
    times = _times(table, roles) if request.options.interpolate else None  # They show GPS jumps.
    if table.lines is not None and not placed.all():
        shared.unplaced_line = int(table.lines[placed.argmin()])
    raw_maps = []
    for label, column, mask in _parts(request, table, roles, placed):
        rows = slice(None) if mask.all() else np.flatnonzero(mask)
        own = {role: values[rows] for role, values in places.items()}
        raw_map = replace(shared, values=_available(table.column(column)[rows]), label=label)
        raw_map.quantity = table.names[column] if table.names else ""
        raw_map.unit, raw_map.points = unit_in(raw_map.quantity), points[rows]
        raw_map.z_m, raw_map.ground_m = own.get("z"), own.get("ground")
        raw_map.rows = None if isinstance(rows, slice) else rows
        raw_map.lines = None if table.lines is None else table.lines[rows]
        raw_map.times = None if times is None else times[rows]
        if mask.any() and set(own_station[:2]) <= own.keys():
            raw_map.gbs = _stated_station([own[r] for r in own_station if r in own], geographic)
        elif mask.any() and not geographic and {"distance", "z"} <= own.keys():
            raw_map.gbs = fit_station(np.column_stack([points[rows], own["z"]]), own["distance"])
        raw_maps.append(raw_map)
    return raw_maps


def _converted(request: Request, table: Table, role: str, index: int) -> np.ndarray:
    """Return a column in metres, or in degrees north or east."""
    name, values = table.name(index), _available(table.column(index))
    if re.search("lat|lon", role):
        return in_degrees(f"{name} west" if role == "lon_west" else name, values)
    if (unit_m := length_unit_m(name)) is None and split_unit(name)[1] and not role_of(name):
        request.notes.warn(f"{name!r} states no known unit of length, so it was read as metres.")
    return values if unit_m in (None, 1) else values * unit_m


def _check_on_earth(table: Table, points: np.ndarray, columns: list[int]) -> None:
    if not (is_off := (np.abs(points) > (360, 90)).any(axis=1)).any():
        return
    row, (lon, lat) = int(is_off.argmax()), columns
    if 2 * is_off.sum() < points.any(axis=1).sum():
        advice = "correct that row, or leave its position empty"
    elif (np.abs(points) <= (90, 360)).all():
        advice = f"they fit the other way round, with lat={lon},lon={lat} in {flag('columns')}"
    else:
        advice = (
            f"if they are metres, give x={lon},y={lat} in {flag('columns')}. Convert other forms,"
            " such as degrees and minutes or degrees times 1e7, to decimal degrees"
        )
    raise ScenarioError(
        f"{table.place(row)}: latitude {points[row, 1]:g} and longitude {points[row, 0]:g} are"
        f" not on Earth; {advice}"
    )


def _times(table: Table, roles: Roles) -> np.ndarray | None:
    """Return the rows' times in any unit, from numbers or from hours, minutes and seconds."""
    for index in (i for i in left_out(table, roles) if TIME.search(table.name(i))):
        times = table.values[:, index]
        if index in table.texts:
            clocks = (CLOCK.search(text) for text in table.texts[index])
            times = np.array([c.groups() if c else [np.nan] * 3 for c in clocks], float) @ SECONDS
        if np.mean(np.abs(np.diff(times, prepend=0)) > 0) > 0.05:  # A date alone hardly changes.
            return times
    return None


def few_valued(table: Table, roles: Roles) -> dict[str, Groups]:
    """Return the unused columns that have few distinct values and do not measure the signal."""
    found, most = {}, min(MAX_GROUPS, len(table.values) // 4)
    for index in left_out(table, roles):
        name, some = table.name(index), table.texts.get(index, table.values[:, index])
        is_many = len(np.unique(some[:: len(some) // 2000 | 1])) > most + 1
        if "z" not in roles and LIKE_Z.search(name) and index not in table.texts and is_many:
            # The height varies a little, so it is grouped into bands.
            step = np.nanstd(z := table.values[:, [index]])
            labels, ids = _ids(Table(np.round(np.rint(z / step) * step)), 0)
        elif is_many or is_of_signal(name):
            continue
        else:
            labels, ids = _ids(table, index)
        if 1 < len(np.unique(ids[ids >= 0])) <= most:
            found[name or str(index)] = Groups(labels, ids, index)
    return found


def _available(values: np.ndarray) -> np.ndarray:
    if np.fmax.reduce(values) < UNAVAILABLE[0] and np.fmin.reduce(values) > UNAVAILABLE[1]:
        return values
    return np.where(np.isin(values, UNAVAILABLE), np.nan, values)


def _parts(request: Request, table: Table, roles: Roles, placed: np.ndarray) -> Iterable[tuple]:
    """Return each raw map's label, value column and rows."""
    columns, wanted = roles["value"], request.options.stations
    if "station" not in roles:
        check_stations(len(columns))
        return [(table.name(i) if len(columns) > 1 else "", i, placed) for i in columns]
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
                name = table.name(index)
                request.notes.add(
                    f"The same ids occur with different values of {name!r}, so that value is part"
                    " of each id."
                )
                labels, ids = pair
    return labels, ids


def _ids(table: Table, index: int) -> tuple[list[str], np.ndarray]:
    if index in table.texts:
        spelt: dict[str, str] = {}  # Ids that differ only in letter case are one station.
        texts = [spelt.setdefault(normalize("NFC", t).lower(), t) for t in table.texts[index]]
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


def _natural(label: str) -> list:
    """Sort "tx2" before "tx10", whatever the order of the rows."""
    return [one.zfill(20) if one.isdigit() else one for one in re.split(r"(\d+)", label.lower())]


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
    """Return the station's (x, y, z), or None if the distances do not determine one point.

    Receivers in one plane cannot distinguish a point from its mirror image. The lower one is taken,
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
