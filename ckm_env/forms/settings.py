"""Changing the settings of an env that exists already, as a curriculum does.

A change either takes effect, or raises an error and leaves the env as it was.
"""

import difflib
import warnings
from typing import TYPE_CHECKING, Any

from .episodes import REWARD_FN, Episodes
from .interface import Simulator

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
    """Makes ``reward_fn`` and the simulator's settings attributes of a form, to read and to set.

    They are copies, since a ``__getattr__`` would slow every step down.
    """

    _setting_names: frozenset[str] = frozenset()

    def change_setting(self, name: str, value: Any) -> None:
        """Give a setting, or ``reward_fn``, another value."""
        raise NotImplementedError

    def _copy_settings(self, episodes: Episodes) -> None:
        """Call this when the form is made, and after each change."""
        own, settings = vars(self), {REWARD_FN: episodes.reward_fn, **episodes.simulator.settings()}
        # A user's subclass may have an attribute of its own with such a name.
        names = [name for name in settings if name in self._setting_names or name not in own]
        own.update({name: settings[name] for name in names}, _setting_names=frozenset(names))

    def _set_other(self, name: str, value: Any) -> None:
        """Set an attribute that is no setting, and say if that cannot change the env."""
        if name in FIXED:
            raise ValueError(f"{name} cannot be changed in this env; give it when you make the env")
        if not hasattr(self, name):
            close = difflib.get_close_matches(name, self._setting_names, 1, LIKELY_TYPO)
            if close:
                raise ValueError(f"the env has no setting {name!r}. Did you mean {close[0]!r}?")
            message = f"the env has no setting {name!r}, so its value has no effect on the env"
            warnings.warn(message, stacklevel=2)
        setattr(self, name, value)

    if not TYPE_CHECKING:  # Otherwise mypy would allow any attribute to be set.

        def __setattr__(self, name: str, value: Any) -> None:
            if name in self._setting_names:
                if type(self).__module__.startswith("ckm_env."):
                    self.change_setting(name, value)
                    return
                self._setting_names -= {name}
                warnings.warn(
                    f"{name} is now an attribute of {type(self).__name__} itself. This does not"
                    " change the env's setting of that name; to change that, call set_wrapper_attr"
                    " instead",
                    stacklevel=2,
                )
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
