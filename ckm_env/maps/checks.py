"""The last look at an import, whatever it was read from. Each failure names the likely option."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..scenario import Scenario
from ..support.limits import MOST_SHOWN
from ..support.reporting import abridged
from .notes import Notes
from .options import flag

STRONGEST_SHARE, MAX_PEAK_CELLS = 0.02, 400
FAR_SHARE = 0.25  # Of the area's diagonal: a station this far from its strongest cells is suspect.
FAR_SITES_SHARE = 0.1  # Among many sites in the streets, so many may be that far by chance.
BETTER_SHARE, BETTER_FACTOR = 0.08, 0.4
FAR_OUTSIDE = 3.0  # Diagonals.
SIDES_M = (3.0, 100_000.0)
MOSTLY = 0.6
MOST_REORDERED = 500  # Stations. Trying other orders costs the square of their number.


class Peaks:
    """Where each station's map is strongest."""

    def __init__(self, gain_db: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        self.low_m, self.high_m = np.array([(x[0], y[0]), (x[-1], y[-1])])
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
        """Return that for each map, a row, and each position."""
        return np.array([self._off(k, gbs_xy) for k in range(len(self._cells_m))])

    def _off(self, k: int, places_m: np.ndarray) -> np.ndarray:
        """A place outside the area counts from its edge."""
        cells, places = self._cells_m[k] @ [1, 1j], places_m.clip(self.low_m, self.high_m) @ [1, 1j]
        apart_m = np.abs(cells[:, None] - places).min(axis=0) if len(cells) else 0 * places.real
        return apart_m / self.diagonal_m

    @staticmethod
    def is_clearly_better(off: float, than: float) -> bool:
        """Return whether one mean distance is so much the smaller that it is no chance."""
        return off < BETTER_FACTOR * than and than - off > BETTER_SHARE


def check_import(scenario: Scenario, peaks: Peaks, names: list[str], notes: Notes) -> None:
    """Warn of whatever is unlikely in a scenario. ``names`` are its stations'."""
    side_m = float((peaks.high_m - peaks.low_m).max())
    if not SIDES_M[0] <= side_m <= SIDES_M[1]:
        notes.warn(
            f"The area is {side_m:.3g} m across, which is unlikely; check {flag('cell_m')}, and"
            f" whether the coordinates are metres, or need {flag('crs')}."
        )
    _check_stations(scenario.gbs_xy, peaks, names, notes)
    if scenario.heights is not None:
        _check_no_fly(scenario, notes)


def _check_stations(gbs_xy: np.ndarray, peaks: Peaks, names: list[str], notes: Notes) -> None:
    outside = np.hypot(*(gbs_xy - gbs_xy.clip(peaks.low_m, peaks.high_m)).T) / peaks.diagonal_m
    if (outside > FAR_OUTSIDE).any():
        notes.warn(
            f"Station {names[outside.argmax()]} is {outside.max() * peaks.diagonal_m:.3g} m outside"
            f" the area; check {flag('gbs_xy')}, {flag('origin')} and {flag('cell_m')}."
        )
        return
    off, order = peaks.off(gbs_xy), np.arange(len(gbs_xy))
    if len(gbs_xy) <= MOST_REORDERED:
        order = linear_sum_assignment(peaks.between(gbs_xy))[1]
    size_m, across = peaks.high_m - peaks.low_m, peaks.high_m + peaks.low_m - gbs_xy
    swapped_m = peaks.low_m + ((gbs_xy - peaks.low_m) / np.maximum(size_m, 1e-9))[:, ::-1] * size_m
    places = abridged([str(k + 1) for k in order])
    first_row, axes, given = flag("first_row"), flag("axes"), flag("gbs_xy")
    others = {
        f"in another order: the maps are of {abridged(names)}, and suit the positions numbered"
        f" {places}; reorder {given} or {flag('stations')}": gbs_xy[order],
        f"with north and south exchanged; check {first_row}": np.where([0, 1], across, gbs_xy),
        f"with x and y exchanged; check {axes} and {given}": swapped_m,
        f"with x and y exchanged; check {axes}, and the order in {given}": gbs_xy[:, ::-1],
        f"with east and west exchanged; check {given}": np.where([1, 0], across, gbs_xy),
        f"turned half round; check {given} and {first_row}": across,
    }
    fits = {how: peaks.off(places_m).mean() for how, places_m in others.items()}
    usual_share = FAR_SITES_SHARE if len(gbs_xy) > MOST_SHOWN else 0.0
    how = min(fits, key=fits.__getitem__)
    if peaks.is_clearly_better(fits[how], off.mean()):
        notes.warn(f"The stations are not at their maps' strongest cells, but would be {how}.")
    elif (far := (off > FAR_SHARE) & (outside == 0)).mean() > usual_share:
        notes.warn(
            f"Far from the strongest cells of its own map: station"
            f" {abridged(np.array(names)[far].tolist())}. Unless its antenna points away, check"
            f" {flag('gbs_xy')}, {flag('origin')}, {flag('cell_m')} and {flag('unit')}."
        )


def _check_no_fly(scenario: Scenario, notes: Notes) -> None:
    no_fly, heard = ~scenario.flyable, np.isfinite(scenario.gain_db).any(axis=0)
    advice = f"if the heights are inverted, reverse {flag('height_range_m')}"
    if no_fly.any() and heard[no_fly].mean() > 0.9 and heard[~no_fly].mean() < 0.5:
        notes.warn(
            f"The no-fly cells ({no_fly.mean():.0%}) are just those with a signal; {advice}."
        )
    elif no_fly.mean() > MOSTLY:
        notes.warn(
            f"{no_fly.mean():.0%} of the cells are no-fly; check {flag('altitude_m')}, that the"
            f" heights are metres above the ground, and {advice}."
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
