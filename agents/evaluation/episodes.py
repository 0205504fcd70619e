"""Flying an agent through an episode."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..policies.agent import Agent


class Step(NamedTuple):
    """What a reset or a step returned, and the action that led to it."""

    observation: Any
    info: dict[str, Any]
    action: Any = None
    reward: Any = None
    terminated: Any = False
    truncated: Any = False


def fly(env: Any, agent: Agent, seed: int, options: dict | None = None) -> Iterator[Step]:
    """Fly one episode in a single env, yielding its reset and then every step."""
    step = Step(*env.reset(seed=seed, options=options))
    yield step
    while not step.truncated:
        action, _ = agent.predict(step.observation, deterministic=True)
        observation, reward, terminated, truncated, info = env.step(action)
        yield (step := Step(observation, info, action, reward, terminated, truncated))
