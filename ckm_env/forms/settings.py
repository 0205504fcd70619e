"""Changing the settings of an env that exists already, as a curriculum does.

A change either takes effect, or raises an error and leaves the env as it was.
"""

import difflib
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .interface import Simulator

SpacesOf = Callable[[Simulator], Any]
"""Returns what the user of a form relies on. A change of a setting must leave that as it is."""

REWARD_FN = "reward_fn"
TIME_LIMITS = ("max_episode_steps", "episode_steps")
FIXED = (
    *TIME_LIMITS,
    *("action_space", "observation_space", "num_envs", "num_threads", "autoreset_mode"),
    *("render_mode", "view", "hold", "fingerprint"),
)
LIKELY_TYPO = 0.8  # How similar a name must be to that of a setting.


def team_spaces(simulator: Simulator) -> tuple:
    """Return the spaces of the forms with one agent for all UAVs."""
    return simulator.observations.space(), simulator.actions.space()


def own_spaces(simulator: Simulator) -> tuple:
    """Return the spaces of the forms with one agent for each UAV."""
    return simulator.observations.own_space(), simulator.actions.own_space()


class HasSettings:
    """Makes the settings of a form's simulator its attributes, which can be read and set."""

    simulator: Simulator

    def change_setting(self, name: str, value: Any) -> None:
        """Give a setting, or ``reward_fn``, another value."""
        raise NotImplementedError

    def _is_setting(self, name: str) -> bool:
        own = vars(self)
        if name in own or "simulator" not in own:
            return False
        return name == REWARD_FN or name in own["simulator"].settings()

    def _set_other(self, name: str, value: Any) -> None:
        """Set an attribute that is no setting, and say if that cannot change the env."""
        if name in FIXED:
            raise ValueError(f"{name} cannot be changed in this env; give it when you make the env")
        if not hasattr(self, name):
            close = difflib.get_close_matches(name, self.simulator.settings(), 1, LIKELY_TYPO)
            if close:
                raise ValueError(f"the env has no setting {name!r}. Did you mean {close[0]!r}?")
            message = f"the env has no setting {name!r}, so its value has no effect on the env"
            warnings.warn(message, stacklevel=2)
        setattr(self, name, value)

    if not TYPE_CHECKING:  # Otherwise mypy would accept every attribute.

        def __getattr__(self, name: str) -> Any:
            if name != REWARD_FN and self._is_setting(name):
                return self.simulator.settings()[name]
            return object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: Any) -> None:
            # A user's subclass may use such a name for an attribute of its own.
            if self._is_setting(name) and type(self).__module__.startswith("ckm_env."):
                self.change_setting(name, value)
            else:
                object.__setattr__(self, name, value)


def one_value(name: str, values: Any, num_envs: int) -> Any:
    """Return the value for all envs. As in SyncVectorEnv, a list or a tuple has one for each."""
    if not isinstance(values, list | tuple):
        return values
    if len(values) != num_envs or len(set(map(repr, values))) > 1:
        raise ValueError(
            f"all {num_envs} envs share one {name}, so a list must repeat one value {num_envs}"
            " times. If the value itself is a list, give it as a NumPy array"
        )
    return values[0]
