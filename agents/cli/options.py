"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ckm_env.envs import VALIDATION_CITIES

Seed = Annotated[
    int,
    Option(
        min=0,
        max=2**32 - 1,
        metavar="N",
        help="For the starts and users, and for agents that are random.",
    ),
]
AgentName = Annotated[
    str,
    Option(
        "--agent",
        help="A built-in name, a run folder, an .npz or .zip file, or module:function.",
    ),
]
AGENTS_HELP = "Names, run folders, folders of runs, .npz or .zip files, or module:factory."
OwnSolvers = Annotated[
    list[str] | None,
    Option(
        "--solvers",
        metavar="module:function,...",
        help="Your own solvers, each from (scenario, rng) to positions, to add to the agents.",
    ),
]
Episodes = Annotated[int, Option(min=1, metavar="N", help="How many episodes to fly.")]
City = Annotated[
    int | None,
    Option(min=0, metavar="N", help="For generated cities: which city.  [default: 1000 + seed]"),
]
MaxEvaluations = Annotated[
    int | None, Option(help="The budget of dfo and dfo-paper.  [default: 300]")
]
TimeLimit = Annotated[
    float, Option(help="For the exhaustive search; past it, shares are of a bound.")
]
Crs = Annotated[
    str | None, Option(help="The coordinate system, such as EPSG:32633, if the file has none.")
]
View = Annotated[str, Option(help="maps, or city for an oblique view of the buildings.")]
Sheet = Annotated[str, Option(help="What the city's sheet shows: gain, objective or none.")]
SheetOf = Annotated[int, Option(min=1, metavar="K", help="Whose station or UAV the sheet is of.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
Force = Annotated[bool, Option("--force", help="Overwrite existing files.")]
OutputToml = Annotated[
    Path, Option("--output", "-o", metavar="OUT.toml", help="The scenario to write.")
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
        for name in ([text] if Path(text).exists() else text.split(","))
    ]


def number_list(name: str, text: str) -> list[float]:
    """Return the numbers in "1.5,2"."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name} must be numbers with commas between them, not {text!r}") from None


def pair(name: str, text: str) -> tuple[float, float]:
    """Return the two numbers in "1.5,2"."""
    if len(numbers := number_list(name, text)) != 2:
        raise ValueError(f"{name} must be two numbers with a comma between them, not {text!r}")
    return numbers[0], numbers[1]


def pairs(name: str, texts: list[str]) -> list[tuple[float, float]]:
    """Return the pairs of a repeated option; one value may also hold several, as in "1,2;3,4"."""
    return [pair(name, part) for text in texts for part in text.split(";")]
