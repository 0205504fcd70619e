"""The one loop that flies an agent through an episode."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..policies.agent import Agent
from ..solvers.user_code import UserCodeError, name_of


class Step(NamedTuple):
    """What a reset or a step returned, and the action that led to it."""

    observation: Any
    info: dict[str, Any]
    action: Any = None
    reward: Any = None
    terminated: Any = False
    truncated: Any = False


def fly(env: Any, agent: Agent, seed: int, options: dict | None = None) -> Iterator[Step]:
    """Fly one episode, or one in each env of a vector, yielding the reset and then every step."""
    predict, state = _predict_of(agent), None
    starting = np.ones(getattr(env, "num_envs", 1), bool)
    step = Step(*env.reset(seed=seed, options=options))
    yield step
    while not np.any(step.terminated | step.truncated):
        action, state = predict(step.observation, state, starting)
        starting = np.zeros_like(starting)
        observation, reward, terminated, truncated, info = env.step(action)
        yield (step := Step(observation, info, action, reward, terminated, truncated))


def _predict_of(agent: Agent) -> Callable[[Any, Any, np.ndarray], tuple[Any, Any]]:
    """Return ``predict`` with SB3's arguments, less those that a user's own does not take."""
    names = ("state", "episode_start", "deterministic")
    parameters = inspect.signature(agent.predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    accepted = [name for name in names if takes_any or name in parameters]
    others = [name for name in list(parameters)[1:] if name not in names]

    def predict(observation: Any, state: Any, episode_start: np.ndarray) -> tuple[Any, Any]:
        given: dict[str, Any] = dict(zip(names, (state, episode_start, True), strict=True))
        answer = agent.predict(observation, **{name: given[name] for name in accepted})
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise UserCodeError(
                f"predict() of {name_of(agent)} must return the pair (action, state), as SB3's"
                f" does, not {answer!r:.60}"
            )
        if answer[1] is not None and "state" not in accepted and others:
            raise UserCodeError(
                f"predict() of {name_of(agent)} returns a state, but has no parameter named state"
                f" to get it back through, only {', '.join(others)}"
            )
        return answer[0], answer[1]

    return predict
