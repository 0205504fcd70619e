"""From a file's coordinates to the scenario's metres."""

from dataclasses import replace

import numpy as np

from ..support import geography
from ..support.errors import ScenarioError
from ..support.frame import Frame
from ..support.geography import DEGREES, converter, is_geographic, near_longitude
from ..support.validation import latlon
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap

NEAR_DEGREES = 0.5
TRUE_SCALE = 0.01  # A projection whose scale is this near to 1 keeps its own coordinates.
STRAIGHT_M = 0.5  # A grid in degrees that bends by less than this is treated as a grid in metres.


def with_crs(raw_map: RawMap, options: Options, notes: Notes) -> RawMap:
    """Return a raw map with its CRS: from the file, from the option, or evidently degrees."""
    if not raw_map.has_coordinates or not raw_map.values.size:
        return raw_map
    crs, corners = raw_map.crs, raw_map.corners()
    if (given := options.use("crs")) is not None:
        system = geography.checked_crs(given)
        if crs in (None, system) or (crs == DEGREES and is_geographic(system)):
            crs = system  # Most files in degrees do not say in which datum.
        elif is_geographic(crs) and is_geographic(system):
            notes.warn(f"{flag('crs')} had no effect, since the file states {crs:.60}.")
        else:
            raise ScenarioError(
                f"{raw_map.title}: its coordinates are in {crs:.60}, so leave out {flag('crs')}"
            )
    elif crs is None and _looks_like_degrees(corners, options):
        crs = DEGREES
        notes.warn(
            "x and y span too small a range to be metres, so they were read as longitude and"
            f" latitude; if they are in the other order, name them in {flag('columns')}."
        )
    raw_map = replace(raw_map, crs=crs)
    if not is_geographic(crs):
        return _in_units_of_crs(raw_map)
    if not (np.abs(corners) <= (360, 90)).all():
        raise ScenarioError(
            f"{raw_map.title}: longitudes of {corners[0, 0]:g} to {corners[1, 0]:g} and latitudes"
            f" of {corners[0, 1]:g} to {corners[1, 1]:g} are not on Earth"
        )
    if np.ptp(corners[:, 0]) > 180:  # It lies across the antimeridian.
        if raw_map.points is None:
            return replace(raw_map, x=near_longitude(raw_map.x, 180))
        longitudes = near_longitude(raw_map.points[:, 0], 180)
        return replace(raw_map, points=np.column_stack([longitudes, raw_map.points[:, 1]]))
    return raw_map


def _in_units_of_crs(raw_map: RawMap) -> RawMap:
    """Coordinates with a stated unit are in metres already, but a projection may use feet."""
    if raw_map.crs is None or raw_map.xy_unit_m is None:
        return raw_map
    unit_m = geography.horizontal_unit_m(raw_map.crs)
    if np.isclose(unit_m, raw_map.xy_unit_m):  # "ft" then means the projection's own foot.
        unit_m = raw_map.xy_unit_m
    parts = {name: getattr(raw_map, name) for name in ("x", "y", "points")}
    parts = {name: part / unit_m for name, part in parts.items() if part is not None}
    if raw_map.gbs is not None:
        parts["gbs"] = np.append(raw_map.gbs[:2] / unit_m, raw_map.gbs[2:])
    return replace(raw_map, **parts)


def frame_of(raw_maps: list[RawMap], options: Options, notes: Notes) -> Frame:
    """Return the frame that all files share."""
    if len({raw_map.crs for raw_map in raw_maps}) > 1:
        raise ScenarioError("the files' coordinate systems differ, so their grids do not match")
    if (crs := raw_maps[0].crs) is None:
        return Frame()
    corners = np.vstack([raw_map.corners() for raw_map in raw_maps])
    zero = (corners.min(axis=0) + corners.max(axis=0)) / 2
    geography.check_datum(crs, zero, notes.add, notes.warn)
    longitude, latitude = converter(crs, DEGREES)(zero)
    middle_latlon = np.round([latitude, near_longitude(longitude, 0)], 6)
    origin = latlon("the middle of the data", middle_latlon)
    if is_geographic(crs) and (given := options.use("origin")) is not None:
        if np.abs(given - middle_latlon).max() > NEAR_DEGREES:
            raise ScenarioError(
                f"{flag('origin')} must be a latitude and longitude near the samples,"
                f" at {middle_latlon}"
            )
        origin, zero = latlon("origin", given), converter(DEGREES, crs)(given[::-1])
    frame = Frame.along_axes(crs, zero, origin)
    if np.abs(np.asarray(frame.scale) - 1).max() <= TRUE_SCALE:
        return Frame(crs)
    if np.abs(converter(crs, DEGREES)(corners) - corners).max() > 1e-8:
        return frame
    northward = Frame(crs, origin)
    bend_m = np.abs(northward.to_m(corners).T - northward.axes_m(*corners.T)).max()
    return northward if options.interpolate or bend_m < STRAIGHT_M else frame


def in_frame(
    places: np.ndarray, frame: Frame, middle_m: np.ndarray, notes: Notes, datum: str = DEGREES
) -> np.ndarray:
    """Return the stations in the frame. They are given in degrees or in the file's units."""
    if frame.crs is None:
        return places
    middle = frame.to_latlon(middle_m)

    def off(degrees: np.ndarray) -> float:
        is_angle = np.abs(degrees).max() <= 360
        return np.abs(near_longitude(degrees - middle, 0)).max() if is_angle else np.inf

    orders = {"latitude, longitude": places, "longitude, latitude": places[:, ::-1]}
    if off(orders[order := min(orders, key=lambda order: off(orders[order]))]) < NEAR_DEGREES:
        notes.add(f"The stations were read as {order}.")
        return frame.to_m(converter(datum, frame.crs)(orders[order][:, ::-1]))
    if not is_geographic(frame.crs):
        return frame.to_m(places)
    if any(off(degrees * (1, -1)) < NEAR_DEGREES for degrees in orders.values()):
        raise ScenarioError(
            f"the map lies at longitude {middle[1]:g}, and the stations' longitudes have the other"
            f" sign. In {flag('gbs_xy')}, west is negative. If the file counts west as positive,"
            f" give lon_west in place of lon in {flag('columns')}"
        )
    notes.warn(
        "gbs_xy is not near the samples in degrees, so it was read as metres from"
        f" {frame.origin_latlon}."
    )
    return places


def _looks_like_degrees(corners: np.ndarray, options: Options) -> bool:
    span, size = np.ptp(corners, axis=0).max(), np.abs(corners).max()
    is_finer = options.cell_m is not None and options.cell_m.max() < span
    return bool(0 < span < NEAR_DEGREES and 4 * span < size <= 360 and not is_finer)
