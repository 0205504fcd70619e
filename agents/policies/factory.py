"""``make_agent`` makes an agent from a name, a path, a function or a model."""

import warnings
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import gymnasium

from ckm_env import EnvView
from ckm_env.envs import (
    BLIND_CITY,
    EPISODE_STEPS,
    HOLD_STEPS,
    OPTIONS,
    PRIOR_FIELDS,
    AnyConfig,
    EnvForm,
    MissionConfig,
    id_of_env,
    wrapper_effects,
)
from ckm_env.support import (
    UserCodeError,
    is_import_name,
    load_function,
    name_of,
    unknown,
    user_errors,
)

from ..missions import RULE_NAMES, references_of
from ..missions.agents import OPTIMAL
from ..solvers import LINK_OPTIONS, METHODS, SOLVERS, MapUse, solve
from ..solvers.of_env import check_env_options
from ..solvers.user_code import UserSolver, takes
from .agent import Agent, AgentSource, BatchAgent, RandomAgent, map_use_of_agent, refuse_wrappers
from .choosers import GreedyChooser
from .explorer import Explorer
from .follower import SolverAgent
from .interfaces import Interface, OuterAgent, interface_of, warn_unless_blind, with_interface
from .learned import agent_of, learned_agent
from .learned.config import mission_refusal
from .learned.fit import check_fit, check_trained_fit, map_use_of
from .learned.run import Run
from .learned.weights import Weights
from .mission_factory import (
    built_in_agent,
    fitting_agent,
    given_agent,
    is_mission,
    mission_config,
    placement_refusal,
    stored_agent,
    trains_in_mission,
)
from .missions import MissionAgent, RandomMissionAgent, RuleAgent
from .planner import Planner
from .sb3 import is_model, live_model_agent, stored_model_agent, training_of
from .sharing import solver_agent

# These agents depend on the length of the episode.
TIMED_AGENTS = {"planner": Planner, "explorer": Explorer}
GREEDY = "greedy-waypoints"
AGENTS = ("random", *METHODS, "learned", *TIMED_AGENTS, GREEDY)  # Of placements.
BUILT_IN = tuple(dict.fromkeys([*AGENTS, *RULE_NAMES]))


def make_agent(name: AgentSource, env: EnvForm, seed: int = 0, **solver_options: Any) -> Agent:
    """Return an agent for any form of the env. Its ``predict`` also takes batches.

    Args:
        name: A solver's method, ``"random"``, ``"learned"``, ``"planner"``, ``"explorer"`` or
            ``"greedy-waypoints"``. In a mission, ``"random"``, ``"optimal"`` or another of its
            rules. Or the path of a run folder, of plain weights (.npz) or of an SB3 model (.zip,
            which can run code when loaded); an SB3 model; or a function of yours, or its
            ``"module:function"``. That is a solver if it takes (scenario, rng), and a factory of an
            agent if it takes the env.
        env: The env that it will fly in. Wrappers that change its observations or actions are
            refused, either here or at the first step that changes one of its actions. An agent
            that chooses waypoints flies an env with Waypoints around it, or without.
        seed: The seed of agents that are random.
        solver_options: As for ``solve``. The objective and the power levels are the env's.
    """
    agent, flown_in = make_agent_and_env(name, env, seed, **solver_options)
    if flown_in is not env:
        raise ValueError(
            f"{label_of(name)} wraps the env, and make_agent returns only an agent:"
            " call the factory yourself, or give it to evaluate"
        )
    if id_of_env(env) == BLIND_CITY:
        warn_unless_blind(label_of(name), map_use_of_agent(agent), interface_of(agent, env))
    return agent


def make_agent_and_env(name: Any, env: Any, seed: int = 0, **options: Any) -> tuple[Agent, Any]:
    """Return an agent, and the env to fly it in: ``env``, or a factory's wrappers around that."""
    check_name(name)
    if isinstance(name, Run):
        name = name.agent_path
    if is_mission(env):
        return _for_mission(name, env, seed, options)
    if is_solver(name):
        return _follower(name, env, seed, options).checked_in(env, label_of(name)), env
    if options:
        raise ValueError(
            f"{label_of(name)} is not a solver, so it does not take {', '.join(options)}"
        )
    if is_function(name):
        return _from_factory(name, env, seed)
    if _is_object(name):
        return _checked(name, env, label_of(name)), env
    path = Path(name)
    if name in RULE_NAMES and not path.exists():
        raise mission_refusal(name)
    if name not in AGENTS and not path.is_dir() and path.suffix.lower() != ".npz":
        return stored_model_agent(path, env), env
    return _named(name, env, seed).checked_in(env, name), env


