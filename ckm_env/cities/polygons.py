"""Convex polygons as anticlockwise lists of (x, y). This is all that a town plan needs."""

import math
from collections.abc import Iterator

Point = tuple[float, float]
Polygon = list[Point]


def sides(polygon: Polygon) -> Iterator[tuple[Point, Point]]:
    """Yield each side's two ends."""
    return zip(polygon, polygon[1:] + polygon[:1], strict=True)


def area(polygon: Polygon) -> float:
    """Return the area, which is 0 for a polygon that was cut away completely."""
    return sum(a[0] * b[1] - a[1] * b[0] for a, b in sides(polygon)) / 2


def middle(polygon: Polygon) -> Point:
    """Return the mean of the corners."""
    xs, ys = zip(*polygon, strict=True)
    return sum(xs) / len(xs), sum(ys) / len(ys)


def between(a: Point, b: Point, share: float) -> Point:
    """Return the point at this fraction of the way from a to b."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


def heading(a: Point, b: Point) -> float:
    """Return the azimuth from a to b."""
    return math.atan2(b[1] - a[1], b[0] - a[0])


def moved(point: Point, azimuth: float, ahead: float, left: float = 0.0) -> Point:
    """Return the point that lies ahead, and to the left, along an azimuth."""
    east, north = math.cos(azimuth), math.sin(azimuth)
    return point[0] + ahead * east - left * north, point[1] + ahead * north + left * east


def left_of(polygon: Polygon, point: Point, azimuth: float, margin: float = 0.0) -> Polygon:
    """Return the part that lies more than ``margin`` to the left of a line."""
    east, north = math.cos(azimuth), math.sin(azimuth)
    lefts = [east * (y - point[1]) - north * (x - point[0]) - margin for x, y in polygon]
    kept = []
    for corner, left in enumerate(lefts):
        if (left > 0) != ((before := lefts[corner - 1]) > 0):
            kept.append(between(polygon[corner - 1], polygon[corner], before / (before - left)))
        if left > 0:
            kept.append(polygon[corner])
    return kept


def split(polygon: Polygon, point: Point, azimuth: float, gap: float = 0.0) -> list[Polygon]:
    """Return the parts on either side of a line, with a gap between them."""
    parts = (left_of(polygon, point, azimuth + turn, gap / 2) for turn in (0, math.pi))
    return [part for part in parts if part]


def inset(polygon: Polygon, depth: float) -> Polygon:
    """Return the part that lies more than ``depth`` inside the polygon."""
    inner = polygon
    for a, b in sides(polygon):
        inner = left_of(inner, a, heading(a, b), depth)
    return inner


def depth_in(polygon: Polygon, point: Point) -> float:
    """Return a point's distance from the edge. Outside, it is negative and may be too small."""
    return min(
        ((b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])) / math.dist(a, b)
        for a, b in sides(polygon)
        if a != b
    )


def longest_side(polygon: Polygon) -> tuple[Point, Point]:
    """Return the ends of the longest side. Of sides that differ only by rounding, the first."""
    return max(sides(polygon), key=lambda side: round(math.dist(*side), 3))
