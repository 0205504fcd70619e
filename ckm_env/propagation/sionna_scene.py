"""Footprints to a Sionna RT scene: concrete prisms on flat ground."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

GROUND_MARGIN_M = 300.0

SCENE_XML = """<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="concrete">
    <string name="type" value="concrete"/>
    <float name="thickness" value="0.3"/>
  </bsdf>
  <shape type="ply" id="city">
    <string name="filename" value="city.ply"/>
    <boolean name="face_normals" value="true"/>
    <ref id="concrete" name="bsdf"/>
  </shape>
</scene>
"""


def write_scene(buildings: Sequence[tuple[shapely.Polygon, float]], folder: Path) -> None:
    """Write ``scene.xml`` and its mesh into ``folder``, from outlines and their heights."""
    outlines = [outline for outline, _ in buildings]
    ground = shapely.box(*shapely.total_bounds(outlines)).buffer(
        GROUND_MARGIN_M, join_style="mitre"
    )
    triangles = _flat(ground, 0.0)
    for outline, height_m in buildings:
        triangles += _flat(outline, height_m) + _walls(outline, height_m)
    # Sionna diffracts only at an edge whose two faces share their vertices.
    vertices, faces = np.unique(np.reshape(triangles, (-1, 3)), axis=0, return_inverse=True)
    lines = ["ply", "format ascii 1.0", f"element vertex {len(vertices)}"]
    lines += [f"property float {axis}" for axis in "xyz"]
    lines += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
    lines += ["end_header", *(f"{x} {y} {z}" for x, y, z in vertices)]
    lines += [f"3 {a} {b} {c}" for a, b, c in faces.reshape(-1, 3)]
    (folder / "city.ply").write_text("\n".join(lines) + "\n")
    (folder / "scene.xml").write_text(SCENE_XML)


def _flat(outline: shapely.Polygon, height_m: float) -> list:
    """Return upward-facing triangles that cover ``outline``."""
    pieces = shapely.orient_polygons(shapely.constrained_delaunay_triangles(outline).geoms)
    return [[(x, y, height_m) for x, y in piece.exterior.coords[:3]] for piece in pieces]


def _walls(outline: shapely.Polygon, top_m: float) -> list:
    """Return two outward-facing triangles per edge, courtyards included."""
    outline = shapely.orient_polygons(outline)
    triangles = []
    for ring in (outline.exterior, *outline.interiors):
        for a, b in zip(ring.coords[:-1], ring.coords[1:], strict=True):
            triangles.append([(*a, 0.0), (*b, 0.0), (*b, top_m)])
            triangles.append([(*a, 0.0), (*b, top_m), (*a, top_m)])
    return triangles
