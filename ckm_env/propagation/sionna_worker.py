"""The only code that imports Sionna RT, run as a script in a process of its own.

An unsuitable LLVM aborts the process that uses it, which no ``except`` can catch. Run as
``python -P sionna_worker.py FOLDER``, it reads ``job.json`` there, prints ``done/total`` after
each batch of rays, and writes ``result.npz``.
"""

import json
import sys
from pathlib import Path
from typing import Any

import drjit
import mitsuba
import numpy as np
from sionna import rt

RAYS_PER_BATCH = 20_000_000
OLDEST_WORKING_LLVM = 16
SKY_M = 2000.0


def roof_heights_m(scene: Any, x: list[float], y: list[float]) -> np.ndarray:
    """Return the height of the first surface under the sky at each (y, x)."""
    east, north = (axis.ravel() for axis in np.meshgrid(x, y))
    rays = mitsuba.Ray3f(mitsuba.Point3f(east, north, SKY_M), mitsuba.Vector3f(0, 0, -1))
    hits = scene.mi_scene.ray_intersect(rays)
    return np.where(hits.is_valid().numpy(), hits.p.z.numpy(), 0.0).reshape(len(y), len(x))


def trace_batch(scene: Any, job: dict[str, Any], rays: int, rng: np.random.Generator) -> np.ndarray:
    """Return the linear gain, (ny, nx), of the scene's one transmitter."""
    # Sionna launches rays on a lattice that depends on their number and not on the seed.
    # Varying the number by up to 1% gives every batch its own directions.
    radio_map = rt.RadioMapSolver()(
        scene,
        center=job["centre_m"],
        orientation=[0, 0, 0],
        # Sionna rounds the number of cells up, in float32.
        size=[(count - 0.01) * job["cell_m"] for count in job["cells"]],
        cell_size=[job["cell_m"]] * 2,
        samples_per_tx=int(rays * rng.uniform(0.99, 1.01)),
        max_depth=job["max_depth"],
        diffraction=True,
        seed=int(rng.integers(2**30)),
    )
    return radio_map.path_gain.numpy()[0].astype(float)


def main(folder: Path) -> None:
    """Run the job in ``folder``."""
    if "llvm" in str(mitsuba.variant()) and drjit.detail.llvm_version()[0] < OLDEST_WORKING_LLVM:
        sys.exit(f"found LLVM {drjit.detail.llvm_version()[0]}")
    job = json.loads((folder / "job.json").read_text())
    scene = rt.load_scene(
        getattr(rt.scene, job["scene"]) if job["scene"] else str(folder / "scene.xml")
    )
    scene.frequency = job["frequency_hz"]
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    batches = -(-job["rays"] // RAYS_PER_BATCH)
    stations = job["stations_m"]
    gain = []
    for k, position in enumerate(stations):
        rng = np.random.default_rng([job["seed"], k])
        scene.add(rt.Transmitter("station", position=position))
        total = 0.0
        for batch in range(batches):
            total = total + trace_batch(scene, job, job["rays"] // batches, rng)
            print(f"{k * batches + batch + 1}/{len(stations) * batches}", flush=True)
        scene.remove("station")
        gain.append(total / batches)
    roofs_m = roof_heights_m(scene, job["roof_x_m"], job["roof_y_m"])
    np.savez(folder / "result.npz", gain=np.array(gain), roofs_m=roofs_m)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
