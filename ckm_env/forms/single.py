"""The Gymnasium API over a simulator of one env."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from ..problems.placement.config import EnvConfig
from ..problems.placement.display import RENDER_FPS, RENDER_MODES, display_for
from ..problems.placement.kernels import FLY
from ..problems.placement.observations import pick
from ..problems.placement.simulator import Simulator, draw_keys, key_of
from ..radio.tables import Outcome
from ..scenario import Scenario


class SimulatorEnv(gymnasium.Env):
    """One env of any config. PlacementEnv describes its behaviour."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, config: EnvConfig, render_mode: str | None, view: str = "maps") -> None:
        self.simulator = Simulator(config, config.map_set(), num_envs=1)
        self.action_space = self.simulator.actions.space()
        self.observation_space = self.simulator.observations.space()
        self.render_mode = render_mode
        self.display = display_for(render_mode, view, self.simulator)
        self._action_shape = (self.simulator.actions.size,)
        self._orders = np.array([FLY], np.uint8)
        self._keyed_from: np.random.Generator | None = None
        self._allocate()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_readers": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._allocate()

    @property
    def scenario(self) -> Scenario:
        """The scenario of the current episode."""
        return self.simulator.scenario()

    @property
    def episode_scenario(self) -> Scenario:
        """That scenario, with only the sites of the episode's users."""
        return self.simulator.episode_scenario()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode; ``options={"positions": q}`` starts it at q, (K, 2)."""
        if seed is not None:
            key = key_of(seed)
        elif self.np_random is not self._keyed_from:
            key = draw_keys(self.np_random, 1)
        else:
            key = self.simulator.state.keys
        everyone = np.ones(1, bool)
        outcome = self.simulator.reset(everyone, key, options)
        super().reset(seed=seed)
        self._keyed_from = self.np_random
        self._show(outcome, restarted=True)
        info = {key: read() for key, read in self._readers_of(outcome)}
        return self._observation(outcome, everyone), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Move every UAV, and return the objective's value there as the reward."""
        if self._keyed_from is None:
            raise ResetNeeded("call reset() before step()")
        simulator, outcome = self.simulator, self._outcome
        moves = simulator.actions.moves(action, self._action_shape, simulator.chosen)
        simulator.advance(*simulator.core, self._report, moves, self._orders, 0, 1)
        if self.display is not None:
            self._show(outcome, restarted=False)
        info = {key: read() for key, read in self._readers}
        return self._observation(outcome), outcome.value.item(), False, False, info

    def render(self) -> Any:
        """Return the picture in ``rgb_array`` mode; draw it in the window in ``human`` mode."""
        if self.display is None:
            gymnasium.logger.warn("render() draws nothing: make the env with a render_mode")
        elif self.display.mode == "rgb_array":
            return self.display.frame()
        else:
            self.display.show()
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.display is not None:
            self.display.close()

    def _observation(self, outcome: Outcome, restarted: np.ndarray | None = None) -> Any:
        if self.simulator.observations.kind == "vector":
            return outcome.vector[0].copy()
        return pick(self.simulator.observe(outcome.vector.copy(), restarted), 0)

    def _allocate(self) -> None:
        """Make the arrays that every step fills."""
        self._outcome = self.simulator.new_outcome()
        self._report, self._readers = tuple(self._outcome), self._readers_of(self._outcome)

    def _readers_of(self, outcome: Outcome) -> list[tuple[str, Callable[[], Any]]]:
        """Return each key of the info, with a function that copies its current value."""
        info = self.simulator.info(outcome, keep=np.asarray)
        return [(key, one.item if one.ndim == 1 else one[0].copy) for key, one in info.items()]

    def _show(self, outcome: Outcome, restarted: bool) -> None:
        if self.display is not None:
            self.display.record(outcome, [0], [0] if restarted else [])
            if self.display.mode == "human":
                self.display.show()
