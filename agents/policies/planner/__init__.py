"""``planner``: an agent that maximises the return of the whole flight, not only its end point."""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import Parts
from ckm_env.radio import uplink_parameters
from ckm_env.world import clearance_cells

from ...solvers import MapUse, solve
from ...solvers.best_response import local_optima, random_starts
from ...solvers.candidates import Levels
from ..agent import BatchAgent, Clock
from ..follower import SolverAgent
from .paths import MoveGraph, Region, best_path, first_points, move_graph, region_around

OFF_PLAN_CELLS = 0.25
TARGET_SEARCHES = 32
EFFORT = 450_000_000  # For one episode, in moves tried: about a tenth of a second.
SCORE_EFFORT = 20  # What scoring one link costs, in moves tried.
# Another sweep over the UAVs follows only if the last one gained this fraction.
MAX_SWEEPS, LEAST_GAIN = 4, 1e-4
DETOUR, SPARE_STEPS = 1.25, 8  # The horizon is that much longer than the longest flight.
MAX_STATES = 50_000_000  # Points times steps. Beyond that, the horizon is cut short.
BETTER = 1 + 1e-9


class Plan(NamedTuple):
    """Where the UAVs are to be after each step from ``first_step`` on."""

    first_step: int
    path_m: np.ndarray

    def at(self, step: int) -> np.ndarray:
        """Return the positions after this step of the episode, counted from 0."""
        return self.path_m[min(step - self.first_step, len(self.path_m) - 1)]


class Planner(BatchAgent):
    """Plans each episode at its start, and again if the UAVs are not where they should be.

    Where it finds nothing better, it flies just as the ``exhaustive`` agent does.
    """

    map_use = MapUse.READS

    def __init__(self, view: EnvView, assumed_steps: int) -> None:
        super().__init__(view)
        uplink_parameters(view.links)  # This refuses any other link model.
        prove = partial(solve, method="exhaustive", **view.config.goal)
        self._follower, self._clock = SolverAgent(view, prove), Clock(view, assumed_steps)
        self._plans: dict[int, Plan | None] = {}
        self._search: PathSearch | None = None

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return the actions that follow each env's plan."""
        cities, cells, positions_m = self._follower.whereabouts(observations)
        moves_m = self._follower.next_moves_m(observations)
        steps = self._clock.tick(cities, positions_m, episode_start)
        grid = self.view.grid
        # A discrete move goes from cell to cell, wherever in its cell a UAV is.
        at_m = grid.centres(cells) if self.view.config.discrete else positions_m
        for env in np.argsort(cities, kind="stable").tolist():
            step, plan = int(steps[env]), self._plans.get(env)
            off_m = np.abs(plan.at(step - 1) - at_m[env]) if plan and step else 0
            if step == 0 or (off_m > OFF_PLAN_CELLS * grid.cell_m).any():
                plan = self._plans[env] = self._plan(int(cities[env]), at_m[env], step)
            if plan:
                moves_m[env] = plan.at(step) - at_m[env]
        return self._follower.actions_for(cities, positions_m, moves_m), state

    def _plan(self, city: int, start_m: np.ndarray, step: int) -> Plan | None:
        if self._search is None or self._search.city != city:
            self._search = PathSearch(self._follower, city)
        start_m = start_m.clip(self.view.grid.low_m, self.view.grid.high_m)
        path_m = self._search.best_path_m(start_m, self._clock.length_at(step) - step)
        return None if path_m is None else Plan(step, path_m)


