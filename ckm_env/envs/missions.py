"""The single and the vector env of every mission, and how a mission gets its id."""

import inspect
import re
import sys
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers import TimeLimit

from ..forms.episodes import NEVER
from ..forms.reward_fn import RewardFn, load_reward
from ..forms.single import SimulatorEnv
from ..forms.vector import SimulatorVectorEnv, check_num_envs
from ..problems.missions.config import MissionConfig
from ..problems.missions.mission import Mission
from ..problems.missions.options import check_class
from ..problems.missions.registry import MISSIONS, MODULES, SHORT_NAMES
from ..problems.missions.simulator import MissionSimulator
from ..support.errors import check_size
from ..support.limits import MAX_ENVS, MAX_THREADS


def register_mission(env_id: str, mission: type[Mission]) -> None:
    """Give your own mission an env id, such as ``"mine/Inspection-v0"``.

    The id then works in ``gymnasium.make``, ``gymnasium.make_vec``, ``make_sb3_env``,
    ``parallel_env``, ``evaluate`` and ``train``. A run records the module that made this call, so
    call it when that module is imported. Registering an id again replaces its mission.
    """
    check_class(mission)
    if not isinstance(env_id, str) or not re.fullmatch(r"[\w-]+/[\w.-]+-v\d+", env_id):
        raise ValueError(f'the id must look like "mine/Inspection-v0", not {env_id!r:.60}')
    if env_id.startswith("ckm_env/"):
        raise ValueError(
            f"{env_id} is in the package's own namespace; choose another, such as mine"
        )
    caller = sys._getframe(1).f_globals
    module = caller.get("__name__", mission.__module__)
    if module == "__main__" and "__file__" in caller:
        module = Path(caller["__file__"]).stem
    MODULES[env_id] = module
    gymnasium.registry.pop(env_id, None)
    _register(env_id, mission)


def register_built_in(env_id: str, name: str, mission: type[Mission]) -> None:
    """Register one of the package's missions, with the name that commands call it."""
    SHORT_NAMES[env_id] = name
    _register(env_id, mission)


def _register(env_id: str, mission: type[Mission]) -> None:
    MISSIONS[env_id] = mission
    gymnasium.register(
        env_id,
        entry_point=f"{__name__}:make_mission_env",
        vector_entry_point=f"{__name__}:MissionVectorEnv",
        kwargs={"mission_id": env_id},
        # If the first reset is refused, Gymnasium's passive checker fails at the next step.
        disable_env_checker=True,
    )


class MissionEnv(SimulatorEnv):
    """One env of a mission, without a time limit. The mission's class describes the options."""

    def __init__(
        self,
        mission_id: str,
        render_mode: str | None = None,
        view: str = "maps",
        reward_fn: RewardFn | None = None,
        **options: Any,
    ) -> None:
        config = _config_of(mission_id, options, reward_fn)
        super().__init__(
            MissionSimulator(config, config.map_set(), 1), render_mode, view, reward_fn
        )


class MissionVectorEnv(SimulatorVectorEnv, VectorEnv):
    """``num_envs`` envs of a mission, which share their maps. One thread steps them all."""

    def __init__(
        self,
        mission_id: str,
        num_envs: int = 1,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        num_threads: int | None = None,
        render_mode: str | None = None,
        view: str = "maps",
        reward_fn: RewardFn | None = None,
        **options: Any,
    ) -> None:
        check_size("num_envs", num_envs, MAX_ENVS)  # Before any cities are built.
        if num_threads is not None:
            check_size("num_threads", num_threads, MAX_THREADS)
        config = _config_of(mission_id, options, reward_fn)
        maps = config.map_set()
        num_envs = check_num_envs(num_envs, config.mission.observation_space(maps))
        simulator = MissionSimulator(config, maps, num_envs)
        super().__init__(simulator, autoreset_mode, max_episode_steps, render_mode, view, reward_fn)


def make_mission_env(mission_id: str, **options: Any) -> gymnasium.Env:
    """Return a mission's env with its own time limit, unless ``gymnasium.make`` was given one."""
    env = MissionEnv(mission_id, **options)
    if env.simulator.episode_steps == NEVER or _make_has_a_time_limit():
        return env
    return TimeLimit(env, env.simulator.episode_steps)


# Gymnasium reads the render modes from the entry point.
make_mission_env.metadata = MissionEnv.metadata  # type: ignore[attr-defined]


def _make_has_a_time_limit() -> bool:
    """Return whether the running call of ``gymnasium.make`` has a ``max_episode_steps``.

    A mission's own limit depends on the map, so it cannot be registered, and it must not cut a
    longer limit short. Gymnasium does not pass that argument on, so it is read from the call.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not gymnasium.make.__code__:
        frame = frame.f_back
    if frame is None:
        return False
    given, spec = frame.f_locals["max_episode_steps"], frame.f_locals["env_spec"]
    return given is not None or spec.max_episode_steps is not None


def _config_of(
    mission_id: str, options: dict[str, Any], reward_fn: RewardFn | None
) -> MissionConfig:
    if reward_fn is not None:
        load_reward(reward_fn)  # A wrong name is refused before any cities are built.
    for name in options.keys() & {"episode_steps", "max_episode_steps", "cities"}:
        raise TypeError(
            f"unexpected keyword argument {name!r}; gymnasium.make takes max_episode_steps,"
            " first_city and num_cities"
        )
    return MissionConfig.of_keywords(mission_id, **options)
