"""The single and the vector env of every mission, and how a mission gets its id."""

import inspect
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers import TimeLimit

from ..forms.episodes import NEVER
from ..forms.reward_fn import RewardFn, load_reward
from ..forms.single import SimulatorEnv
from ..forms.vector import SimulatorVectorEnv, check_num_envs
from ..problems.missions.config import MISSIONS, MissionConfig
from ..problems.missions.mission import Mission
from ..problems.missions.simulator import MissionSimulator
from ..support.errors import check_count, check_size
from ..support.limits import MAX_ENVS


def register_mission(env_id: str, mission: type[Mission]) -> None:
    """Give a mission an id, and so all four forms."""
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
            check_count("num_threads", num_threads)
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
