"""``dfo``: the expert. It recombines the cells that it has evaluated, and searches near the best.

A cell's gains do not depend on the other UAVs. So every cell that was looked up can be given to
any UAV at any power level, and scored beside other known cells, without spending an evaluation.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE, uplink_parameters
from ckm_env.world import MOVES

from .algorithm1 import trial_point
from .best_response import random_starts
from .candidates import Levels
from .placement import Placement
from .powers import QUICK_EFFORT, best_levels
from .probe import EVALUATIONS, Probe
from .responses import responses_of

MODEL_POINTS = 9
SHADOW_GAIN = 1e-3  # -30 dB.
# Steps of the R2 sequence (Roberts, 2018), whose first n points cover a square evenly for every n.
EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
SCAN_FACTOR = 20


@dataclass(frozen=True)
class ExpertSettings:
    """How the expert spends its budget. The benchmark switches its parts off one by one.

    Attributes:
        survey_share: The share of the budget for cells spread evenly over the area.
        rounds: How often the rest is divided, with a recombination before each part.
        restarts: Random starts of each recombination, beside the placements kept from the last.
            Outside the uplink, where each costs more, a quarter of them are taken.
        elites: How many different placements are searched around at first; one at the end.
        trust_steps: Algorithm 1's steps per UAV and round.
        neighbours: Whether to try the unknown cells beside each UAV's best ones.
        shadow_share: The share of those tries that are beside cells which would be good if their
            interference were lower.
    """

    survey_share: float = 0.35
    rounds: int = 12
    restarts: int = 12
    elites: int = 2
    trust_steps: int = 2
    neighbours: bool = True
    shadow_share: float = 0.5


class KnownCells:
    """The cells looked up so far, and their gains. Its size follows the budget, not the map.

    Attributes:
        cells: (n,) the known cells. A "row" is an index into this.
        gain: (n, M) their linear gains.
        best_seen: The best value of a placement that was looked up.
    """

    def __init__(self, probe: Probe, rng: np.random.Generator, levels: Levels) -> None:
        self.probe, self.best_seen = probe, -np.inf
        self.cells, self.gain = np.empty(0, np.int64), np.empty((0, probe.links.num_maps))
        self.responses, self.levels = responses_of(probe.links, probe.objective), levels
        self._rows: dict[int, int] = {}
        self._claimed: set[int] = set()
        self._even_point = rng.random(2)

    def rows_of(self, cells: np.ndarray) -> np.ndarray:
        """Return the rows of known cells."""
        return np.array([self._rows[cell] for cell in cells.tolist()])

    def learn(self, cells: np.ndarray, levels_db: np.ndarray | None = None) -> None:
        """Evaluate cells, K at a time, at these levels or else at the strongest."""
        if not len(cells):
            return
        count = self.probe.num_uavs
        placements = np.resize(cells, (-(-len(cells) // count), count))
        levels_db = self.levels.db[-1:] if levels_db is None else levels_db
        values, gain = self.probe.look_up(placements, levels_db)
        self.best_seen = max(self.best_seen, values.max())
        fresh = []
        for place, cell in enumerate(cells.tolist()):
            if cell not in self._rows:
                self._rows[cell] = len(self._rows)
                fresh.append(place)
        self._claimed.update(cells.tolist())
        self.cells = np.append(self.cells, cells[fresh])
        self.gain = np.vstack([self.gain, gain[fresh]])

    def claim(self, cells: list[int], limit: int | None = None) -> list[int]:
        """Return the cells that are neither known nor claimed, and claim them."""
        fresh = (cell for cell in dict.fromkeys(cells) if cell not in self._claimed)
        claimed = list(itertools.islice(fresh, limit))
        self._claimed.update(claimed)
        return claimed

    def spread(self, count: int) -> np.ndarray:
        """Claim up to ``count`` flyable cells, spread evenly over the area."""
        grid, flyable = self.probe.grid, self.probe.flyable
        count = min(count, len(flyable))
        cells: list[int] = []
        for _ in range(SCAN_FACTOR):
            if len(cells) >= count:
                break
            points = (self._even_point + np.arange(1, count + 1)[:, None] * EVEN_STEPS) % 1
            self._even_point = points[-1]
            columns, rows = (points * (grid.nx, grid.ny)).astype(np.int64).T
            drawn = rows * grid.nx + columns
            cells += self.claim(drawn[flyable[drawn]].tolist(), count - len(cells))
        if len(cells) < count:  # Few cells are left, or few are flyable: find them directly.
            cells += self.claim(np.flatnonzero(flyable).tolist(), count - len(cells))
        return np.array(cells, np.int64)

    def claim_beside(self, scores: np.ndarray, count: int) -> list[int]:
        """Claim up to ``count`` cells around the rows with the best scores."""
        grid, flyable = self.probe.grid, self.probe.flyable
        rows, columns = np.divmod(self.cells[np.argsort(-scores)[: 8 * count + 8]], grid.nx)
        rows, columns = rows[:, None] + MOVES[1:, 1], columns[:, None] + MOVES[1:, 0]
        cells = (rows.clip(0, grid.ny - 1) * grid.nx + columns.clip(0, grid.nx - 1)).ravel()
        return self.claim(cells[flyable[cells]].tolist(), count)


def solve_expertly(
    scenario: Scenario,
    rng: np.random.Generator,
    max_evaluations: int = EVALUATIONS,
    plan: ExpertSettings | None = None,
    objective: str = DEFAULT_OBJECTIVE,
    power_control: Any = False,
) -> Placement:
    """Survey the area, then alternate recombining with probing around the best cells."""
    plan, probe = plan or ExpertSettings(), Probe(scenario, max_evaluations, objective)
    levels, count = Levels(power_control), probe.num_uavs
    known = KnownCells(probe, rng, levels)
    hovering = probe.cells_at(probe.links.hover_m(probe.grid, probe.gbs_xy))
    known.learn(hovering)
    elites = levels.strongest(known.rows_of(hovering))[None]
    survey = min(int(plan.survey_share * max_evaluations), probe.remaining - 1)
    known.learn(known.spread(count * survey))
    rounds = 0
    while probe.remaining:
        elites, values = _recombine(known, elites, plan, rng)
        if values[0] > known.best_seen * (1 + 1e-12):
            rows, levels_db = levels.split(elites[0])
            # The result must be a placement that was evaluated.
            known.learn(known.cells[rows], levels_db)
        # The last evaluation is kept for the last recombination.
        batch = -(-(probe.remaining - 1) // max(plan.rounds - rounds, 1))
        focus = 1 + int((plan.elites - 1) * (1 - rounds / plan.rounds) + 0.5)
        if batch <= 0:
            break
        wanted = _promising(known, elites[:focus], count * batch, plan)
        if not len(wanted):
            break
        known.learn(wanted)
        rounds += 1
    return probe.best(rounds)


def _recombine(
    known: KnownCells, elites: np.ndarray, plan: ExpertSettings, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return good placements of the known candidates, and their values."""
    count, gain = elites.shape[1], known.levels.candidates(known.gain)
    responses = known.responses
    fronts = [responses.candidates(gain, known.levels, uav) for uav in range(count)]
    restarts = -(-plan.restarts // responses.cost)
    starts = np.vstack([elites[: 2 * plan.elites], random_starts(fronts, restarts, rng)])
    placements, values = responses.local_optima(gain, fronts, starts)
    if len(known.levels) == 1:
        return placements, values
    # Levels are often better changed all at once, which best response cannot do.
    rows, _ = known.levels.split(placements[: 2 * plan.elites])
    uplink = uplink_parameters(responses.links, responses.objective)
    levels = best_levels(uplink, known.gain[rows], known.levels, QUICK_EFFORT)
    starts = np.vstack([placements[:1], rows * len(known.levels) + levels])
    return responses.local_optima(gain, fronts, starts)


def _promising(
    known: KnownCells, elites: np.ndarray, count: int, plan: ExpertSettings
) -> np.ndarray:
    """Return up to ``count`` unknown cells, shared evenly among the UAVs."""
    num_uavs = elites.shape[1]
    wanted: list[int] = []
    for uav in range(num_uavs):
        each = [_scores(known, known.gain, elite, uav) for elite in elites]
        scores, share = np.max(each, axis=0), count // num_uavs
        ranking = np.argsort(-scores)
        steps = known.claim(_trust_steps(known, scores, ranking, min(plan.trust_steps, share)))
        wanted += steps
        shadowed = int(plan.shadow_share * (share - len(steps)))
        if plan.neighbours:
            wanted += known.claim_beside(scores, share - len(steps) - shadowed)
        wanted += known.claim_beside(_scores_if_shadowed(known, elites[0], uav), shadowed)
    return np.concatenate([wanted, known.spread(count - len(wanted))]).astype(np.int64)


def _scores(known: KnownCells, gain: np.ndarray, elite: np.ndarray, uav: int) -> np.ndarray:
    """Return an elite's value with one UAV at each row of ``gain``, at its best level there."""
    scores = known.responses.scores(known.levels.candidates(gain), elite, uav)
    return scores.reshape(len(gain), -1).max(axis=1)


def _scores_if_shadowed(known: KnownCells, elite: np.ndarray, uav: int) -> np.ndarray:
    """Score the known cells as if their cross gains were lower: a shadow may lie next to them."""
    uavs, stations = known.probe.links.ends(known.gain[known.levels.split(elite)[0]])
    is_own = np.isin(np.arange(known.gain.shape[1]), stations[uavs == uav])
    shaded = known.gain * np.where(is_own, 1.0, SHADOW_GAIN)
    return _scores(known, np.vstack([known.gain, shaded]), elite, uav)[len(shaded) :]


def _trust_steps(known: KnownCells, scores: np.ndarray, ranking: np.ndarray, count: int) -> list:
    """Take Algorithm 1's step for one UAV from each of its best cells, and return the trial cells.

    The other UAVs stay, so the model has two variables. Its points are the nearest known cells,
    which cost nothing, and its radius shrinks as they close in.
    """
    probe, trials = known.probe, []
    points_m, box = probe.centres(known.cells), (probe.grid.low_m, probe.grid.high_m)
    for row in ranking[:count] if len(points_m) > MODEL_POINTS else ():
        offsets_m = points_m - points_m[row]
        distances_m = np.hypot(*offsets_m.T)
        near = np.argpartition(distances_m, MODEL_POINTS)[: MODEL_POINTS + 1]
        rises, radius_m = scores[near] - scores[row], distances_m[near].mean()
        trials.append(trial_point(points_m[row], offsets_m[near], rises, box, radius_m))
    return probe.cells_at(np.reshape(trials, (-1, 2))).tolist()
