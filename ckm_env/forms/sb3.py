"""stable-baselines3's VecEnv API over the native vector env, for all UAVs or for each one."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from .episodes import SpacesOf
from .interface import Info, Observation, pick
from .per_uav import UavRewards, layouts_of
from .settings import own_spaces, team_spaces
from .vector import SCENARIOS, SPACES

TRUNCATED = "TimeLimit.truncated"  # SB3 bootstraps a value only where this is true.
FINAL_KEYS = ("final_obs", "final_info")


class NativeVecEnv(VecEnv):
    """It gives the same transitions as a DummyVecEnv. ``envs`` must autoreset in the same step."""

    def __init__(self, envs: Any) -> None:
        self.envs, self.simulator = envs, envs.unwrapped.simulator
        self._describe()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata["render_fps"] = envs.metadata["render_fps"]

    def reset(self) -> Observation:
        """Reset every env with the seeds and options that were stored for it."""
        # Each env is reset exactly once, so it draws the same random numbers as in a DummyVecEnv.
        plain = np.array([not options for options in self._options])
        resets: list[dict] = [{"reset_mask": plain}] if plain.any() else []
        for env in np.flatnonzero(~plain):
            resets.append(self._options[env] | {"reset_mask": np.arange(self.num_envs) == env})
        for options in resets:
            observations, info = self.envs.reset(seed=self._seeds, options=options)
            for env in np.flatnonzero(options["reset_mask"]):
                self.reset_infos[env] = {key: info[key][env] for key in _keys_of(info)}
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Store the actions for ``step_wait``."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step every env. A finished env reports its last step, and is reset."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        dones, infos = terminated | truncated, _one_per_env(info, self.num_envs)
        if "final_info" in info:
            ended, ran_out = np.flatnonzero(dones).tolist(), (truncated & ~terminated).tolist()
            final_info = {key: values[dones] for key, values in info["final_info"].items()}
            for env, last_info in zip(ended, _one_per_env(final_info, len(ended)), strict=True):
                del infos[env][TRUNCATED]
                self.reset_infos[env] = infos[env]
                infos[env] = last_info
                infos[env][TRUNCATED] = ran_out[env]
                infos[env]["terminal_observation"] = info["final_obs"][env]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the native env."""
        self.envs.close()

    def get_images(self) -> list:
        """Return one picture per env."""
        return list(self.envs.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list:
        """Return an attribute as each of the chosen envs would have it."""
        indices = self._get_indices(indices)
        if attr_name in SCENARIOS:
            return list(map(getattr(self.simulator, attr_name), indices))
        name = f"single_{attr_name}" if attr_name in SPACES else attr_name
        value = getattr(self._owner_of(name), name)
        return [value for _ in indices]

    def set_attr(
        self,
        attr_name: str,
        value: Any,
        indices: VecEnvIndices = None,
        spaces_of: SpacesOf = team_spaces,
    ) -> None:
        """Change a setting of all envs, or raise. A wrapper with own spaces gives ``spaces_of``."""
        self._check_everyone(indices)
        self.envs.change_setting(attr_name, value, spaces_of)
        self.observation_space = self.envs.single_observation_space
        self._describe()

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Store the options of the next reset: one dict for all envs, or one for each."""
        if isinstance(options, list | tuple) and len(options) != self.num_envs:
            raise ValueError(
                f"give one dict of options, or one for each of the {self.num_envs} envs, not"
                f" {len(options)}"
            )
        super().set_options(options)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list:
        """Call a method, once, of the one object that all envs share."""
        if method_name in ("render", "action_masks"):  # These return one result for each env.
            results = getattr(self.envs, method_name)()
            return [results[env] for env in self._get_indices(indices)]
        self._check_everyone(indices)
        return [getattr(self._owner_of(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each env: there are no single envs to wrap."""
        return [False for _ in self._get_indices(indices)]

    def _describe(self) -> None:
        """Copy what agents look for in the outermost env of ours."""
        self.max_episode_steps = self.envs.unwrapped.max_episode_steps
        if self.envs is not self.envs.unwrapped:
            self.outer_view = self.envs.outer_view

    def _owner_of(self, name: str) -> Any:
        return self.envs if hasattr(self.envs, name) else self.envs.unwrapped

    def _check_everyone(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(
                "all envs share one object, so this cannot be done for only some of them"
            )


class SingleEnvs(DummyVecEnv):
    """SB3's vector of single envs, in which ``set_attr`` gets through their wrappers."""

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the chosen envs."""
        for env in self._get_target_envs(indices):
            if not env.set_wrapper_attr(attr_name, value, force=False):
                env.unwrapped.set_wrapper_attr(attr_name, value)


def _keys_of(info: Info) -> list[str]:
    """Return the keys of a vector env's info, without Gymnasium's masks and final values."""
    return [key for key in info if not key.startswith("_") and key not in FINAL_KEYS]


def _one_per_env(info: Info, num_envs: int) -> list[Info]:
    """Return a vector env's info in SB3's form, with ``TimeLimit.truncated`` false."""
    keys = _keys_of(info)
    columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys]
    if len(keys) >= 4:  # Every placement has four, and a literal is the fastest way to make a dict.
        first, second, third, fourth = keys[:4]
        infos = [
            {first: a, second: b, third: c, fourth: d, TRUNCATED: False}
            for a, b, c, d in zip(*columns[:4], strict=False)
        ]
        keys, columns = keys[4:], columns[4:]
    else:
        infos = [{TRUNCATED: False} for _ in range(num_envs)]
    for key, column in zip(keys, columns, strict=True):
        for own, value in zip(infos, column, strict=False):
            own[key] = value
    return infos


class OneUavAtATime(VecEnvWrapper):
    """Presents N envs of K UAVs as N * K envs of one UAV each.

    They have the PettingZoo env's spaces. One small policy then flies every UAV from its own view,
    and learns from all of them.
    """

    def __init__(
        self, venv: VecEnv, reward: str = "shared", action_space: spaces.Space | None = None
    ) -> None:
        # A native env has one Episodes for all its envs, and each single env has its own.
        episodes = list(dict.fromkeys(venv.get_attr("episodes")))
        self._simulator = episodes[0].simulator
        self._actions, self._observations = layouts_of(venv, self._simulator)
        self._count = self._simulator.num_uavs
        self._rewards = [UavRewards(one, reward) for one in episodes]
        own_actions = self._actions.own_space() if action_space is None else action_space
        super().__init__(venv, self._observations.own_space(), own_actions)
        self.num_envs = venv.num_envs * self._count
        self._shape = self.num_envs, *(own_actions.shape or ())

    def reset(self) -> Observation:
        """Reset every env."""
        return self._observations.by_uav(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        """Gather each env's K actions."""
        if getattr(actions, "shape", None) != self._shape:
            self._check_shape(np.shape(actions))
        self.venv.step_async(self._actions.join(actions))

    def step_wait(self) -> VecEnvStepReturn:
        """Step every env."""
        for one in self._rewards:
            one.begin_step()
        observations, team_rewards, dones, infos = self.venv.step_wait()
        own_infos = [info for info in infos for _ in range(self._count)]
        for env in np.flatnonzero(dones):
            views = self._observations.by_uav(infos[env]["terminal_observation"])
            for uav in range(self._count):
                last = {"terminal_observation": pick(views, uav)}
                own_infos[env * self._count + uav] = infos[env] | last
        rewards = self._own_rewards(team_rewards, infos)
        own_observations = self._observations.by_uav(observations)
        return own_observations, rewards, dones.repeat(self._count), own_infos

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Store the options of the next reset: one dict, or one for each env or for each UAV."""
        if isinstance(options, list | tuple) and len(options) != self.venv.num_envs:
            options = self._options_by_env(options)
        self.venv.set_options(options)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list:
        """Return an attribute of each UAV's env."""
        return self.venv.get_attr(attr_name, self._envs_of(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change a setting of all envs, if each UAV's own spaces stay the same."""
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(f"{attr_name} cannot be set for only some of the UAVs")
        if isinstance(self.venv, NativeVecEnv):
            self.venv.set_attr(attr_name, value, spaces_of=own_spaces)
        else:
            self.venv.set_attr(attr_name, value)
        self._actions, self._observations = layouts_of(self.venv, self._simulator)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list:
        """Call a method of the envs. ``action_masks`` gives each UAV its own."""
        split_masks = getattr(self._observations, "own_action_masks", None)
        if method_name == "action_masks" and split_masks is not None:
            own = split_masks(np.array(self.venv.env_method(method_name)))
            return [own[index] for index in self._get_indices(indices)]
        envs = self._envs_of(indices)
        called = sorted(set(envs))
        results = self.venv.env_method(method_name, *args, indices=called, **kwargs)
        by_env = dict(zip(called, results, strict=True))
        return [by_env[env] for env in envs]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return whether each UAV's env has this wrapper."""
        return self.venv.env_is_wrapped(wrapper_class, self._envs_of(indices))

    def _envs_of(self, indices: VecEnvIndices) -> list[int]:
        return [index // self._count for index in self._get_indices(indices)]

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse actions whose rows are not those of the UAVs. Joining would mix them up."""
        size = math.prod(self._shape[1:])
        allowed = [(self.num_envs, size), (self.venv.num_envs, self._count, size)]
        if size == 1:
            allowed.append((self.num_envs,))
        if shape not in allowed:
            raise ValueError(
                f"the actions must have shape {self._shape}, with one row for each UAV of each env,"
                f" not {shape}"
            )

    def _own_rewards(self, team_rewards: np.ndarray, infos: list[Info]) -> np.ndarray:
        if len(self._rewards) == 1:
            return self._rewards[0].of_step(team_rewards, infos).astype(np.float32).ravel()
        each = zip(self._rewards, team_rewards, infos, strict=True)
        rewards = [own.of_step([reward], [info]) for own, reward, info in each]
        return np.concatenate(rewards, axis=None, dtype=np.float32)

    def _options_by_env(self, by_uav: list[dict]) -> list[dict]:
        if len(by_uav) != self.num_envs:
            raise ValueError(
                f"give one dict of options, or a list with one for each of the {self.venv.num_envs}"
                f" envs or of the {self.num_envs} UAVs, not {len(by_uav)}"
            )
        by_env = list(by_uav[:: self._count])
        for index, own in enumerate(by_uav):
            env = index // self._count
            first, own = by_env[env] or {}, own or {}
            if own.keys() != first.keys() or not all(np.array_equal(own[k], first[k]) for k in own):
                raise ValueError(
                    f"the {self._count} UAVs of env {env} share one episode, so they need the same"
                    f" options, not {first!r:.60} and {own!r:.60}"
                )
        return by_env
