"""The base classes of the placement ids. They turn keywords into a config and its simulator."""

from typing import Any

from gymnasium.vector import AutoresetMode

from ..forms.reward_fn import RewardFn, load_reward
from ..forms.single import SimulatorEnv
from ..forms.vector import SimulatorVectorEnv, check_num_envs
from ..problems.placement.config import EnvConfig
from ..problems.placement.display import Display
from ..problems.placement.simulator import PlacementSimulator, observation_layout
from ..support.errors import check_size
from ..support.limits import MAX_ENVS


class ConfiguredEnv(SimulatorEnv):
    """One placement env. ``named`` has the fields of the config that a subclass takes by name."""

    def __init__(
        self,
        named: dict[str, Any],
        render_mode: str | None,
        view: str,
        reward_fn: RewardFn | None = None,
        **options: Any,
    ) -> None:
        config = _config_of(options, named, reward_fn)
        simulator = PlacementSimulator(config, config.map_set(), num_envs=1)
        super().__init__(simulator, render_mode, view, reward_fn)


class ConfiguredVectorEnv(SimulatorVectorEnv):
    """Many placement envs in one compiled step. ``named`` is as in ConfiguredEnv."""

    simulator: PlacementSimulator
    display: Display | None

    def __init__(
        self,
        named: dict[str, Any],
        num_envs: int,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        num_threads: int | None = None,
        render_mode: str | None = None,
        view: str = "maps",
        reward_fn: RewardFn | None = None,
        **options: Any,
    ) -> None:
        check_size("num_envs", num_envs, MAX_ENVS)  # Before any cities are built.
        config = _config_of(options, named, reward_fn)
        maps = config.map_set()
        num_envs = check_num_envs(num_envs, observation_layout(config, maps).space())
        simulator = PlacementSimulator(config, maps, num_envs, num_threads=num_threads)
        super().__init__(simulator, autoreset_mode, max_episode_steps, render_mode, view, reward_fn)


def _config_of(
    options: dict[str, Any], named: dict[str, Any], reward_fn: RewardFn | None
) -> EnvConfig:
    if reward_fn is not None:
        load_reward(reward_fn)  # A wrong name is refused before any cities are built.
    return EnvConfig.of_keywords(options, **named)
