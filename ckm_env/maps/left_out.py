"""Checking whether an unused column separates stations or altitudes. If so, the import asks."""

import re

import numpy as np
from scipy.spatial import KDTree

from ..support.errors import ScenarioError
from .altitudes import ground_squares
from .interpolation import mean_by_group
from .names import LIKE_Z, joined_words
from .notes import Notes
from .options import flag
from .raw_map import RawMap

SENDER = "bts|gateway|gw|anchor|beacon|tower|station|transmitter|site|sector|cell|ssid|pci"
NAMES_A_STATION = re.compile(f".*({SENDER})(id|name|eui|no|number|code)?")
LIKE_AN_ID = re.compile(f"{SENDER}|beam|antenna|arfcn|channel|band|^tx|^bs|id$")
STEP_DB = 3.0  # The extra difference between neighbours that are in different groups.
LEAST_PAIRS, NEIGHBOURS, STANDARD_ERRORS = 5, 8, 3.5
MOST_CHECKED = 64  # The largest number of stations that is checked.
MOST_SETTINGS = 4  # So many decimal values may be carriers or heights, and not measurements.
LEAST_CORRELATION = 0.5  # Of a column that is another measure of the signal.
EXPLAINED_SHARE = 0.8  # The share of the signal's variance that separate groups must explain.


def check_left_out(raw_maps: list[RawMap], gains_db: list, lattices: list, notes: Notes) -> None:
    """Refuse to merge what may be several maps. A grid with one value per cell only warns."""
    for one, gain_db, lattice in zip(raw_maps[:MOST_CHECKED], gains_db, lattices, strict=False):
        is_grid = lattice is not None and lattice.size == lattice.filled == gain_db.size
        _check(one, gain_db, is_grid, notes)


def _check(raw_map: RawMap, gain_db: np.ndarray, is_grid: bool, notes: Notes) -> None:
    for name in sorted(raw_map.left_out, key=_unlikeness_to_a_station):
        labels, ids, column = raw_map.left_out[name]
        ids = ids[raw_map.rows_at(np.ones(len(gain_db), bool))]
        known = np.isfinite(gain_db) & (ids >= 0)
        present, counts = np.unique(ids[known], return_counts=True)
        if len(present) < 2:
            continue
        is_measured = _is_measured(name, [labels[one] for one in present])
        if is_measured and _follows_signal(ids[known], gain_db[known]):
            continue
        points, why = np.asarray(raw_map.points)[known], None
        if NAMES_A_STATION.fullmatch(joined_words(name)) and not raw_map.label:
            why = "is named like a station"
        elif _repeats_positions(points, ids[known]):
            why = "repeats the positions"
        elif counts.sum() - counts.max() > 3 and _splits(points, ids[known], gain_db[known]):
            why = "splits the signal"
        values = ", ".join(labels[one] for one in present[:5]) + ", ..." * (len(present) > 5)
        seen = f"{name!r} has {len(present)} values ({values})" + f" and {why}" * bool(why)
        advice = f"In {flag('columns')}, give station={column} if they are stations,"
        advice += f" z={column} if they are altitudes," * labels[present[0]][:1].isdigit()
        advice += f" or skip={column} if all rows belong to one map"
        if why and not is_grid and not is_measured:
            raise ScenarioError(f"{raw_map.title}: the column {seen}. {advice}")
        if why or (LIKE_AN_ID.search(joined_words(name)) and not raw_map.label):
            notes.warn(f"All rows were taken as one map, but {seen}. {advice}.")


def _unlikeness_to_a_station(name: str) -> tuple[bool, bool]:
    """Other columns may only follow from a station's id, so the import asks about that first."""
    words = joined_words(name)
    return not NAMES_A_STATION.fullmatch(words), not LIKE_AN_ID.search(words)


def _is_measured(name: str, labels: list[str]) -> bool:
    """Return whether a column has decimals, and more values than a setting would have."""
    if NAMES_A_STATION.fullmatch(joined_words(name)) or LIKE_Z.search(name):
        return False
    decimals = [label for label in labels if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", label)]
    return len(labels) > MOST_SETTINGS and 3 * len(decimals) > len(labels)


def _follows_signal(ranks: np.ndarray, gain_db: np.ndarray) -> bool:
    return bool(abs(np.corrcoef(ranks, gain_db)[0, 1]) > LEAST_CORRELATION)


def _repeats_positions(points: np.ndarray, ids: np.ndarray) -> bool:
    """Return whether positions occur repeatedly, and this column separates their rows."""
    places = np.unique(points @ [1, 1j], return_inverse=True)[1]
    pairs = len(np.unique(places + 1j * ids))
    return pairs >= 1.5 * (places.max() + 1) and pairs >= 0.95 * len(ids)


def _splits(points: np.ndarray, ids: np.ndarray, gain_db: np.ndarray) -> bool:
    """Return whether the signal differs between groups by more than position explains."""
    keys, owners = np.unique(np.c_[ground_squares(points), ids], axis=0, return_inverse=True)
    mean_db, groups = mean_by_group(owners.ravel(), gain_db, len(keys)), keys[:, 2].astype(int)
    apart = keys * (1, 1, 1e6)  # With this scale, the nearest other square is in the same group.
    within, same = (part[:, 0] for part in KDTree(apart).query(apart, [2]))
    between, near = KDTree(keys[:, :2]).query(keys[:, :2], min(NEIGHBOURS, len(keys)))
    reach = np.where(within < 1e6, 1.5 * within, -1)[:, None]
    rows, nth = np.nonzero((groups[near] != groups[:, None]) & (between <= reach))
    if len(rows) >= LEAST_PAIRS:
        excess_db = np.abs(mean_db[rows] - mean_db[near[rows, nth]])
        excess_db -= np.abs(mean_db[rows] - mean_db[same[rows]])
        chance_db = STANDARD_ERRORS * excess_db.std() / np.sqrt(len(np.unique(rows)))
        return bool(excess_db.mean() > max(STEP_DB, chance_db))
    fitted_db = mean_by_group(groups, mean_db, groups.max() + 1)[groups]
    is_spread = (within < 1e6).mean() > 0.9 and np.ptp(fitted_db) > 4 * STEP_DB
    return bool(is_spread and fitted_db.var() > EXPLAINED_SHARE * mean_db.var())
