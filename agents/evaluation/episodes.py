"""Flying an agent through an episode."""

from collections.abc import Iterator
from typing import Any

from ..policies.agent import Agent


def fly(env: Any, agent: Agent, seed: int, options: dict | None = None) -> Iterator[dict]:
    """Fly one episode in a single env, yielding the info of its reset and of every step."""
    observation, info = env.reset(seed=seed, options=options)
    yield info
    truncated = False
    while not truncated:
        action, _ = agent.predict(observation, deterministic=True)
        observation, _, _, truncated, info = env.step(action)
        yield info
