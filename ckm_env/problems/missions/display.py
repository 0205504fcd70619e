"""The drawing state of a mission's envs: each episode's infos so far, and those of its plan."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

import numpy as np
from gymnasium.error import ResetNeeded

from ...forms.interface import VIEWS, Info, first_info
from ...scenario import Scenario
from ...support.errors import check_choice
from ..display import WindowedDisplay
from .maps import MissionMaps
from .mission import PLAN_LIMIT_S, FlownPlan, Mission, State
from .states import episode_of

if TYPE_CHECKING:
    from ...render.mission_renderer import MissionRenderer


class Drawn(Protocol):
    """What a display reads of a MissionSimulator."""

    mission: Mission
    maps: MissionMaps
    num_envs: int
    state: State
    rewards: np.ndarray

    def info(self) -> dict[str, np.ndarray]:
        """Return all envs' info."""

    def scenario(self, env: int = 0) -> Scenario:
        """Return the scenario of one env's current episode."""

    def flown_plan(self, env: int, time_limit_s: float) -> FlownPlan | None:
        """Return the best flight of one env's episode, if the mission has a plan."""


class MissionDisplay(WindowedDisplay):
    """Draws the envs of a MissionSimulator.

    Attributes:
        shows_plan: Whether the best flight is drawn beside the flown one.
        time_limit_s: How long the search for that flight may take.
    """

    def __init__(self, mode: str, simulator: Drawn, view: str = "maps") -> None:
        super().__init__(mode, view)
        self.simulator, self.shows_plan = simulator, True
        self.time_limit_s = PLAN_LIMIT_S
        self._infos: list[list[Info]] = [[] for _ in range(simulator.num_envs)]
        self._planned: dict[int, FlownPlan | None] = {}  # A plan is made when it is first drawn.

    def record(self, envs: Iterable[int], steps: np.ndarray) -> None:
        """Remember the present info of these envs. At step 0, a new episode begins."""
        info = self.simulator.info() | {"reward": self.simulator.rewards}
        for env in envs:
            if steps[env] == 0:
                self._infos[env] = []
                self._planned.pop(env, None)
            self._infos[env].append(first_info({key: one[env:] for key, one in info.items()}))

    @property
    def renderer(self) -> "MissionRenderer":
        """The renderer of the first env's scenario."""
        return self._renderer_of(0)

    def frame(self, env: int = 0, hint: str = "") -> np.ndarray:
        """Return one env's picture, (H, W, 3)."""
        from ...render.scene import Look

        simulator = self.simulator
        if not self._infos[env]:
            raise ResetNeeded("call reset() before render()")
        planned = None
        if self.shows_plan:
            if env not in self._planned:
                self._planned[env] = simulator.flown_plan(env, self.time_limit_s)
            planned = self._planned[env]
        state = episode_of(simulator.state, env)
        picture = simulator.mission.picture(simulator.maps, state, self._infos[env], planned)
        return self._renderer_of(env).draw(picture, self.title, self.look or Look(), hint)

    def _renderer_of(self, env: int) -> "MissionRenderer":
        from ...render.mission_renderer import MissionRenderer

        scenario, view = self.simulator.scenario(env), check_choice("view", self.view, VIEWS)
        if view not in self._renderers or self._renderers[view].scenario is not scenario:
            self._renderers[view] = MissionRenderer(scenario, view)
        return self._renderers[view]
