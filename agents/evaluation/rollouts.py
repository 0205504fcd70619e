"""Rollouts: the one loop that flies an agent, and a log of it inside the agent's own wrappers."""

import copy
import inspect
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from ckm_env import EgocentricObservation, EnvConfig, Waypoints
from ckm_env.envs import AnyConfig, Info, MapWatch, Observation, layers_of, outer_view_of, pick
from ckm_env.support import UserCodeError, name_of, user_errors

from ..policies.agent import OTHER_REWARDS, Agent, AgentSource, map_use_of_agent
from ..policies.factory import is_solver, label_of, make_agent_and_env, takes_batches
from ..policies.interfaces import Interface, interface_of
from ..solvers import MapUse

ROUNDING = 1e-5  # SB3 converts rewards to float32.

Flags = bool | np.bool_ | np.ndarray
"""One flag for a single env, and one for each env of a vector."""


class Step(NamedTuple):
    """What a reset or a step returned, and the action that led to it.

    Attributes:
        counts: False in the envs of a vector whose episode ended at an earlier step.
        paid: From a RolloutLog, what the env's ``reward_fn`` paid. ``reward`` is then the problem's
            own, which is the one that is scored. Without a ``reward_fn`` the two are equal.
    """

    observation: Observation
    info: Info
    action: ArrayLike | None = None
    reward: Any = None
    terminated: Flags = False
    truncated: Flags = False
    counts: Flags = True
    paid: float = 0.0


def rollout(
    env: Any, agent: Agent, seed: int, options: dict | None = None, deterministic: bool = True
) -> Iterator[Step]:
    """Fly one episode, or one in each env of a vector, yielding the reset and then every step.

    A vector flies until its longest episode ends. Its other envs go on with new episodes meanwhile.
    """
    mode = getattr(env, "metadata", {}).get("autoreset_mode", AutoresetMode.NEXT_STEP)
    if mode is not AutoresetMode.NEXT_STEP:
        raise ValueError(f'a rollout needs autoreset_mode="NextStep", not {mode.value!r}')
    predict, state = _predict_of(agent, deterministic), None
    step = Step(*env.reset(seed=seed, options=options))
    yield step
    starting = np.ones(getattr(env, "num_envs", 1), bool)
    ended, counts = np.zeros_like(starting), np.True_
    while counts.any():
        action, state = predict(step.observation, state, starting)
        observation, reward, terminated, truncated, info = env.step(action)
        step = Step(observation, info, action, reward, terminated, truncated, counts)
        yield step
        starting = ended  # This step has restarted the envs that had ended before it.
        ends = np.logical_or(terminated, truncated)
        ended, counts = np.atleast_1d(ends), counts & ~ends


