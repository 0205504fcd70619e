"""The drawing state of an env: each episode's trail, and the pygame objects when needed."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...forms.interface import VIEWS
from ...radio.tables import Outcome, Power
from ...radio.units import to_db
from ...scenario import Scenario
from ...support.errors import check_choice
from ..display import WindowedDisplay
from ..map_set import MapSet
from .config import EnvConfig

if TYPE_CHECKING:
    from ...render.renderer import Renderer

TRAIL_STEPS = 1000  # A longer episode keeps every second step, then every fourth, and so on.


class Drawn(Protocol):
    """What a display reads of a PlacementSimulator."""

    config: EnvConfig
    maps: MapSet
    num_envs: int
    positions: np.ndarray
    outcome: Outcome
    power: Power | None

    def episode_scenario(self, env: int = 0) -> Scenario:
        """Return the scenario of one env's current episode."""


class Display(WindowedDisplay):
    """Draws the envs of a PlacementSimulator.

    Attributes:
        optimum: A value of the objective to draw as a line, or None.
        optimum_label: The label of that line.
        waypoints_m: Where the UAVs of all envs are heading, (N, K, 2), or None. A new episode has
            NaN there.
    """

    def __init__(self, mode: str, simulator: Drawn, view: str = "maps") -> None:
        super().__init__(mode, view)
        self.simulator = simulator
        self.optimum: float | None = None
        self.optimum_label = "optimum"
        self.waypoints_m: np.ndarray | None = None
        self._trails: list[list[tuple]] = [[] for _ in range(simulator.num_envs)]

    def record(self, envs: Iterable[int], steps: np.ndarray) -> None:
        """Add the present state to the trails of these envs. At step 0, a new trail begins."""
        simulator, outcome = self.simulator, self.simulator.outcome
        for env in envs:
            trail, step = self._trails[env], int(steps[env])
            if step == 0:
                trail.clear()
                if self.waypoints_m is not None:
                    self.waypoints_m[env] = np.nan
            stride = 2 ** (step // TRAIL_STEPS).bit_length()
            if stride > 1:
                trail[:] = [earlier for earlier in trail if earlier[0] % stride == 0]
            power_dbm = None if simulator.power is None else to_db(simulator.power.sent_mw[env])
            positions, rates = simulator.positions[env].copy(), outcome.rates[env].copy()
            trail.append((step, positions, rates, outcome.value[env], power_dbm))

    @property
    def renderer(self) -> "Renderer":
        """The renderer of the first env's scenario."""
        return self._renderer_of(0)

    @property
    def num_choices(self) -> int:
        """The number of links that a viewer can choose from."""
        return self.simulator.maps.num_choices

    def frame(self, env: int = 0, hint: str = "") -> np.ndarray:
        """Return one env's picture, (H, W, 3)."""
        from ...render.scene import Flight, Look

        flight, look, count = None, self.look or Look(), self.num_choices
        if look.chosen not in range(count):
            raise ValueError(f"the chosen link must be from 0 to {count - 1}, not {look.chosen!r}")
        if self._trails[env]:
            steps, positions, rates, values, powers_dbm = zip(*self._trails[env], strict=True)
            waypoints_m = None
            if self.waypoints_m is not None and np.isfinite(self.waypoints_m[env]).all():
                waypoints_m = self.waypoints_m[env]
            flight = Flight(
                steps=np.array(steps),
                positions=np.array(positions),
                rates=rates[-1],
                values=np.array(values),
                power_dbm=powers_dbm[-1],
                objective=self.simulator.config.objective,
                waypoints_m=waypoints_m,
            )
        renderer = self._renderer_of(env)
        return renderer.draw(flight, self.title, self.optimum, self.optimum_label, look, hint)

    def _renderer_of(self, env: int) -> "Renderer":
        from ...render.renderer import Renderer

        scenario = self.simulator.episode_scenario(env)
        view = check_choice("view", self.view, VIEWS)
        if view not in self._renderers or self._renderers[view].scenario is not scenario:
            self._renderers[view] = Renderer(scenario, view=view)
        return self._renderers[view]
