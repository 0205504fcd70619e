"""A Navigator connects an env with the agent that chooses its waypoints."""

import numpy as np
from numpy.typing import ArrayLike

from ...world.routes import Routes, steer
from .features.candidates import LEVEL_FEATURES, NUM_CANDIDATES
from .observations import Parts
from .view import EnvView


class Navigator:
    """Offers candidates to the UAVs of N envs, and gives the moves that fly to the chosen ones.

    Call ``update`` after every reset and step of the envs, ``observe`` and ``choose`` where a
    choice is due, and ``actions`` for every step. ``view`` comes from ``EnvView.under_waypoints``.
    """

    def __init__(self, view: EnvView, num_envs: int) -> None:
        self.view, self.knowledge = view, view.knowledge(num_envs)
        self._routes = Routes.empty(num_envs, view.num_uavs)
        self._candidates = np.zeros((num_envs, view.num_uavs, NUM_CANDIDATES), np.int64)
        self._levels = np.zeros((num_envs, view.num_uavs), np.uint8)
        self._everyone = np.ones(num_envs, bool)

    def take_over(self, other: "Navigator") -> bool:
        """Continue another's flights of the same envs. Return False if it has other maps."""
        if not self.knowledge.take_over(other.knowledge):
            return False
        self._routes = other._routes
        self._candidates = other._candidates
        self._levels = other._levels
        return True

    @property
    def waypoints_m(self) -> np.ndarray:
        """Where the UAVs are heading, (N, K, 2)."""
        return self.view.grid.centres(self._routes.waypoints)

    def update(self, vectors: np.ndarray, cities: np.ndarray, restarted: np.ndarray | None) -> None:
        """Update from the envs' vector observations. The masked envs have just been reset."""
        self.knowledge.update(vectors, cities, restarted)
        if restarted is not None:
            self._routes.send(restarted, self.knowledge.now.cells, self.knowledge.now.cells)

    def observe(self, steps_left: np.ndarray) -> Parts:
        """Return the observations of envs that have this many steps left."""
        uavs, shapes = self._levels.shape, self.view.observations.own_shapes
        shapes = {"levels": (0, len(LEVEL_FEATURES))} | shapes
        parts = {name: np.empty((*uavs, *shape), np.float32) for name, shape in shapes.items()}
        self.knowledge.fill_candidates(
            self._routes.waypoints,
            np.asarray(steps_left, float),
            self._candidates,
            (parts["context"], parts["candidates"], parts["mask"], parts["levels"]),
        )
        return {
            name: parts[name].reshape(uavs[0], -1) for name in self.view.observations.own_shapes
        }

    def choose(
        self, actions: ArrayLike, shape: tuple[int, ...], envs: np.ndarray | None = None
    ) -> None:
        """Apply the choices of the masked envs, or of all. If one is invalid, apply none."""
        envs, levels = self._everyone if envs is None else envs, np.zeros_like(self._levels)
        layout = self.view.actions
        numbers = layout.moves(actions, shape, levels if layout.num_levels else None).astype(int)
        waypoints = np.take_along_axis(self._candidates, numbers[..., None], axis=2)[..., 0]
        self._routes.send(envs, self.knowledge.now.cells, waypoints)
        self._levels[envs] = levels[envs]

    def actions(self) -> np.ndarray:
        """Return the next actions of the envs themselves."""
        maps, now = self.knowledge.maps, self.knowledge.now
        routes = tuple(maps.grid), maps.tables.clearance, tuple(self._routes)
        moves_m = steer(*routes, now.cities, now.cells, now.positions_m)
        return self.view.env_actions.towards(moves_m, self._levels)