def _predict_of(
    agent: Agent, deterministic: bool
) -> Callable[[Any, Any, np.ndarray], tuple[Any, Any]]:
    """Return ``predict`` with SB3's arguments. Those that the agent lacks are not passed."""
    names = ("state", "episode_start", "deterministic")
    parameters = inspect.signature(agent.predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    accepted = [name for name in names if takes_any or name in parameters]
    if not deterministic and "deterministic" not in accepted:
        raise UserCodeError(f"predict() of {name_of(agent)} has no parameter named deterministic")
    others = [name for name in list(parameters)[1:] if name not in names]

    def predict(observation: Observation, state: Any, episode_start: np.ndarray) -> tuple[Any, Any]:
        given: dict[str, Any] = dict(zip(names, (state, episode_start, deterministic), strict=True))
        answer = agent.predict(observation, **{name: given[name] for name in accepted})
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise UserCodeError(
                f"predict() of {name_of(agent)} must return the pair (action, state), as SB3's"
                f" does, not {answer!r:.60}"
            )
        if answer[1] is not None and "state" not in accepted and others:
            raise UserCodeError(
                f"predict() of {name_of(agent)} returns a state, but has no parameter named state"
                f" to receive it again, only {', '.join(others)}"
            )
        return answer[0], answer[1]

    return predict


class Rollouts:
    """Flies an agent in a single env. It yields the env's own rewards, whatever the wrappers do."""

    def __init__(
        self,
        name: AgentSource,
        env: gymnasium.Env,
        seed: int = 0,
        waypoints: dict[str, Any] | None = None,
        hides_maps: bool = False,
        **options: Any,
    ) -> None:
        """With ``waypoints``, the agent is given the env under Waypoints with these keywords.

        With ``hides_maps``, any read of a placement's true maps is noticed.
        """
        self._watch = MapWatch(env) if hides_maps else None
        self._log, self._label = RolloutLog(env), label_of(name)
        self._is_users = not takes_batches(name)
        given = self._log if waypoints is None else Waypoints(self._log, **waypoints)
        self.agent, outer = make_agent_and_env(name, given, seed, **options)
        self._inner = outer if outer_view_of(outer) else self._log
        added = itertools.takewhile(lambda layer: layer is not self._log, layers_of(outer))
        self.wrappers = tuple(
            type(one).__name__
            for one in added
            if not isinstance(one, Waypoints | EgocentricObservation)
        )
        self._outer = SingleOfVecEnv(outer) if hasattr(outer, "step_wait") else outer
        self._has_warned = False

    @property
    def has_read_hidden_maps(self) -> bool:
        """Whether the agent, its factory or its wrappers have read maps that the env hides."""
        return self._watch is not None and self._watch.has_read

    @property
    def map_use(self) -> MapUse:
        """What the agent was seen to know of the maps, or else what it says that it knows."""
        if self.has_read_hidden_maps:
            return MapUse.READS
        return MapUse.MEMORISED if self._log.has_practised else map_use_of_agent(self.agent)

    @property
    def interface(self) -> Interface:
        """The interface through which an agent flies a placement."""
        return interface_of(self.agent, self._inner)

    def rollout(
        self, seed: int, options: dict | None = None, deterministic: bool = True
    ) -> Iterator[Step]:
        """Fly one episode, yielding its reset and then every step."""
        self._log.plan(seed, options)
        with user_errors(f"the agent {self._label}") if self._is_users else nullcontext():
            for outer in rollout(self._outer, self.agent, seed, None, deterministic):
                if not self._log.has_begun:
                    raise UserCodeError(f"{self._label} must fly in the env that it is given")
                steps, self._log.steps = self._log.steps, []
                if self.wrappers and not self._has_warned:
                    self._warn_of_changes(outer, steps)
                yield from steps
                if self._log.has_ended:
                    return
        raise UserCodeError(f"a wrapper of {self._label} ends the episode before the env does")

    def _warn_of_changes(self, outer: Step, steps: list[Step]) -> None:
        """Warn if a step outside the wrappers reports other results than the steps inside."""
        if outer.reward is None or not steps:
            return
        inner = steps[-1].info | {"reward": sum(step.paid for step in steps)}
        seen = outer.info | {"reward": outer.reward}
        changed = [key for key in inner if key in seen and not _is_same(seen[key], inner[key])]
        if changed:
            self._has_warned = True
            warnings.warn(
                f"{' or '.join(self.wrappers)} changes the {' and '.join(changed)} of the env, but"
                f" {self._label} is scored inside its wrappers, as if that change were absent."
                f" {OTHER_REWARDS}",
                stacklevel=2,
            )


def check_can_fly(name: AgentSource, config: AnyConfig) -> None:
    """Refuse an agent that was made for another env. Its warnings are given when it is flown."""
    if is_solver(name) and isinstance(config, EnvConfig):  # A solver fits every placement.
        return
    few_cities = config.in_cities(config.cities[:2])  # Two cities stand for many.
    with few_cities.make() as env, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Rollouts(name, env)


def _is_same(ours: Any, theirs: Any) -> bool:
    try:
        is_near = np.allclose(ours, theirs, ROUNDING, ROUNDING, equal_nan=True)
    except (TypeError, ValueError):  # They are not numbers, or their shapes differ.
        return np.array_equal(ours, theirs)
    return is_near and np.shape(ours) == np.shape(theirs)


class RolloutLog(gymnasium.Wrapper):
    """Starts a planned episode, whatever outer wrappers pass to reset, and records its steps.

    Attributes:
        has_practised: Whether the env was stepped before the first planned episode.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__(env)
        self._simulator = env.get_wrapper_attr("simulator")
        self.steps: list[Step] = []
        self.has_begun = self.has_ended = self.has_practised = False
        self._config = self._simulator.config
        self._planned: dict[str, Any] | None = None

    def plan(self, seed: int, options: dict | None) -> None:
        """Make the next reset start this episode."""
        self._planned = {"seed": seed, "options": options}
        self.steps, self.has_begun, self.has_ended = [], False, False

    def reset(
        self, *, seed: int | None = None, options: dict | None = None
    ) -> tuple[Observation, Info]:
        """Start the planned episode. Before any is planned, a factory may use the env freely."""
        if self._planned is None:
            return self.env.reset(seed=seed, options=options)
        if self.has_ended:  # SB3's VecEnv restarts at once, which would hide the last picture.
            return copy.deepcopy(self._last)
        if self.has_begun or options:
            raise ValueError(
                "it resets the env in its own way, so its starts differ from those of other agents"
            )
        observation, info = self.env.reset(**self._planned)
        self.has_begun = True
        self._keep(Step(observation, info))
        return observation, info

    def step(self, action: ArrayLike) -> tuple:
        """Step the env."""
        self.has_practised |= self._planned is None
        observation, paid, terminated, truncated, info = result = self.env.step(action)
        if self.has_begun and not self.has_ended:
            self.has_ended = terminated or truncated
            reward = self._simulator.rewards.item()
            step = Step(observation, info, action, reward, terminated, truncated, paid=float(paid))
            self._keep(step)
        return result

    def _keep(self, step: Step) -> None:
        if self._simulator.config is not self._config:
            changed = self._config.differences(self._simulator.config)
            if changed:
                raise ValueError(f"it has changed {', '.join(changed)} in the env that scores it")
            self._config = self._simulator.config
        self.steps.append(copy.deepcopy(step))  # Wrappers and agents may change theirs in place.
        self._last = step.observation, step.info


class SingleOfVecEnv:
    """Gymnasium's API over an SB3 VecEnv of one env, such as a factory's VecNormalize."""

    def __init__(self, envs: Any) -> None:
        if envs.num_envs != 1:
            raise UserCodeError(f"a factory's VecEnv must hold one env, not {envs.num_envs}")
        self._envs = envs

    def reset(self, seed: int, options: dict | None) -> tuple[Observation, Info]:
        """Reset the env."""
        self._envs.seed(seed)
        return pick(self._envs.reset(), 0), {}

    def step(self, action: ArrayLike) -> tuple:
        """Step the env."""
        observations, rewards, dones, infos = self._envs.step(np.asarray(action)[None])
        truncated = infos[0].get("TimeLimit.truncated", False)
        terminated = dones[0] and not truncated
        return pick(observations, 0), rewards[0], terminated, truncated, infos[0]
