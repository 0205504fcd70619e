"""``explorer``: the expert when there is no map, or a wrong one. It measures as it flies."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import FAST, Parts
from ckm_env.radio import from_db, uplink_parameters

from ..solvers import MapUse
from ..solvers.best_response import scores_of
from ..solvers.candidates import Levels
from ..solvers.powers import QUICK_EFFORT, best_levels
from .agent import BatchAgent, Clock
from .belief import Belief, Prior
from .routes import Routes

STEPS_PER_CHOICE = 3
OPTIMISM = 1.1  # Standard deviations at the start of an episode. It falls to 0 at the end.
# In flight, a UAV expects this share of the mean of its current value and its target's value.
ON_THE_WAY = 0.85
LOOK_AHEAD_STEPS = 500  # A longer episode is treated as one this long.


class Explorer(BatchAgent):
    """Sends each UAV to the cell with the best optimistic value, allowing for the flight time.

    It knows the buildings, the stations, the radio parameters and any prior of the env. Its only
    true gains are those in its observations, and it forgets them when an episode ends.
    """

    map_use = MapUse.MEASURES

    def __init__(self, view: EnvView, assumed_steps: int) -> None:
        super().__init__(view)
        self._clock, self._levels = Clock(view, assumed_steps), Levels(view.config.power_control)
        objective = view.config.objective
        self._uplink = uplink_parameters(view.links, objective)
        # Under max-min and coverage, most cells would have the same value for most UAVs.
        is_flat = objective in ("max-min", "coverage")
        self._guide = uplink_parameters(view.links, "proportional-fair" if is_flat else objective)
        self._priors_of = lru_cache(1)(partial(_priors, view))
        self._beliefs: dict[int, list[Belief]] = {}  # Of each env, one for each prior.
        # Among each belief's places.
        self._targets: np.ndarray = np.empty((0, view.num_uavs), np.int64)

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Update the beliefs, choose new targets if it is time, and fly towards them."""
        view, reading = self.view, self.view.read(observations)
        cities, positions_m = view.scenario_index(reading), reading.positions_m
        cells, envs = view.cells_at(cities, positions_m), np.arange(len(cities))
        if len(self._targets) != len(envs):
            self._targets = np.zeros(cells.shape, np.int64)
            self._routes = Routes(view.grid, len(envs), view.num_uavs, view.config.discrete)
        for env, step in enumerate(self._clock.tick(cities, positions_m, episode_start).tolist()):
            if step == 0:
                self._beliefs[env] = list(map(Belief, self._priors_of(int(cities[env]))))
            for cell, gain_db in zip(cells[env].tolist(), reading.gain_db[env].T, strict=True):
                for belief in self._beliefs[env]:
                    belief.measure(cell, gain_db)
            if step % STEPS_PER_CHOICE == 0:
                self._redirect(env, cells[env], step)
        moves_m = self._routes.next_moves_m(envs, cells, positions_m)
        if not view.config.power_control:
            return view.action(moves_m), state
        ends = view.cells_at(cities, positions_m + view.actions.reach_m(moves_m))
        gain = from_db(np.array([self._belief(env).at_cells(ends[env]) for env in envs.tolist()]))
        levels = best_levels(self._uplink, gain, self._levels, QUICK_EFFORT)
        return view.action(moves_m, levels), state

    def _belief(self, env: int) -> Belief:
        """Return the belief that has predicted the measurements best."""
        return min(self._beliefs[env], key=lambda belief: belief.misfit)

    def _redirect(self, env: int, cells: np.ndarray, step: int) -> None:
        prior = self._belief(env).prior
        here = prior.nearest[cells]
        targets = self._chosen(self._belief(env), here, self._targets[env] if step else here, step)
        if step == 0 or (targets != self._targets[env]).any():
            self._routes.plan(env, prior.flyable, prior.places[targets])
        self._targets[env] = targets

    def _chosen(
        self, belief: Belief, here: np.ndarray, targets: np.ndarray, step: int
    ) -> np.ndarray:
        """Return new targets, by one round of best response."""
        count, places_m, targets = len(targets), belief.prior.places_m, targets.copy()
        length = min(self._clock.length_at(step), step + LOOK_AHEAD_STEPS)
        gain_db, spread_db = belief.at_places()
        gain, lift = from_db(gain_db), from_db(OPTIMISM * (1 - step / length) ** 2 * spread_db)
        optimistic = [
            gain * np.where(np.arange(count) == uav, lift, 1 / lift) for uav in range(count)
        ]
        for uav in range(count):
            held = np.array([own[target] for own, target in zip(optimistic, targets, strict=True)])
            scores = self._scores(optimistic[uav], held, uav)
            flight = self.view.actions.steps_for(places_m - places_m[here[uav]])
            on_the_way = ON_THE_WAY * (scores + scores[here[uav]]) / 2
            net = scores * (length - step - flight) + on_the_way * flight
            targets[uav] = np.where(flight <= length - step, net, -np.inf).argmax()
        return targets

    def _scores(self, optimistic: np.ndarray, held: np.ndarray, uav: int) -> np.ndarray:
        """Return the value with one UAV at each place, and the others at their targets."""
        levels = self._levels
        if len(levels) > 1:
            chosen = best_levels(self._uplink, held[None], levels, QUICK_EFFORT)[0]
            held = held * levels.shares[chosen, None]
        table = np.vstack([held, levels.candidates(optimistic)])
        scores = scores_of(self._guide, table, np.arange(len(held)), uav)[len(held) :]
        return scores.reshape(len(optimistic), -1).max(axis=1)


def _priors(view: EnvView, city: int) -> list[Prior]:
    """Return what the explorer may start from.

    Without a prior, the view's scenarios hold the true gains, so it uses only their buildings. It
    does so under the fast prior too, since ``Prior.of`` corrects that model.
    """
    if view.config.prior in (None, FAST):
        return [Prior.of(view.scenarios[city])]
    return Prior.of_survey(view.scenarios[city])