def _named(name: Any, env: EnvForm, seed: int) -> BatchAgent:
    """Return a built-in agent of placements that is not a solver, or that of stored weights."""
    if name == "random":  # It looks at no observation.
        view = EnvView.outside(env)
        refuse_wrappers(name, wrapper_effects(env).actions)
        return RandomAgent(view, seed)
    if name in TIMED_AGENTS:
        view = _moving_view(name, env)
        # An env without any wrapper may be the inside of one with the usual time limit.
        is_bare = isinstance(env, gymnasium.Env) and env is env.unwrapped
        return TIMED_AGENTS[name](view, EPISODE_STEPS if is_bare else 0)
    _bare_view(name, env)
    if name == GREEDY:
        agent = with_interface(env, Interface("waypoints", HOLD_STEPS), GreedyChooser)
        agent.map_use = interface_of(agent, env).map_use
        return agent
    return learned_agent(name, env)


def _for_mission(name: Any, env: EnvForm, seed: int, options: dict[str, Any]) -> tuple[Agent, Any]:
    """A name is looked up for the mission first, since a solver may have the same one."""
    label, own_names = label_of(name), references_of(mission_config(env).mission)
    is_own = isinstance(name, str) and name in own_names
    if not is_own and (is_solver(name) or (isinstance(name, str) and name in AGENTS)):
        raise placement_refusal(label, env)
    if options:
        raise ValueError(f"{label} is not a solver, so it does not take {', '.join(options)}")
    if is_own:
        return built_in_agent(name, env, seed).checked_in(env, name), env
    if is_function(name):
        return _from_factory(name, env, seed)
    if _is_object(name):
        return given_agent(name, env, label, seed), env
    if not Path(name).exists():
        whose = "missions that have their own plan" if name == OPTIMAL else "another mission"
        raise ValueError(f"{name} is an agent of {whose}; choose from {', '.join(own_names)}")
    return stored_agent(Path(name), env, seed), env


def trained_agent(weights: Weights, env: EnvForm) -> Agent:
    """Return the agent that runs the weights of a training, in an env that it is validated in."""
    if weights.training.is_of_mission:
        return fitting_agent(weights, env)
    return agent_of(weights, env)


def expert_of(config: AnyConfig) -> str:
    """Return the agent that a command flies if none is named."""
    if isinstance(config, MissionConfig):
        return references_of(config.mission)[-1]
    return "dfo"


def check_name(name: AgentSource) -> None:
    """Refuse anything that is not an agent, a function, a built-in name or an existing path."""
    if _is_object(name) or is_function(name):
        return
    if not isinstance(name, str | PathLike):
        raise ValueError(
            "an agent must be a name, a path, a function or an object with predict(), not"
            f" {name!r:.60}"
        )
    if name not in (*BUILT_IN, *SOLVERS) and not (name and Path(name).exists()):
        raise ValueError(
            f"{unknown('agent', str(name), BUILT_IN)} Or give an existing run folder, .npz or .zip"
            " file, or module:factory."
        )


def is_solver(name: AgentSource) -> bool:
    """Return whether this is a solver. In doubt, its parameter's name marks a factory."""
    if not is_function(name):
        return isinstance(name, str) and name in SOLVERS
    if callable(name):
        return takes(name, 2)
    return not takes(load_function(str(name)), 1)


def takes_batches(name: AgentSource) -> bool:
    """Return whether the agent is known to accept batches. A user's agent may not."""
    if _is_object(name):
        return is_model(name) or isinstance(name, BatchAgent | MissionAgent)
    return not is_factory(name)


def is_factory(name: AgentSource) -> bool:
    """Return whether this is a user's function or class that makes an agent from an env."""
    return is_function(name) and not is_solver(name)


def is_built_in(name: AgentSource) -> bool:
    """Return whether this is a built-in agent that was not trained, or a built-in name."""
    agent = name.inner if isinstance(name, OuterAgent) else name
    own = isinstance(agent, RandomAgent | SolverAgent | Planner | Explorer | GreedyChooser)
    own = own or isinstance(agent, RandomMissionAgent | RuleAgent)
    return own or (isinstance(name, str) and name in BUILT_IN)


