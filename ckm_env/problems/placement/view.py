"""EnvView: what an agent may know about an env, in any of the env's forms."""

from copy import copy, deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...forms.interface import EnvForm, Observation
from ...forms.wrapper_checks import episode_steps_of, outer_view_of, simulator_of
from ...radio.users import read_crowds
from ...scenario import Scenario, ScenarioSource
from ...support.errors import check_size
from .features.knowledge import Knowledge
from .features.layouts import WaypointActions, WaypointObservations
from .features.models import knowledge_class
from .observations import is_batch, vector
from .simulator import PlacementSimulator, observation_layout

MAX_HOLD_STEPS = 10_000
SAME_STATIONS_SHARE = 1e-5  # Of the area's size; observations are rounded to about 1e-7.
DISTURBED_SHARE = 0.1  # With one scenario, this tolerance allows noise that a user adds on purpose.


class EnvView:
    """An env's scenarios and options, and how to read its observations and write its actions.

    It describes the env inside any wrappers, and holds no state of the current episode. Everything
    that it returns is read-only or a copy, so an agent cannot change its score through it.

    Attributes:
        config: The env's EnvConfig, with the episode's length that its wrappers set.
        scenarios: A sequence of the scenarios that the env draws from; one, for Placement-v0.
            Where the env has a prior, they and ``gains_at`` give the prior's gains.
        settings: ``actions``, ``observation``, ``start``, ``max_step_m``, ``objective`` and
            ``power_control``, as in ``make``.
        levels_db: The power levels, weakest first; only 0 dB without power control.
        links, num_uavs: The link model, and its K.
        grid: Where the cells are, in all of the scenarios.
        observations, actions: The layouts of batches and of single UAVs.
        env_actions: The layout of the env's own actions, which waypoints leave as it is.
        hold: In a view from ``under_waypoints``, the steps that a choice lasts; otherwise 0.
    """

    def __init__(self, env: EnvForm) -> None:
        simulator = _placement_of(env)
        self.config = simulator.config.replace(episode_steps=episode_steps_of(env))
        self._maps, self.settings = simulator.agent_maps, self.config.settings
        self.scenarios, self.grid = self._maps.scenarios, self._maps.grid
        self.num_uavs, self.levels_db = self._maps.num_uavs, simulator.levels_db.copy()
        self.links = self._maps.links
        self.observations: Any = deepcopy(simulator.observations)
        self.actions: Any = deepcopy(simulator.actions)
        self.env_actions, self.hold = self.actions, 0

    @classmethod
    def outside(cls, env: EnvForm) -> "EnvView":
        """Return the view from outside any Waypoints or EgocentricObservation around an env."""
        view = copy(outer_view_of(env))
        if view is None:
            return cls(env)
        view.config = view.config.replace(episode_steps=episode_steps_of(env))
        return view

    def with_prior(self, prior: ScenarioSource | None) -> "EnvView":
        """Return the view of an agent that is shown a prior, or this view if ``prior`` is None."""
        if prior is None or (self.config.prior == prior and not self.config.has_given_prior):
            return self
        if self.config.prior is not None:
            raise ValueError("the env has a prior of its own, so it cannot be given another")
        view = copy(self)
        view.config = self.config.replace(prior=prior)
        view._maps = view.config.prior_set() or self._maps
        view.scenarios = view._maps.scenarios
        view.observations = observation_layout(view.config, view._maps)
        return view

    def observing(self, observation: str) -> "EnvView":
        """Return the view of an agent that is given another kind of observation."""
        view = copy(self)
        view.config = self.config.replace(observation=observation)
        view.settings = view.config.settings
        view.observations = observation_layout(view.config, view._maps)
        return view

    def under_waypoints(self, hold: int) -> "EnvView":
        """Return the view of an agent that chooses waypoints. It has their layouts."""
        if self.config.discrete:
            raise ValueError(
                'waypoints need an env with actions="continuous", and this one has discrete moves'
            )
        view, num_levels = copy(self), self.env_actions.num_levels
        view.hold = check_size("hold", hold, MAX_HOLD_STEPS)
        view.observations = WaypointObservations(self.num_uavs, num_levels)
        view.actions = WaypointActions(self.num_uavs, self.grid, self.config.max_step_m, num_levels)
        return view

    def knowledge(self, num_envs: int) -> Knowledge:
        """Return a new Knowledge of these maps, for some envs."""
        return knowledge_class(self.links)(self.config, self._maps, num_envs)

    def read(self, observation: Observation) -> vector.Reading:
        """Return the positions, stations, gains, rates and levels in an observation or a batch."""
        return vector.read(self._maps, self._vectors(observation), len(self.levels_db))

    def cases(self, observation: Observation) -> Any:
        """Return the case of an observation, or of each in a batch. A case has one optimum.

        That is the number of its crowd or, where there are no users, the index of its scenario.
        """
        if self.draws_users:
            sections = vector.sections(self._maps.vector_shapes, self._vectors(observation))
            return read_crowds(sections["crowd"])
        return self.scenario_index(self.read(observation))

    def case(self, number: int) -> Scenario:
        """Return the scenario of a case, with only the sites of any users."""
        return self._maps.case(int(number))

    @property
    def draws_users(self) -> bool:
        """Whether the users change from one episode to the next."""
        return self.config.draws_users

    def scenario_index(self, reading: vector.Reading) -> Any:
        """Return the index in ``scenarios`` of a reading, found from its stations' positions."""
        stations_m = reading.stations_m.reshape(*reading.rates.shape[:-1], -1)
        if self.links.has_users:  # With users there is only one scenario.
            return np.zeros(stations_m.shape[:-1], np.int64)[()]
        if len(self.scenarios) == 1:
            off_m = np.abs(stations_m - self._maps.tables.hover_m.ravel())
            indices, share = np.zeros(stations_m.shape[:-1], np.int64)[()], DISTURBED_SHARE
        else:
            (off_m, indices), share = self._stations.query(stations_m), SAME_STATIONS_SHARE
        if np.max(off_m) > share * self._maps.reach_m.max():
            raise ValueError(
                "the observation does not have the env's stations. Possible causes: it is from a"
                " city outside the env that this agent was made for; a wrapper such as"
                " NormalizeObservation has changed it; or it belongs to one PettingZoo agent, and"
                " the dict of all agents is needed"
            )
        return indices

    def action(self, moves_m: ArrayLike, levels: ArrayLike | None = None) -> np.ndarray:
        """Return the action that moves each UAV as far as possible along its (east, north).

        ``moves_m`` is (K, 2), or (n, K, 2) for a batch. ``levels``, (K,) or (n, K), are indices
        into ``levels_db``; None is the strongest.
        """
        wanted_m = np.asarray(moves_m, float)
        right_shape = wanted_m.ndim <= 3 and wanted_m.shape[-2:] == (self.num_uavs, 2)
        if not right_shape or not np.isfinite(wanted_m).all():
            raise ValueError(
                f"moves_m must be finite, of shape ({self.num_uavs}, 2) or (n, {self.num_uavs}, 2),"
                f" not {wanted_m!r:.80}"
            )
        if levels is not None:
            levels, count = np.asarray(levels), len(self.levels_db)
            right_shape = levels.shape in (wanted_m.shape[:-1], (self.num_uavs,))
            if not right_shape or not np.isin(levels, range(count)).all():
                raise ValueError(
                    f"levels must be one number from 0 to {count - 1} per UAV, not {levels!r:.80}"
                )
        actions = self.actions.towards(wanted_m, levels)
        return actions if wanted_m.ndim == 3 else actions[0]

    def cells_at(self, indices: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
        """Return the flyable cells, (n, K), nearest to positions in the scenarios of n indices."""
        return self._maps.cells_at(indices, positions_m)

    def gains_at(self, indices: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return the linear gains, (n, m, M), of m cells in each of the scenarios of n indices."""
        rows = indices[:, None] * self.grid.nx * self.grid.ny + cells
        return self._maps.tables.gain[rows, : self.links.num_maps].astype(float)

    def _vectors(self, observation: Observation) -> np.ndarray:
        vectors = self.observations.parts(observation).get("vector")
        if vectors is None or vectors.shape[1] != self.observations.vector_size:
            raise ValueError(
                "this needs the env's own observation of all UAVs, and not one UAV's or the"
                " candidates of Waypoints"
            )
        if not np.isfinite(vectors[:, : self.observations.own_vector_size]).all():
            raise ValueError("the observation must be finite")
        return vectors if is_batch(observation) else vectors[0]

    @cached_property
    def _stations(self) -> Any:
        from scipy.spatial import KDTree  # Slow to import, and only needed among many cities.

        return KDTree(self._maps.tables.hover_m.reshape(len(self.scenarios), -1))


def _placement_of(env: EnvForm) -> PlacementSimulator:
    simulator = simulator_of(env)
    if not isinstance(simulator, PlacementSimulator):
        raise ValueError(
            "this is for placements, and the env is a mission. EnvView, waypoints and the agents of"
            " placements do not apply to missions"
        )
    return simulator
