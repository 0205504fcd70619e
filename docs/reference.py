"""The parts of the manual that are generated from the code: the envs, the commands and the API."""

import importlib
import inspect
import re

import gymnasium
import typer
from gymnasium.envs.registration import load_env_creator

import ckm_agents
import ckm_env
from ckm_agents.cli import new_app
from ckm_env import missions
from ckm_env.envs import MISSIONS


def _starting_with(package, *first):
    """Return all that a package exports: these names, then the functions, then the classes."""
    return list(dict.fromkeys([*first, *sorted(package.__all__, key=str.swapcase)]))


MARK = re.compile(r"<!-- `make docs` inserts here: (\S+) -->")
SINR = re.compile(r"^    SINR_(\w) = (.+) / \(sum over (.+) of (.+)\)$", re.M)
# The public interface, by the headings of the API page. A test checks that the examples keep to it.
PUBLIC = {
    "Envs and scenarios": {"ckm_env": _starting_with(ckm_env, "load_scenario", "Scenario")},
    "Agents and scores": {"ckm_agents": _starting_with(ckm_agents, "solve", "make_agent")},
    "Waypoints": {
        "ckm_agents.sb3": ["WaypointPolicy"],
        "ckm_env.envs": ["CANDIDATE_FEATURES", "LEVEL_FEATURES"],
    },
    "Missions": {
        "ckm_env.missions": [name for name in missions.__all__ if name not in ckm_env.__all__],
        "ckm_agents.sb3": ["TurnedToGoal"],
    },
    "Pictures": {
        "ckm_env.render": [
            *("Camera", "Look", "record"),
            *("Picture", "Layer", "Line", "Mark", "Chart", "Curve", "at_height"),
        ]
    },
    "Uncertain maps": {"ckm_env.cities": ["Worlds"], "ckm_env.maps.interpolation": ["interpolate"]},
    "Extension points": {
        "ckm_env.radio": ["LinkModel", "LINK_MODELS"],
        "ckm_env.support": ["kernel"],
        "ckm_env.envs": ["option", "KINDS"],
        "ckm_agents.solvers.registry": ["Solver", "SOLVERS"],
    },
}
ENV_PAGES = {
    "PlacementEnv": "Placement-v0",
    "CoverageEnv": "Coverage-v0",
    "RandomCityEnv": "RandomCity-v0",
    "TracedCityEnv": "RandomCity-v1",
    "ImperfectMapEnv": "ImperfectMap-v0",
}


def insert_reference(_, name, source):
    """Replace the mark in a page by the text that it stands for."""
    makers = {"api": api_text, "commands": commands_text}
    source[0] = MARK.sub(lambda m: makers[m[1]]() if m[1] in makers else env_text(m[1]), source[0])


def page_of(env_id):
    """Return the file name of an env's page, such as random-city-v1.md."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", env_id.removeprefix("ckm_env/")).lower() + ".md"


def env_text(env_id):
    """Return an env's registered arguments, and its docstring if its class has no other page."""
    if env_id in MISSIONS:
        return _as_markdown(MISSIONS[env_id])
    spec = gymnasium.spec(env_id)
    env_class, text = load_env_creator(spec.entry_point), ""
    if spec.kwargs:
        rows = [f"| `{name}` | `{value!r}` |" for name, value in spec.kwargs.items()]
        text = "\n".join(["## Registered arguments\n", "| Argument | Value |", "|---|---|", *rows])
    if ENV_PAGES[env_class.__name__] == env_id.removeprefix("ckm_env/"):
        text = f"{_as_markdown(env_class)}\n\n{text}"
    return text


def _as_markdown(described):
    """Return a class's docstring after its first line, with links and equations."""
    body = inspect.getdoc(described).partition("\n\n")[2]
    body = re.sub(r"docs/([\w-]+\.md)", r"[](../\1)", body)
    body = re.sub(r"\b[GPq]_[jk]\b(?!.*noise_)", r"$\g<0>$", body)  # Outside the equation.
    body = SINR.sub(_as_math, body)
    for name, other in ENV_PAGES.items():
        body = body.replace(name, f"[{other}]({page_of(other)})")
    return body


def _as_math(sinr):
    """Return the plain-text SINR of a docstring as an equation."""
    link, signal, others, rest = sinr.groups()
    others = others.replace("!=", r"\ne") if "!=" in others else rf"\text{{{others}}}"
    fraction = rf"\frac{{{signal}}}{{\sum_{{{others}}} {rest}}}"
    fraction = re.sub("noise|server", r"{\\mathrm{\g<0>}}", fraction)
    return f"$$\n\\mathrm{{SINR}}_{link} = {fraction}\n$$"


def commands_text():
    """Return a section for each command, with a table of its arguments and options."""
    return "\n\n".join(_command_sections(typer.main.get_command(new_app()), "ckm", None))


def _command_sections(command, name, parent):
    context = typer.Context(command, parent, name.split()[-1])
    if inner := getattr(command, "commands", None):
        for word, one in inner.items():
            yield from _command_sections(one, f"{name} {word}", context)
        return
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    records = filter(None, (one.get_help_record(context) for one in command.params))
    rows = [
        "| `{}` | {} |".format(flag.replace("|", r"\|"), _escaped(text)) for flag, text in records
    ]
    table = "\n".join(["| Argument or option | Meaning |", "|---|---|", *rows]) if rows else ""
    yield f"## {name}\n\n{command.help}\n\n```text\n{usage}\n```\n\n{table}"


def _escaped(text):
    """Keep Markdown from reading a help text as markup, and set its flags as code."""
    return re.sub(r"--[a-z-]+", r"`\g<0>`", re.sub(r"([\[\]<>|*_$])", r"\\\1", text))


def api_text():
    """Return a section for each heading, in which autodoc describes each public name."""
    sections = []
    for heading, modules in PUBLIC.items():
        entries = [_entry(module, name) for module, names in modules.items() for name in names]
        sections.append(f"## {heading}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```")
    return "\n\n".join(sections)


def _entry(module, name):
    if name.isupper():
        values = ", ".join(f"``{one!r}``" for one in getattr(importlib.import_module(module), name))
        return f".. py:data:: {module}.{name}\n\n   It holds {values}."
    for env_id, mission in MISSIONS.items():
        if name == mission.__name__:  # Its docstring is Markdown, and has a page of its own.
            summary = inspect.getdoc(mission).splitlines()[0]
            page = page_of(env_id).removesuffix(".md")
            return f".. py:class:: {module}.{name}\n\n   {summary} See :doc:`envs/{page}`."
    if name[0].isupper():
        return f".. autoclass:: {module}.{name}\n   :members:"
    return f".. autofunction:: {module}.{name}"
