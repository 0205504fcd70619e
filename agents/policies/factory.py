"""``make_agent``: from a name or a path to something that flies."""

import importlib
import os
import re
import sys
from functools import partial
from pathlib import Path
from typing import Any

from ckm_env import EnvView
from ckm_env.storage import PathLike
from ckm_env.support import unknown

from ..solvers import METHODS, solve
from .agent import Agent, RandomAgent
from .follower import SolverAgent
from .learned import load_agent, shipped_agent

AGENTS = ("random", *METHODS, "learned")
FACTORY = re.compile(r"[^\W\d][\w.]*:[^\W\d]\w*")


def make_agent(name: PathLike, env: Any, seed: int = 0, **solver_options: Any) -> Agent:
    """Return an agent for any form of the env. Its ``predict`` also takes batches.

    Args:
        name: A solver's method, ``"random"`` or ``"learned"``; the path of a run folder, of plain
            weights (.npz) or of an SB3 model (.zip, which can run code when loaded); or
            ``"module:factory"``, a function of yours that takes the env and returns an agent.
        env: The env that it will fly in.
        seed: For the agents that are random.
        solver_options: ``max_evaluations`` or ``time_limit_s``, as for ``solve``.
    """
    check_name(name)
    view = EnvView(env)
    if name in METHODS:
        agent = SolverAgent(view, partial(solve, method=str(name), seed=seed, **solver_options))
        if len(view.scenarios) == 1:
            agent.placement()
        return agent
    if solver_options:
        raise ValueError(f"{name} is no solver, so it takes no {', '.join(solver_options)}")
    if name == "random":
        return RandomAgent(view, seed)
    if is_factory(name):
        return _from_factory(str(name), env)
    return shipped_agent(view) if name == "learned" else load_agent(Path(name), view)


def check_name(name: PathLike) -> None:
    """Refuse what is neither a built-in agent, an existing path nor ``module:factory``."""
    if name not in AGENTS and not is_factory(name) and not (name and Path(name).exists()):
        raise ValueError(
            f"{unknown('agent', str(name), AGENTS)} Or give an existing run folder, .npz or .zip"
            " file, or module:factory."
        )


def is_factory(name: PathLike) -> bool:
    """Return whether an agent's name has the form ``module:factory``."""
    return bool(FACTORY.fullmatch(str(name))) and not Path(name).exists()


def _from_factory(name: str, env: Any) -> Agent:
    module, attribute = name.split(":")
    sys.path.append(os.getcwd())  # An installed command does not look there by itself.
    try:
        factory = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load the agent {name}: {error}") from None
    finally:
        sys.path.pop()
    agent = factory(env)
    if not hasattr(agent, "predict"):
        raise ValueError(f"{name} must return an object with predict(), not {agent!r:.60}")
    return agent
