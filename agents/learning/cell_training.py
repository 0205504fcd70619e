"""``--algo score-cells``: training the cell scorer, by supervised learning from the optimum."""

import itertools
import time

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from ckm_env import EnvConfig
from ckm_env.envs import image_gain_db
from ckm_env.radio import LinkModel, from_db
from ckm_env.support import Progress

from ..evaluation.placements import Evaluation
from ..policies.learned.cell_scorer import FIRST, LATER, CellScorer, scoring_inputs
from ..policies.learned.run import Run
from ..policies.learned.weights import Weights
from ..solvers import solve
from ..solvers.candidates import pareto_front
from .exporting import plain_layers

CANDIDATES, FRONT_CANDIDATES = 192, 144  # For each UAV; the others are drawn from all cells.
OPTIMUM, STRONGEST = 0, 1  # The first two candidates.
PROOF_LIMIT_S = 2.0
CITIES_PER_UPDATE, LEARNING_RATE = 16, 5e-3
WIDTH, LOGIT_SCALE = 64, 10.0
SOFTNESS = 0.01  # A cell that is this share below the best is chosen e times less often.
# Other maps have higher or lower gains, as a whole and station by station.
SHIFT_DB, STATION_SHIFT_DB = (-20.0, 10.0), 4.0
EVALUATIONS = 10


def train_cell_scorer(run: Run, evaluation: Evaluation, progress: Progress) -> None:
    """Train from the start; a step is one city's samples. It is too short to need checkpoints."""
    training, config, began = run.training, evaluation.config, time.monotonic()
    rng, count, links = np.random.default_rng(training.seed), config.num_uavs, evaluation.view.links
    samples_db = _samples_db(config, rng)
    with torch.random.fork_rng():
        torch.manual_seed(training.seed)
        networks = [_perceptron(count * count + 1) for _ in (FIRST, LATER)]
    optimiser = torch.optim.Adam(torch.nn.ModuleList(networks).parameters(), fused=True)
    run.curve, run.kept, run.proven = [], {}, evaluation.proven
    updates = -(-training.steps // CITIES_PER_UPDATE)
    for update in range(1, updates + 1):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1.01 - update / updates)
        gain_db = _augmented(samples_db, links, rng)
        optimiser.zero_grad()
        _scoring_loss(networks, gain_db, links, config.objective).backward()
        optimiser.step()
        progress(update, updates)
        if update * EVALUATIONS // updates > (update - 1) * EVALUATIONS // updates:
            parts = [plain_layers(network) for network in networks]
            layers, lengths = list(itertools.chain(*parts)), tuple(map(len, parts))
            weights = Weights(layers, training, lengths)
            scores = evaluation.score(CellScorer(evaluation.view, weights)).means()
            run.record(update * CITIES_PER_UPDATE, time.monotonic() - began, scores, weights)
    run.finished = True
    run.save()


def _samples_db(config: EnvConfig, rng: np.random.Generator) -> np.ndarray:
    """Return each UAV's candidates' gains, (cities, UAV, CANDIDATES, K), as images show them."""
    samples_db = []
    with config.make() as env:
        for number, scenario in zip(config.cities, config.scenarios, strict=True):
            image = env.reset(options={"city": number})[0]["image"]
            pixels = image[: config.num_uavs, : len(scenario.y), : len(scenario.x)]
            optimum = solve(scenario, "exhaustive", time_limit_s=PROOF_LIMIT_S, **config.goal)
            cells, chosen = np.flatnonzero(scenario.flyable), []
            for uav, target in enumerate(scenario.cells_at(optimum.positions)):
                front = cells[pareto_front(scenario.gains_at(cells), uav)]
                good = [target, front[0], *rng.permutation(front)[:FRONT_CANDIDATES]]
                chosen.append([*good, *rng.choice(cells, CANDIDATES - len(good))])
            samples_db.append(
                image_gain_db(pixels.reshape(config.num_uavs, -1).T[np.array(chosen)])
            )
    return np.array(samples_db)


def _perceptron(inputs: int) -> torch.nn.Sequential:
    linear, relu = torch.nn.Linear, torch.nn.ReLU
    return torch.nn.Sequential(
        linear(inputs, WIDTH), relu(), linear(WIDTH, WIDTH), relu(), linear(WIDTH, 1)
    )


def _augmented(gain_db: np.ndarray, links: LinkModel, rng: np.random.Generator) -> np.ndarray:
    """Return some cities' candidates at other strengths and, if links are alike, in any order."""
    some_db, count = gain_db[rng.integers(len(gain_db), size=CITIES_PER_UPDATE)], gain_db.shape[1]
    order = rng.permutation(count) if not np.ptp(links.radio, axis=1).any() else np.arange(count)
    shifts_db = rng.uniform(*SHIFT_DB, (len(some_db), 1, 1, 1))
    shifts_db = shifts_db + rng.normal(0, STATION_SHIFT_DB, (len(some_db), 1, 1, count))
    return some_db[:, order][..., order] + shifts_db


def _scoring_loss(
    networks: list, gain_db: np.ndarray, links: LinkModel, objective: str
) -> torch.Tensor:
    """Let the UAVs choose in turn. A cell's label is the value of the resulting placement.

    In the first round, the UAVs that have yet to choose count as being at the optimum.
    """
    cities, count = np.arange(len(gain_db))[:, None], gain_db.shape[1]
    chosen, assumed = (np.full((len(gain_db), count), which) for which in (STRONGEST, OPTIMUM))
    gain, losses = from_db(gain_db).reshape(-1, count), []
    first_rows = (cities * count + np.arange(count)) * CANDIDATES
    for part, uav in itertools.product((FIRST, LATER), range(count)):
        inputs = scoring_inputs(gain_db[:, uav], gain_db[cities, np.arange(count), chosen], uav)
        logits = LOGIT_SCALE * networks[part](torch.from_numpy(inputs))[..., 0]
        rows = np.repeat((first_rows + assumed)[:, None], CANDIDATES, axis=1)
        rows[..., uav] = first_rows[:, uav, None] + np.arange(CANDIDATES)
        values = links.values(objective, gain, rows.reshape(-1, count))
        values = values.reshape(len(gain_db), -1)
        merits = values / (SOFTNESS * values.max(axis=1, keepdims=True) + 1e-12)
        losses.append(cross_entropy(logits, torch.from_numpy(merits).softmax(dim=1).float()))
        chosen[:, uav] = assumed[:, uav] = logits.argmax(dim=1).numpy()
    return torch.stack(losses).mean()
