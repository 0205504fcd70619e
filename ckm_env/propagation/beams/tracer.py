"""From outlines and stations to gain maps: how finely to sample, and the order of the work."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...radio.units import LIGHT_M_PER_S
from ...support.reporting import Progress, silent
from ...support.threads import in_order
from .beam import LIMITS, new_work
from .corners import diffract_at_corners, seen_corners
from .eaves import diffract_at_eaves, seen_eaves
from .fans import fan_of
from .plane import Plane
from .specular import AZIMUTH_PERIOD, trace_fans
from .walls import Outline, roofs_over, walls_of

REACH = 2.5  # The longest path in the plane, in spans. Among towers, reflected paths are long.
LEAST_SPAN_M, LEAST_SAMPLES, MOST_SAMPLES = 300.0, 80, 400  # Across a small area's span.
RAYS_PER_SAMPLE = 2  # Along a beam.
AZIMUTHS_PER_SAMPLE = 1.5  # At the far end of the span. Thin reflections need them.
SLIGHT = 0.1  # Diffracted samples below this share of their cell's power are thinned out.
MAX_STRETCH = 4.0  # Of the ground's fan, for the rays that a roof below the station sends on.
CELLS_PER_SHARE, MAX_SHARES = 2000, 32

Station = tuple[float, float, float]


def trace_beams(
    outlines: Sequence[Outline],
    plane: Plane,
    gbs_xy: np.ndarray,
    gbs_height_m: float,
    frequency_hz: float,
    detail: int = 1,
    num_threads: int | None = None,
    progress: Progress = silent,
) -> np.ndarray:
    """Return each station's linear gain, (K, ny, nx), as a mean over each cell.

    At a ``detail`` of 1 the sampling is fine enough for maps that are then smoothed over a cell.
    The division of the work depends only on the map's size, and the parts are added in a fixed
    order. So the number of threads never changes a result.
    """
    tracer = Tracer(outlines, plane, gbs_xy, float(gbs_height_m), float(frequency_hz), detail)
    stations = [(x_m, y_m, float(gbs_height_m)) for x_m, y_m in gbs_xy.tolist()]
    sums, done = np.zeros((len(stations), plane.ny * plane.nx)), 0
    # The later stages are quick. The last one uses the power found so far to skip weak samples.
    for stage, weight in (tracer.specular_jobs, 8), (tracer.corner_jobs, 1), (tracer.eave_jobs, 1):
        jobs_by_station = list(
            in_order(map(partial, [stage] * len(sums), stations, sums), num_threads)
        )
        owners = [k for k, jobs in enumerate(jobs_by_station) for _ in jobs]
        jobs = (job for jobs in jobs_by_station for job in jobs)
        for count, (k, part) in enumerate(zip(owners, in_order(jobs, num_threads), strict=True), 1):
            sums[k] += part
            progress(done + weight * count / len(owners), 10)
        done += weight
    for limit in np.flatnonzero(tracer.exceeded).tolist():
        warnings.warn(
            f"the ray tracer follows at most {LIMITS[limit]}, and these buildings have more, so"
            " some gains are wrong; merge the buildings that overlap or nearly touch",
            stacklevel=2,
        )
    free_space_at_1_m = (LIGHT_M_PER_S / frequency_hz / (4 * math.pi)) ** 2
    return sums.reshape(-1, plane.ny, plane.nx) * (free_space_at_1_m / plane.cell_m**2)


Job = Callable[[], np.ndarray]


class Tracer:
    """A city and its sampling. Each stage makes a station's jobs from the power found so far.

    A job returns, the integral of the power over each cell, relative to the power at 1 m.
    """

    def __init__(
        self,
        outlines: Sequence[Outline],
        plane: Plane,
        gbs_xy: np.ndarray,
        gbs_height_m: float,
        frequency_hz: float,
        detail: int,
    ) -> None:
        self.walls, self.plane, self.frequency_hz = walls_of(outlines), plane, frequency_hz
        self.exceeded = np.zeros(len(LIMITS), bool)
        span_m = max(
            plane.cell_m * math.hypot(plane.nx, plane.ny),
            float(plane.farthest_m(gbs_xy).max()),
            min(LEAST_SPAN_M, MOST_SAMPLES * plane.cell_m),
        )
        self.sample_m = min(plane.cell_m / detail, span_m / LEAST_SAMPLES)
        self.reach_m = REACH * span_m
        self.shares = min(math.ceil(plane.nx * plane.ny * detail**2 / CELLS_PER_SHARE), MAX_SHARES)
        # Whole periods in each quadrant, for both fans, give the same rays after a quarter turn.
        wanted = AZIMUTHS_PER_SAMPLE * 2 * math.pi * span_m / self.sample_m
        unit = 8 * AZIMUTH_PERIOD
        azimuths = unit * math.ceil(wanted / unit)
        tops_m, altitude_m = self.walls.tops_m, plane.altitude_m
        roof_m = float(tops_m[tops_m < min(gbs_height_m, altitude_m)].max(initial=0.0))
        stretch = min(
            (altitude_m + gbs_height_m) / (altitude_m + gbs_height_m - 2 * roof_m), MAX_STRETCH
        )
        step_m = self.sample_m / RAYS_PER_SAMPLE
        rays = math.ceil(self.reach_m / step_m)
        own = fan_of(gbs_height_m, False, altitude_m, step_m, rays, frequency_hz)
        image = fan_of(
            gbs_height_m, True, altitude_m, step_m, math.ceil(stretch * rays), frequency_hz
        )
        self.fans = (own, azimuths), (image, azimuths // 2)  # The image's fan is much weaker.

    def specular_jobs(self, station_m: Station, found: np.ndarray) -> list[Job]:
        """Return the jobs of line of sight, reflection and transmission."""
        roofs_m = np.array(roofs_over(self.walls, *station_m[:2]), float)

        def job(share: int) -> np.ndarray:
            total = np.zeros_like(found)
            for fan, count in self.fans:
                sums, chosen = np.zeros_like(found), np.arange(share, count, self.shares)
                place = self.walls, self.plane, fan, station_m[:2], roofs_m
                trace_fans(*place, chosen, count, new_work(fan, self.exceeded), sums)
                total += 2 * math.pi / count * sums
            return total

        return [partial(job, share) for share in range(self.shares)]

    def corner_jobs(self, station_m: Station, found: np.ndarray) -> list[Job]:
        """Return the jobs of diffraction at vertical edges."""
        corners = seen_corners(self.walls, self.plane, station_m, self.reach_m, self.frequency_hz)

        def job(share: int) -> np.ndarray:
            sums, chosen = np.zeros_like(found), np.arange(share, len(corners.ns), self.shares)
            place = self.walls, self.plane, station_m, corners, chosen
            diffract_at_corners(*place, self.frequency_hz, self.sample_m, sums)
            return sums

        return [partial(job, share) for share in range(self.shares)]

    def eave_jobs(self, station_m: Station, found: np.ndarray) -> list[Job]:
        """Return the jobs of diffraction at the tops of walls."""
        eaves = seen_eaves(self.walls, self.plane, station_m, self.frequency_hz)
        slight = SLIGHT * (self.sample_m / self.plane.cell_m) ** 2 * found

        def job(share: int) -> np.ndarray:
            sums, chosen = np.zeros_like(found), np.arange(share, len(eaves.walls), self.shares)
            place = self.walls, self.plane, station_m, eaves, chosen
            diffract_at_eaves(*place, self.frequency_hz, self.sample_m, slight, sums)
            return sums

        return [partial(job, share) for share in range(self.shares)]
