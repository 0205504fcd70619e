"""The final check of an import. It suggests an option only if that option helps."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..scenario import Scenario
from ..support.limits import MOST_SHOWN
from ..support.reporting import abridged
from .notes import Notes
from .options import flag

STRONGEST_SHARE, MAX_PEAK_CELLS = 0.02, 400
# A station is suspicious if it is this share of the diagonal from its strongest cells.
FAR_SHARE = 0.25
FAR_SITES_SHARE = 0.1  # This share of many street sites may be that far away by chance.
BETTER_SHARE, BETTER_FACTOR, AS_GOOD_SHARE = 0.08, 0.4, 0.02
FAR_OUTSIDE = 3.0  # In diagonals of the area.
SIDES_M = (3.0, 100_000.0)
MOSTLY, RISING = 0.6, 0.7
MOST_REORDERED = 500  # Trying other orders of n stations takes a time of n squared.

Others = Iterable[tuple[str, np.ndarray, "Peaks"]]  # Other options, and their stations and peaks.


class Peaks:
    """Where each station's map is strongest."""

    def __init__(self, gain_db: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        self.low_m, self.high_m = np.array([(x[0], y[0]), (x[-1], y[-1])])
        self.middle_m = (self.low_m + self.high_m) / 2
        self.diagonal_m = float(np.hypot(*(self.high_m - self.low_m))) or 1.0
        self._cells_m = []
        for one_db in gain_db:
            some_db = one_db.ravel()[:: one_db.size // 50_000 | 1]
            heard_db = some_db[np.isfinite(some_db)]
            least_db = np.quantile(heard_db, 1 - STRONGEST_SHARE) if heard_db.size else np.inf
            rows, columns = np.nonzero(one_db >= least_db)
            stride = len(rows) // MAX_PEAK_CELLS + 1
            self._cells_m.append(np.column_stack([x[columns[::stride]], y[rows[::stride]]]))

    def off(self, gbs_xy: np.ndarray) -> np.ndarray:
        """Return how far each station is from its own map's strongest cells, in diagonals."""
        return np.array([self._off(k, place[None])[0] for k, place in enumerate(gbs_xy)])

    def between(self, gbs_xy: np.ndarray) -> np.ndarray:
        """Return how far each position (a column) is from each map's strongest cells (a row)."""
        return np.array([self._off(k, gbs_xy) for k in range(len(self._cells_m))])

    def outside(self, gbs_xy: np.ndarray) -> np.ndarray:
        """Return how far each station is outside the area, in diagonals."""
        return np.hypot(*(gbs_xy - gbs_xy.clip(self.low_m, self.high_m)).T) / self.diagonal_m

    def mirrored(self, gbs_xy: np.ndarray) -> list[np.ndarray]:
        """Return the stations' positions after each mirroring, and after a half turn."""
        size_m, across_m = self.high_m - self.low_m, 2 * self.middle_m - gbs_xy
        swapped_m = self.low_m + ((gbs_xy - self.low_m) / size_m.clip(1e-9))[:, ::-1] * size_m
        return [swapped_m, across_m, *(np.where(m, across_m, gbs_xy) for m in np.eye(2))]

    def _off(self, k: int, places_m: np.ndarray) -> np.ndarray:
        """For a position outside the area, the distance is measured from the edge."""
        cells, places = self._cells_m[k] @ [1, 1j], places_m.clip(self.low_m, self.high_m) @ [1, 1j]
        apart_m = np.abs(cells[:, None] - places).min(axis=0) if len(cells) else 0 * places.real
        return apart_m / self.diagonal_m

    @staticmethod
    def is_clearly_better(off: float, than: float) -> bool:
        """Return whether one mean distance is smaller by more than chance would explain."""
        return bool(off < BETTER_FACTOR * than and than - off > BETTER_SHARE)


def check_import(scenario: Scenario, peaks: Peaks, others: Others, notes: Notes) -> None:
    """Warn about everything in a scenario that looks wrong."""
    side_m = float((peaks.high_m - peaks.low_m).max())
    if not SIDES_M[0] <= side_m <= SIDES_M[1]:
        notes.warn(
            f"The area is {side_m:.3g} m across, which is unlikely; are its lengths in metres?"
        )
    _check_stations(scenario, peaks, others, notes)
    if scenario.heights is not None:
        _check_no_fly(scenario, notes)


def _check_stations(scenario: Scenario, peaks: Peaks, others: Others, notes: Notes) -> None:
    gbs_xy, names = scenario.gbs_xy, [one["name"] for one in scenario.source["stations"]]
    outside, off = peaks.outside(gbs_xy), peaks.off(gbs_xy)
    is_outside, is_far = outside.max() > FAR_OUTSIDE, (off > FAR_SHARE) & (outside == 0)
    than = FAR_SHARE if is_outside else min(off.mean(), FAR_SHARE)
    cures, can_suit = _cures(scenario, peaks, others, names, than)
    k = int((outside if is_outside else off).argmax())
    seen = f"Station {names[k]}, at ({gbs_xy[k, 0]:.0f}, {gbs_xy[k, 1]:.0f}) m, is"
    if is_outside:
        seen += f" {outside[k] * peaks.diagonal_m:.0f} m outside the area."
    elif can_suit or is_far.mean() > FAR_SITES_SHARE * (len(off) > MOST_SHOWN):
        seen += f" {off[k] * peaks.diagonal_m:.0f} m from the strongest cells of its map."
        if not cures and _trend(scenario, k) > RISING:
            seen += " The signal grows with the distance from it, as if its sign were wrong."
        elif not cures and can_suit and len(off) > 1:
            seen += " The maps look mirrored or turned."
        seen += " That can be right if an antenna points away."
    else:
        return
    notes.warn(seen + f" The stations would match their maps {'; or '.join(cures)}." * bool(cures))


def _cures(
    scenario: Scenario, peaks: Peaks, others: Others, names: list[str], than: float
) -> tuple[list[str], bool]:
    """Return the options that match the stations best, and whether any option or mirror does."""
    if than <= BETTER_SHARE:  # Nothing can be clearly better.
        return [], False
    gbs_xy = scenario.gbs_xy
    farthest = min(peaks.outside(gbs_xy).max() + BETTER_SHARE, FAR_OUTSIDE)

    def misfit(places_m: np.ndarray, own: Peaks = peaks) -> float:
        mean, is_near = float(own.off(places_m).mean()), own.outside(places_m).max() <= farthest
        return mean if is_near and own.is_clearly_better(mean, than) else np.inf

    tried = {f"with {how}": misfit(places_m, own) for how, places_m, own in others}
    if scenario.origin_latlon is None:
        tried[f"with x and y exchanged in {flag('gbs_xy')}"] = misfit(gbs_xy[:, ::-1])
    if len(gbs_xy) <= MOST_REORDERED:
        order = linear_sum_assignment(peaks.between(gbs_xy))[1]
        tried[
            f"in another order: the maps are of {abridged(names)}, and match the positions"
            f" numbered {abridged([str(k + 1) for k in order])} in {flag('gbs_xy')}"
        ] = misfit(gbs_xy[order])
    best = min([*tried.values(), *map(misfit, peaks.mirrored(gbs_xy))])
    return [how for how, own in tried.items() if own < best + AS_GOOD_SHARE], best < np.inf


def _trend(scenario: Scenario, k: int) -> float:
    """Return the correlation of a station's gains with the distance from it."""
    if len(heard := np.flatnonzero(np.isfinite(scenario.gain_db[k]))) < 3:
        return 0.0
    distances_m = np.hypot(*(scenario.centres(heard) - scenario.gbs_xy[k]).T)
    with np.errstate(all="ignore"):
        return np.corrcoef(distances_m, scenario.gain_db[k].flat[heard])[0, 1]


def _check_no_fly(scenario: Scenario, notes: Notes) -> None:
    no_fly, heard = ~scenario.flyable, np.isfinite(scenario.gain_db).any(axis=0)
    if no_fly.any() and heard[no_fly].mean() > 0.9 and heard[~no_fly].mean() < 0.5:
        notes.warn(
            f"The no-fly cells ({no_fly.mean():.0%}) are exactly those with a signal, so the"
            " heights look inverted. For a PNG whose open ground is white, give"
            f" {flag('height_range_m')} as the buildings' height and then 0."
        )
    elif no_fly.mean() > MOSTLY:
        notes.warn(
            f"{no_fly.mean():.0%} of the cells are no-fly: their median height is"
            f" {np.median(np.asarray(scenario.heights)[no_fly]):g} m, and the UAVs fly at"
            f" {scenario.altitude_m:g} m."
        )
    built = np.asarray(scenario.heights) >= scenario.altitude_m
    turned = {"north and south": built[::-1], "east and west": built[:, ::-1]}
    turned |= {"x and y": built.T} if built.shape == built.T.shape else {}
    for what, other in turned.items():
        if _overlap(other, ~heard) > max(0.5, 2 * _overlap(built, ~heard)):
            notes.warn(
                f"The buildings would match the cells without signal with {what} exchanged;"
                f" check how {flag('heights')} is laid out."
            )


def _overlap(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.sum(one & other)) / max(float(np.sum(one | other)), 1.0)
