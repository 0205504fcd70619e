"""Write the roofs of the bundled cities from Sionna RT's scenes. Only the city view uses them.

python scenarios/roofs/extract.py FOLDER

FOLDER is ``sionna/rt/scenes`` in the package sionna-rt 2.2. Sionna itself need not run.
"""

import re
import sys
from pathlib import Path

import numpy as np

from ckm_env import load_scenario

CITIES = ("munich", "paris", "florence")
LOWEST_ROOF_M, SMALLEST_M2 = 1.0, 0.02


def read_ply(path: Path) -> np.ndarray:
    """Return the (n, 3, 3) triangles of a binary PLY file whose vertices are floats."""
    header, _, data = path.read_bytes().partition(b"end_header\n")
    num_vertices, num_faces = map(int, re.findall(rb"element \w+ (\d+)", header))
    vertices = np.frombuffer(data, "<f4", num_vertices * header.count(b"property float"))
    faces = np.frombuffer(
        data, [("count", "u1"), ("corners", "<i4", 3)], num_faces, vertices.nbytes
    )
    return vertices.reshape(num_vertices, -1)[faces["corners"], :3].astype(float)


def roofs_in(triangles_m: np.ndarray, edges_m: tuple[float, ...]) -> np.ndarray:
    """Return the triangles that are above the ground, are not vertical, and reach into the area."""
    west_m, east_m, south_m, north_m = edges_m
    low_m, high_m = triangles_m.min(axis=1), triangles_m.max(axis=1)
    area_m2 = np.abs(np.linalg.det(triangles_m[:, 1:, :2] - triangles_m[:, :1, :2])) / 2
    is_near = (high_m[:, :2] > (west_m, south_m)) & (low_m[:, :2] < (east_m, north_m))
    return triangles_m[
        is_near.all(axis=1) & (area_m2 > SMALLEST_M2) & (high_m[:, 2] > LOWEST_ROOF_M)
    ]


def main(scenes: Path) -> None:
    """Write one file for each city."""
    for city in CITIES:
        scenario, numbers = load_scenario(city), dict[str, int]()
        triangles_m, buildings = [], []
        for path in sorted((scenes / scenario.source["scene"] / "meshes").glob("*.ply")):
            if len(roofs_m := roofs_in(read_ply(path), scenario.grid.edges_m)):
                name = path.stem.rpartition("-")[0]  # A building has one file for each material.
                triangles_m.append(roofs_m)
                buildings += [numbers.setdefault(name, len(numbers) + 1)] * len(roofs_m)
        np.savez_compressed(
            Path(__file__).with_name(f"{city}.npz"),
            triangles_cm=np.rint(100 * np.vstack(triangles_m)).astype(np.int32),
            buildings=np.array(buildings, np.int32),
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
