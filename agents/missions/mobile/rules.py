"""The rules of moving users. Each knows where the users are now, and none where they will walk."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ckm_env.envs import PLAN_LIMIT_S, MissionMaps, MobileState, episode_of
from ckm_env.missions import MobileUsers

from ...solvers.baselines import cluster_means_m
from ...solvers.responses import Responses
from .bound import optimum_for
from .piloting import Pilots

SOLVE_EVERY = 10  # Steps.


class Stay:
    """Hovers at the start."""

    def __init__(self, mission: MobileUsers, maps: MissionMaps) -> None:
        self._idle = mission.action_layout(maps).idle()

    def __call__(self, state: MobileState) -> np.ndarray:
        """Return each env's moves."""
        return np.array([self._idle] * len(state.city))


class TargetRule(ABC):
    """Flies each UAV to a target cell, which a subclass chooses."""

    def __init__(self, mission: MobileUsers, maps: MissionMaps) -> None:
        self.mission, self.maps, self.pilots = mission, maps, Pilots(mission, maps)
        self._latest: dict[int, tuple[np.uint64, np.ndarray]] = {}  # Each env's key and targets.

    def __call__(self, state: MobileState) -> np.ndarray:
        """Return each env's moves."""
        for env in range(len(state.city)):
            episode = episode_of(state, env)
            key, targets = self._latest.get(env, (None, None))
            if targets is None or key != episode.key or episode.steps == 0:
                self._latest[env] = episode.key, self.first_targets(episode)
            else:
                self._latest[env] = episode.key, self.next_targets(episode, targets)
        return self.pilots.moves(state, np.array([own for _, own in self._latest.values()]))

    @abstractmethod
    def first_targets(self, episode: MobileState) -> np.ndarray:
        """Return K cells, without any memory of earlier steps."""

    @abstractmethod
    def next_targets(self, episode: MobileState, targets: np.ndarray) -> np.ndarray:
        """Return the cells that follow those of the step before."""


class KMeans(TargetRule):
    """Follows the centres of K clusters of the users, and ignores the gains.

    It clusters anew every ten steps. In between, each centre moves to the mean of its users.
    """

    def first_targets(self, episode: MobileState) -> np.ndarray:
        centres_m = cluster_means_m(episode.user_positions, self.mission.num_uavs)
        return self.pilots.assigned(episode.positions, self._flyable_m(episode, centres_m))

    def next_targets(self, episode: MobileState, targets: np.ndarray) -> np.ndarray:
        if episode.steps % SOLVE_EVERY == 0:
            return self.first_targets(episode)
        centres_m, users_m = self.maps.centres_m[targets], episode.user_positions
        clusters = np.linalg.norm(users_m[:, None] - centres_m, axis=-1).argmin(axis=1)
        for cluster in np.unique(clusters):
            centres_m[cluster] = users_m[clusters == cluster].mean(axis=0)
        return self.maps.scenario(int(episode.city)).cells_at(centres_m)

    def _flyable_m(self, episode: MobileState, places_m: np.ndarray) -> np.ndarray:
        return self.maps.centres_m[self.maps.scenario(int(episode.city)).cells_at(places_m)]


class SolveOnce(TargetRule):
    """Flies to the optimum for the users' first places, and stays there."""

    def first_targets(self, episode: MobileState) -> np.ndarray:
        best = optimum_for(self.mission, self.maps, int(episode.city), episode.users, PLAN_LIMIT_S)
        return self.pilots.assigned(episode.positions, best.positions)

    def next_targets(self, episode: MobileState, targets: np.ndarray) -> np.ndarray:
        return targets


class Resolve(SolveOnce):
    """Flies to the optimum for the users' present places, and finds it anew every ten steps."""

    def next_targets(self, episode: MobileState, targets: np.ndarray) -> np.ndarray:
        return self.first_targets(episode) if episode.steps % SOLVE_EVERY == 0 else targets


class Track(SolveOnce):
    """Solves once. At each later step, one UAV in turn moves its target to its best response."""

    def __init__(self, mission: MobileUsers, maps: MissionMaps) -> None:
        super().__init__(mission, maps)
        self._sites_links = [mission.with_downlink(scenario).links for scenario in maps.scenarios]

    def next_targets(self, episode: MobileState, targets: np.ndarray) -> np.ndarray:
        maps, city, uav = self.maps, int(episode.city), episode.steps % len(targets)
        sites, users = self._sites_links[city], episode.users
        links = replace(
            sites,
            num_maps=len(users),
            noise_dbm=sites.noise_dbm[users],
            weights=sites.weights[users],
        )
        gain = maps.tables.gain[city].take(users, axis=1)
        scores = Responses(links, self.mission.objective).scores(gain, targets, uav)
        scores[maps.clearance[city] == 0] = -np.inf
        if scores.max() > scores[targets[uav]]:
            targets[uav] = scores.argmax()
        return targets
