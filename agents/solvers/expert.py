"""``dfo``: the expert. It recombines the cells it has seen, and searches around the best.

A cell's gains do not depend on the other UAVs. So every cell that was looked up can be given to
any UAV at any power level, and scored beside other known cells, without spending an evaluation.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.objective import DEFAULT_OBJECTIVE

from .best_response import local_optima, random_starts, scores_of
from .knowledge import Knowledge
from .placement import Placement
from .powers import QUICK_EFFORT, best_levels
from .probe import EVALUATIONS, Probe
from .problem import Levels
from .quadratic import trial_point

MODEL_POINTS = 9
MAX_UAVS_FOR_FRONTS = 8  # With more, hardly any cell is beaten on all its gains.
HOPED_SHADOW = 1e-3  # -30 dB.


@dataclass(frozen=True)
class Plan:
    """How the expert spends its budget. The benchmark switches its parts off one by one.

    Attributes:
        survey_share: The share of the budget for cells spread evenly over the area.
        rounds: How often the rest is divided, with a recombination before each part.
        restarts: Random starts of each recombination, beside the placements kept from the last.
        elites: How many different placements are searched around at first; one at the end.
        trust_steps: Algorithm 1's steps per UAV and round.
        neighbours: Whether to try the unknown cells beside each UAV's best ones.
        hope_share: The share of those that go beside cells which only need a shadow to be good.
    """

    survey_share: float = 0.35
    rounds: int = 12
    restarts: int = 12
    elites: int = 2
    trust_steps: int = 2
    neighbours: bool = True
    hope_share: float = 0.5


def solve_expertly(
    scenario: Scenario,
    rng: np.random.Generator,
    max_evaluations: int = EVALUATIONS,
    plan: Plan | None = None,
    objective: str = DEFAULT_OBJECTIVE,
    power_control: Any = False,
) -> Placement:
    """Survey the area, then alternate recombining with probing around the best cells."""
    plan, probe = plan or Plan(), Probe(scenario, max_evaluations, objective)
    levels, count = Levels(power_control), scenario.num_stations
    known = Knowledge(probe, rng, levels)
    known.learn(probe.cells_at(probe.gbs_xy))
    elites = levels.strongest(known.rows_of(probe.cells_at(probe.gbs_xy)))[None]
    survey = min(int(plan.survey_share * max_evaluations), probe.remaining - 1)
    known.learn(known.spread(count * survey))
    rounds = 0
    while probe.remaining:
        elites, values = _recombine(known, elites, plan, rng)
        if values[0] > known.best_seen * (1 + 1e-12):
            rows, levels_db = levels.split(elites[0])
            known.learn(known.cells[rows], levels_db)  # The answer is always one looked up.
        # The last evaluation is kept for the last recombination.
        batch = -(-(probe.remaining - 1) // max(plan.rounds - rounds, 1))
        focus = 1 + int((plan.elites - 1) * (1 - rounds / plan.rounds) + 0.5)
        if batch <= 0 or not len(wanted := _promising(known, elites[:focus], count * batch, plan)):
            break
        known.learn(wanted)
        rounds += 1
    return probe.best(rounds)


def _recombine(
    known: Knowledge, elites: np.ndarray, plan: Plan, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return good placements of the known candidates, and their values."""
    count, gain = elites.shape[1], known.levels.candidates(known.gain)
    fronts = [
        known.levels.front(gain, uav) if count <= MAX_UAVS_FOR_FRONTS else np.arange(len(gain))
        for uav in range(count)
    ]
    starts = np.vstack([elites[: 2 * plan.elites], random_starts(fronts, plan.restarts, rng)])
    placements, values = local_optima(known.problem, gain, fronts, starts)
    if len(known.levels) == 1:
        return placements, values
    # Levels are often better changed all at once, which best response cannot do.
    rows, _ = known.levels.split(placements[: 2 * plan.elites])
    levels = best_levels(known.problem, known.gain[rows], known.levels, QUICK_EFFORT)
    starts = np.vstack([placements[:1], rows * len(known.levels) + levels])
    return local_optima(known.problem, gain, fronts, starts)


def _promising(known: Knowledge, elites: np.ndarray, count: int, plan: Plan) -> np.ndarray:
    """Return up to ``count`` unknown cells, shared evenly among the UAVs."""
    num_uavs = elites.shape[1]
    wanted: list[int] = []
    for uav in range(num_uavs):
        each = [_scores(known, known.gain, elite, uav) for elite in elites]
        scores, share = np.max(each, axis=0), count // num_uavs
        ranking = np.argsort(-scores)
        steps = known.claim(_trust_steps(known, scores, ranking, min(plan.trust_steps, share)))
        wanted += steps
        hopeful = int(plan.hope_share * (share - len(steps)))
        if plan.neighbours:
            wanted += known.claim_beside(scores, share - len(steps) - hopeful)
        wanted += known.claim_beside(_hopes(known, elites[0], uav), hopeful)
    return np.concatenate([wanted, known.spread(count - len(wanted))]).astype(np.int64)


def _scores(known: Knowledge, gain: np.ndarray, elite: np.ndarray, uav: int) -> np.ndarray:
    """Return an elite's value with one UAV at each row of ``gain``, at its best level there."""
    scores = scores_of(known.problem, known.levels.candidates(gain), elite, uav)
    return scores.reshape(len(gain), -1).max(axis=1)


def _hopes(known: Knowledge, elite: np.ndarray, uav: int) -> np.ndarray:
    """Score the known cells as if their cross gains were lower: a shadow may lie next to them."""
    shaded = known.gain * np.where(np.arange(len(elite)) == uav, 1.0, HOPED_SHADOW)
    return _scores(known, np.vstack([known.gain, shaded]), elite, uav)[len(shaded) :]


def _trust_steps(known: Knowledge, scores: np.ndarray, ranking: np.ndarray, count: int) -> list:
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
