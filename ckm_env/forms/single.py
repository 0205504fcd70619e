"""The Gymnasium API over a simulator of one env."""

import warnings
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ..scenario import Scenario
from .action_check import take_received
from .episodes import Episodes, SpacesOf, draw_keys, key_of
from .interface import RENDER_FPS, RENDER_MODES, Info, Observation, Simulator, first_info, pick
from .reward_fn import RewardFn
from .settings import FIXED, HasSettings, team_spaces
from .wrapper_checks import LIBRARIES, resetting_wrappers


class SimulatorEnv(HasSettings, gymnasium.Env):
    """One env of any problem. ``gymnasium.make`` adds its time limit, as a wrapper."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    take_received = take_received  # So an ActionCheck in another process can call it.

    def __init__(
        self,
        simulator: Simulator,
        render_mode: str | None = None,
        view: str = "maps",
        reward_fn: RewardFn | None = None,
    ) -> None:
        self.simulator = simulator
        self.episodes = Episodes(simulator, render_mode, view, reward_fn)
        self.action_space = simulator.actions.space()
        self.observation_space = simulator.observations.space()
        self.render_mode = render_mode
        self.display = self.episodes.display
        self._keyed_from: np.random.Generator | None = None
        self._copy_settings(self.episodes)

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
    ) -> tuple[Observation, Info]:
        """Start an episode. The page of each env id describes its options."""
        if seed is not None:
            key = key_of(seed)
        elif self.np_random is not self._keyed_from:
            key = draw_keys(self.np_random, 1)
        else:
            key = self.simulator.keys
        self._warn_of_settings_on_wrappers()
        everyone = np.ones(1, bool)
        self.episodes.reset(everyone, key, options)
        super().reset(seed=seed)
        self._keyed_from = self.np_random
        self.episodes.show()
        return pick(self.simulator.observe(everyone), 0), first_info(self.simulator.info())

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Move every UAV."""
        return self.episodes.step_one(action)

    def change_setting(self, name: str, value: Any, spaces_of: SpacesOf = team_spaces) -> None:
        """Give a setting another value. A wrapper with its own spaces gives ``spaces_of``."""
        self.episodes.change_setting(name, value, spaces_of)
        self._copy_settings(self.episodes)
        if self.simulator.observations.space() != self.observation_space:
            self.observation_space = self.simulator.observations.space()

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Change a setting, or set another attribute as Gymnasium does."""
        if name in self._setting_names:
            self.change_setting(name, value)
        elif force or name in FIXED or hasattr(self, name):
            self._set_other(name, value)
        else:
            return False
        return True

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
        self.episodes.close()

    def _warn_of_settings_on_wrappers(self) -> None:
        """SB3's own vector envs set an attribute on the outermost wrapper, and not on the env."""
        for wrapper in resetting_wrappers(self):
            kind = type(wrapper)
            # After vars(wrapper), Python would read that wrapper's attributes more slowly.
            names = [name for name in self._setting_names if hasattr(wrapper, name)]
            names = [name for name in names if not hasattr(kind, name)]
            if names and kind.__module__.startswith(LIBRARIES):
                warnings.warn(
                    f"{min(names)} was set on the wrapper {kind.__name__}, where it has no"
                    " effect. Use the env's set_wrapper_attr. In SB3, use make_sb3_env, or"
                    ' env_method("set_wrapper_attr", name, value)',
                    stacklevel=2,
                )