def label_of(name: AgentSource) -> str:
    """Return the name of an agent, for tables and messages."""
    return name.name if isinstance(name, UserSolver) else name_of(name)


def _is_object(name: AgentSource) -> bool:
    return hasattr(name, "predict") and not isinstance(name, type)


def is_function(name: AgentSource) -> bool:
    """Return whether this is a function or a class, or the ``module:function`` of one."""
    return is_import_name(name) or (callable(name) and not _is_object(name))


def _bare_view(name: AgentSource, env: EnvForm) -> EnvView:
    view, wrappers = EnvView.outside(env), wrapper_effects(env)
    refuse_wrappers(label_of(name), wrappers.observations + wrappers.actions)
    return view


def _moving_view(name: AgentSource, env: EnvForm) -> EnvView:
    """Return the view of an agent that chooses moves."""
    view = _bare_view(name, env)
    if view.hold:
        refuse_wrappers(label_of(name), ["Waypoints"])
    return view


def _follower(method: Any, env: EnvForm, seed: int, options: dict[str, Any]) -> SolverAgent:
    view = _moving_view(method, env)
    map_use = MapUse.READS if is_function(method) else SOLVERS[method].map_use
    if view.settings.power_control and map_use is MapUse.NO:
        map_use = MapUse.OBSERVES  # It sets its powers by the gains where it is.
    linked = options.keys() & LINK_OPTIONS
    if linked and not is_function(method):
        raise ValueError(f"{min(linked)} is an option of the env; give it to gymnasium.make")
    check_env_options(view, {key: options[key] for key in options.keys() - linked})
    options = options | view.settings.goal
    agent = solver_agent(view, partial(solve, method=method, seed=seed, **options), map_use)
    if len(view.scenarios) == 1 and not view.draws_users:
        agent.placement()
    return agent


def _from_factory(name: AgentSource, env: EnvForm, seed: int) -> tuple[Agent, Any]:
    factory, label = name if callable(name) else load_function(str(name)), label_of(name)
    with user_errors(f"the factory {label}"):
        made = factory(env)
    agent, flown_in = made if isinstance(made, tuple) and len(made) == 2 else (made, env)
    if not hasattr(agent, "predict") or not hasattr(flown_in, "step"):
        raise UserCodeError(
            f"{label} must return an object with predict(), or that and the wrapped env, not"
            f" {made!r:.60}. If it is a solver, it must take (scenario, rng)."
        )
    if is_mission(env):
        return given_agent(agent, flown_in, label, seed), flown_in
    return _checked(agent, flown_in, label), flown_in


def _check_view(own: EnvView, view: EnvView, label: str) -> None:
    if bool(own.hold) != bool(view.hold):
        raise ValueError(
            f"{label} was made for an env {'under' if own.hold else 'without'} Waypoints"
        )
    if set(PRIOR_FIELDS) & set(own.config.differences(view.config)):
        warnings.warn(
            f"{label} was made for an env with another prior, and still uses that prior",
            stacklevel=2,
        )


def _checked(agent: Any, env: EnvForm, label: str) -> Agent:
    """Return an agent that was made elsewhere, unless that was for an env of another kind."""
    if isinstance(agent, MissionAgent) or (is_model(agent) and trains_in_mission(agent)):
        raise mission_refusal(label)
    if is_model(agent):
        return live_model_agent(agent, env, label)
    if isinstance(agent, BatchAgent):
        _check_view(agent.view, EnvView.outside(env), label)
    training = training_of(agent)
    if training:
        view = EnvView.outside(env)
        check_trained_fit(training, view, label)
        agent.map_use = map_use_of(training, view.config, interface_of(agent, env), label)
    elif isinstance(getattr(agent, "view", None), EnvView):
        made_for, config = agent.view.config, EnvView.outside(env).config
        harmless = ["observation"]  # An agent that was not trained reads only the vector.
        if getattr(agent, "map_use", "") == MapUse.NO:  # It flies the same for any objective.
            harmless.append("objective")
        check_fit(made_for, config, label, harmless if isinstance(agent, BatchAgent) else OPTIONS)
        steps = made_for.episode_steps
        if isinstance(agent, Planner | Explorer) and steps not in (None, config.episode_steps):
            warnings.warn(f"{label} was made for episodes of {steps} steps", stacklevel=2)
    return agent