class PathSearch:
    """Optimises one UAV's path at a time with the others fixed, from several sets of targets.

    A path is (H, K, 2): where the UAVs are after each step. They stay at its end.
    """

    def __init__(self, follower: SolverAgent, city: int) -> None:
        self.city, self._follower, self._view = city, follower, follower.view
        self._scenario, settings = self._view.scenarios[city], self._view.config
        self._step_m = None if settings.discrete else float(settings.max_step_m)
        self._uplink = uplink_parameters(self._view.links, settings.objective)
        self._levels = Levels(settings.power_control)
        self._clearance = clearance_cells(self._scenario.flyable)
        self._target_sets_m = self._target_sets()
        self._graph_in = lru_cache(self._view.num_uavs)(self._new_graph)
        self._spent = 0.0

    def best_path_m(self, start_m: np.ndarray, steps: int) -> np.ndarray | None:
        """Return the path with the highest return, or None if none beats the follower's path."""
        followed_m = self._follower.route_m(self.city, start_m, steps)
        best_m, to_beat = None, BETTER * self._return_of(followed_m, steps)
        # A straight line may cross a tower, so it is only an initial path.
        lines_m = [
            self._line_m(start_m, targets_m, steps) for targets_m in (*self._target_sets_m, start_m)
        ]
        line_returns = [self._return_of(line_m, steps) for line_m in lines_m]
        initial_paths = [(followed_m, True)] + [
            (lines_m[n], False) for n in np.argsort(line_returns)[::-1]
        ]
        if max(line_returns) > to_beat:
            initial_paths[:2] = initial_paths[1::-1]
        self._spent = 0.0
        for initial_m, is_flyable in initial_paths:
            path_m, returns = self._improved(start_m, initial_m, is_flyable, steps)
            if returns > to_beat:
                best_m, to_beat = path_m, returns
            if self._spent > EFFORT:
                break
        return best_m

    def _target_sets(self) -> list[np.ndarray]:
        """Return placements that no single UAV can improve. The optimum is the follower's."""
        scenario, cells = self._scenario, np.flatnonzero(self._scenario.flyable)
        gain = self._levels.candidates(scenario.gains_at(cells))
        fronts = [self._levels.front(gain, uav) for uav in range(scenario.num_stations)]
        starts = random_starts(fronts, TARGET_SEARCHES, np.random.default_rng(0))
        rows, _ = self._levels.split(local_optima(self._uplink, gain, fronts, starts)[0])
        optimum = scenario.cells_at(self._follower.placement(self.city).positions)
        targets = np.unique(cells[rows], axis=0)
        return [scenario.centres(one) for one in targets if (one != optimum).any()]

    def _line_m(self, start_m: np.ndarray, targets_m: np.ndarray, steps: int) -> np.ndarray:
        way_m = targets_m - start_m
        needed = np.maximum(self._view.actions.steps_for(way_m), 1e-9)
        flown = np.arange(1, min(math.ceil(needed.max()), steps) + 1)[:, None] / needed
        return start_m + np.minimum(flown, 1)[..., None] * way_m

    def _improved(
        self, start_m: np.ndarray, initial_m: np.ndarray, is_flyable: bool, steps: int
    ) -> tuple[np.ndarray, float]:
        """Improve an initial path by sweeps over the UAVs, and return it with its return."""
        grid, count = self._view.grid, self._view.num_uavs
        horizon = min(steps, math.ceil(DETOUR * len(initial_m)) + SPARE_STEPS)
        # If the initial path stays in place, any cell may be worth flying to.
        if len(initial_m) == 1:
            horizon = min(
                steps, math.ceil(self._view.actions.steps_for(grid.high_m - grid.low_m)) + 1
            )
        while True:
            regions = [region_around(grid, self._step_m, at_m, horizon) for at_m in start_m]
            if max(region.size for region in regions) * horizon <= MAX_STATES or horizon == 1:
                break
            horizon //= 2
        path_m = initial_m[np.minimum(np.arange(horizon), len(initial_m) - 1)]
        returns = self._return_of(path_m, steps) if is_flyable else -np.inf
        for sweep in range(MAX_SWEEPS):
            before = returns
            for uav in range(count):
                trial_m = path_m.copy()
                own_m = self._best_own_m(regions[uav], start_m[uav], path_m, uav, steps)
                if own_m is None:
                    return path_m, returns
                trial_m[:, uav] = own_m
                if not is_flyable and sweep == 0 and uav < count - 1:
                    path_m = trial_m
                    continue
                trial = self._return_of(trial_m, steps)
                if trial > returns:
                    path_m, returns = trial_m, trial
            if returns <= before * (1 + LEAST_GAIN) or self._spent > EFFORT:
                break
        return path_m, returns

    def _best_own_m(
        self, region: Region, start_m: np.ndarray, path_m: np.ndarray, uav: int, steps: int
    ) -> np.ndarray | None:
        """Return one UAV's best path, or None if no point of the graph is in its reach."""
        graph, gain, rows = self._graph_in(region)
        first = first_points(self._view.grid, self._clearance, graph, self._step_m, start_m)
        if not len(first):
            return None
        self._spent += len(path_m) * (graph.allowed.size + SCORE_EFFORT * gain.size)
        last_steps = float(steps - len(path_m) + 1)
        held = self._sent_gains(path_m)
        points = best_path(self._uplink, graph, first, gain, rows, held, uav, last_steps)
        return graph.points_m[points]

    def _new_graph(self, region: Region) -> tuple[MoveGraph, np.ndarray, np.ndarray]:
        graph = move_graph(self._view.grid, self._clearance, self._step_m, region)
        cells, rows = np.unique(graph.cells.clip(0), return_inverse=True)
        gain = self._levels.candidates(self._scenario.gains_at(cells))
        return graph, gain.reshape(len(cells), len(self._levels), -1), rows

    def _sent_gains(self, path_m: np.ndarray) -> np.ndarray:
        """Return the gains, (H, K, K), of each UAV on a path, at the levels that it would take."""
        cities = np.full(len(path_m), self.city)
        gain = self._view.gains_at(cities, self._scenario.cells_at(path_m))
        levels = self._follower.levels_at(cities, path_m)
        return np.ascontiguousarray(
            gain if levels is None else gain * self._levels.shares[levels, None]
        )

    def _return_of(self, path_m: np.ndarray, steps: int) -> float:
        gain, links = self._sent_gains(path_m), self._scenario.links
        rows = np.arange(gain.shape[0] * gain.shape[1]).reshape(gain.shape[:2])
        values = links.values(self._view.config.objective, gain.reshape(rows.size, -1), rows)
        return float(values.sum() + (steps - len(values)) * values[-1])
