"""What an env keeps for drawing: each episode's trail, and pygame objects once it needs them."""

from collections import deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..radio import to_db
from ..support.errors import check_choice
from .simulator import Simulator
from .tables import Outcome

if TYPE_CHECKING:
    from ..render.renderer import Renderer
    from ..render.window import Window

RENDER_MODES = ["human", "rgb_array"]
RENDER_FPS = 15
TRAIL_STEPS = 1000


class Display:
    """Draws the envs of a simulator. A copy keeps the trails and drops the window.

    Attributes:
        optimum: A value of the objective to draw as a line, or None.
        optimum_label: What to call that line.
        title: The heading, in place of the scenario's name.
    """

    def __init__(self, mode: str, simulator: Simulator) -> None:
        self.mode, self.simulator = check_choice("render_mode", mode, RENDER_MODES), simulator
        self.optimum: float | None = None
        self.optimum_label = "optimum"
        self.title = ""
        self.window: Window | None = None
        self._renderer: Renderer | None = None
        self._trails: list[deque] = [deque(maxlen=TRAIL_STEPS) for _ in range(simulator.num_envs)]

    def record(self, outcome: Outcome, envs: Iterable[int], restarted: Iterable[int] = ()) -> None:
        """Add the latest outcome to the trails of ``envs``, having cleared the restarted ones."""
        for env in restarted:
            self._trails[env].clear()
        for env in envs:
            trail, positions = self._trails[env], self.simulator.state.positions[env].copy()
            step, power = trail[-1][0] + 1 if trail else 0, self.simulator.power
            power_dbm = None if power is None else to_db(power.sent_mw[env])
            trail.append(
                (step, positions, outcome.rates[env].copy(), outcome.value[env], power_dbm)
            )

    @property
    def renderer(self) -> "Renderer":
        """The renderer of the first env's scenario."""
        return self._renderer_of(0)

    def frame(self, env: int = 0) -> np.ndarray:
        """Return one env's picture, (H, W, 3)."""
        from ..render.renderer import Flight

        flight = None
        if self._trails[env]:
            steps, positions, rates, values, powers_dbm = zip(*self._trails[env], strict=True)
            flight = Flight(
                steps=np.array(steps),
                positions=np.array(positions),
                rates=rates[-1],
                values=np.array(values),
                power_dbm=powers_dbm[-1],
                objective=self.simulator.settings.objective,
            )
        return self._renderer_of(env).draw(flight, self.title, self.optimum, self.optimum_label)

    def show(self) -> None:
        """Draw the first env in the window, unless the user has closed that."""
        from ..render.window import Window

        if self.window is None:
            self.window = Window(self.renderer.size)
        if self.window.is_open:
            self.window.show(self.frame(), RENDER_FPS)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.window is not None:
            self.window.close()
        self.window = None

    def _renderer_of(self, env: int) -> "Renderer":
        from ..render.renderer import Renderer

        scenario = self.simulator.scenario(env)
        if self._renderer is None or self._renderer.scenario is not scenario:
            self._renderer = Renderer(scenario)
        return self._renderer

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"window": None, "_renderer": None}
