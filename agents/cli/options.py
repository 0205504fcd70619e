"""The arguments that several commands share."""

import ast
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ckm_env.envs import VALIDATION_CITIES

from ..reports.entries import Named

Seed = Annotated[
    int,
    Option(
        min=0,
        max=2**32 - 1,
        metavar="N",
        help="The random seed of the starts, the users, and any random agent. Episode i has this"
        " seed plus i, so the seeds 0 and 1 share all episodes but one.",
    ),
]
AgentName = Annotated[
    str | None,
    Option(
        "--agent",
        help="The agent: a built-in name, a run folder, an .npz or .zip file, or module:function."
        " Without a SCENARIO, a trained agent flies in its own env."
        "  [default: dfo; optimal in a mission]",
    ),
]
ResetOptions = Annotated[
    list[str] | None,
    Option(
        "--reset",
        metavar="NAME=X,Y",
        help="An option of a mission's reset, such as goal=70,120. Repeat it for each.",
    ),
]
AGENTS_HELP = (
    "The agents: built-in names, run folders, folders of runs, .npz or .zip files, or"
    " module:factory. NAME=AGENT gives one a name, and agents of one name are pooled as its seeds."
)
OwnSolvers = Annotated[
    list[str] | None,
    Option(
        "--solvers",
        metavar="module:function,...",
        help="Your own solvers, to add to the agents. Each takes (scenario, rng) and returns"
        " positions.",
    ),
]
RewardName = Annotated[
    str | None,
    Option(
        "--reward-fn",
        metavar="module:function",
        help="Your own reward. It changes what an agent learns, and never a score.",
    ),
]
Episodes = Annotated[int, Option(min=1, metavar="N", help="How many episodes to fly.")]
City = Annotated[
    int | None,
    Option(
        min=0,
        metavar="N",
        help="The number of the generated city to fly in.  [default: 1000 + seed]",
    ),
]
MaxEvaluations = Annotated[
    int | None, Option(help="How many placements dfo and dfo-paper may evaluate.  [default: 300]")
]
TimeLimit = Annotated[
    float,
    Option(
        help="The time limit of each search for an optimum. If it is reached, scores are shares of"
        " a bound."
    ),
]
Crs = Annotated[
    str | None, Option(help="The coordinate system, such as EPSG:32633, if the file has none.")
]
View = Annotated[str, Option(help="The view: maps, or city for a 3-D view of the buildings.")]
Sheet = Annotated[
    str, Option(help="The layer of colours on the city: gain, objective, or none to switch it off.")
]
SheetOf = Annotated[
    int,
    Option(min=1, metavar="K", help="The number of the link that this layer is shown for, from 1."),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Force = Annotated[bool, Option("--force", help="Overwrite existing files.")]
OutputToml = Annotated[
    Path,
    Option("--output", "-o", metavar="OUT.toml", help="The .toml file to write the scenario to."),
]


def one_city(city: int | None, seed: int) -> range:
    """Return the range of the one city that a single flight takes place in."""
    number = VALIDATION_CITIES.start + seed if city is None else city
    return range(number, number + 1)


def listed(texts: list[str] | None) -> list[str]:
    """Return the names in a repeated option, where a path may hold a comma."""
    return [
        name.strip()
        for text in texts or ()
        for name in ([text] if os.path.exists(text) else text.split(","))
    ]


def agents_in(texts: list[str] | None) -> list[str | Named]:
    """Return the agents of ``--agents``. Those of one ``NAME=AGENT`` become the seeds of one."""
    agents: list[str | Named] = []
    seeds: dict[str, list[str]] = {}
    for text in listed(texts):
        label, equals, agent = (part.strip() for part in text.partition("="))
        if not equals or not label or os.path.exists(text):
            agents.append(text)
            continue
        if label not in seeds:
            seeds[label] = []
            agents.append(Named(label, seeds[label]))
        seeds[label].append(agent)
    return agents


def hyperparameters_in(texts: list[str] | None) -> dict[str, Any] | None:
    """Return the values in a repeated "learning_rate=1e-4". A dot goes into a nested dict."""
    hyperparameters: dict[str, Any] = {}
    for text in texts or ():
        name, value = name_and_value("--hyperparameters", text, "learning_rate=1e-4")
        *outer, key = name.split(".")
        table = hyperparameters
        for part in outer:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise ValueError(f"--hyperparameters gives {part} twice")
        if key in table:
            raise ValueError(f"--hyperparameters gives {name} twice")
        table[key] = _literal(value)
    return hyperparameters or None


def name_and_value(flag: str, text: str, example: str) -> tuple[str, str]:
    """Return the two sides of "name=value"."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{flag} must be a name and a value, as in {example}, not {text!r}")
    return name.strip(), value.strip()


def _literal(text: str) -> Any:
    """Return a value that is written as in JSON or in Python. Any other is a text."""
    for read in json.loads, ast.literal_eval:
        with suppress(ValueError, SyntaxError, RecursionError):
            return read(text)
    return text


def number_list(name: str, text: str) -> list[float]:
    """Return the numbers in "1.5,2"."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name} must be numbers with commas between them, not {text!r}") from None


def pair(name: str, text: str) -> tuple[float, float]:
    """Return the two numbers in "1.5,2"."""
    numbers = number_list(name, text)
    if len(numbers) != 2:
        raise ValueError(f"{name} must be two numbers with a comma between them, not {text!r}")
    return numbers[0], numbers[1]


def pairs(name: str, texts: list[str]) -> list[tuple[float, float]]:
    """Return the pairs of a repeated option; one value may also hold several, as in "1,2;3,4"."""
    return [pair(name, part) for text in texts for part in text.split(";")]


def reset_options(texts: list[str] | None) -> dict[str, list[float]]:
    """Return the options in a repeated "goal=70,120"."""
    options = {}
    for text in texts or ():
        name, equals, numbers = text.partition("=")
        if not equals:
            raise ValueError(f"--reset must be a name and numbers, as in goal=70,120, not {text!r}")
        options[name.strip().lower()] = number_list(f"--reset {name}", numbers)
    return options
