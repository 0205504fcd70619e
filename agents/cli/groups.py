"""The commands' options for an env, which are made from the fields of EnvConfig and of missions."""

import functools
from collections.abc import Callable
from dataclasses import Field
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, NamedTuple

import typer

from ckm_env import EnvConfig
from ckm_env.envs import (
    CITY_KINDS,
    MISSIONS,
    OPTIONS,
    RADIO_FIELDS,
    all_mission_options,
    flag_for,
    mission_names,
    mission_options,
)
from ckm_env.radio import OFF
from ckm_env.storage import TOWNS

from . import options as o

METAVARS = {int: "N", list: "X[,X...]"}
FIELDS = {**OPTIONS, **all_mission_options()}
LEVELS_HELP = "Use power control with these levels in dB, such as 0,-10,off."


class EnvFields(NamedTuple):
    """Marks a command's parameter, which gets a dict of the fields that the user has given."""

    names: tuple[str, ...]
    takes_cities: bool = False

    def parameters(self) -> list[Parameter]:
        """Return the fields as Typer's parameters."""
        parameters = []
        for name in self.names:
            kind, declaration = self._declared(name)
            parameters.append(_parameter(name, kind, declaration))
            if name == "power_control":
                levels = typer.Option(metavar="L[,L...]", help=LEVELS_HELP)
                parameters.append(_parameter("power_levels_db", str, levels))
        return parameters

    def take(self, values: dict[str, Any]) -> dict[str, Any]:
        """Remove the fields from a command's values, and return those that are given."""
        given = {name: value for name in self.names if (value := values.pop(name)) is not None}
        for name in given.keys() & FIELDS:
            if FIELDS[name].metadata["kind"] is list:
                given[name] = o.number_list(flag_for(FIELDS[name]), given[name])
        levels = values.pop("power_levels_db", None)
        if levels is not None:
            text = levels.lower().replace(OFF, "-inf")
            given["power_control"] = o.number_list("--power-levels-db", text)
        return given

    def _declared(self, name: str) -> tuple[type, Any]:
        if name == "scenario":
            kinds = f", or one of {', '.join(CITY_KINDS)}" if self.takes_cities else ""
            text = f"A bundled name, {', '.join(TOWNS)}, the path of a .toml file{kinds}."
            if "mission" in self.names:
                text += " A mission's name stands for that mission on its own maps."
            text += f"  [default: {EnvConfig.scenario}]"
            return str, typer.Argument(metavar="SCENARIO", help=text)
        if name == "mission":
            text = f"A mission to fly in the scenario: {', '.join(mission_names())}."
            return str, typer.Option(metavar="NAME", help=text)
        kind = FIELDS[name].metadata["kind"]
        texts = [_help_of(OPTIONS[name])] if name in OPTIONS else []
        for mission in MISSIONS.values() if "mission" in self.names else ():
            if name in mission_options(mission):
                texts.append(f"In {mission.name}: {_help_of(mission_options(mission)[name])}")
        flag = typer.Option(
            flag_for(FIELDS[name]), metavar=METAVARS.get(kind), help="  ".join(texts)
        )
        return str if kind is list else kind, flag


def _help_of(item: Field) -> str:
    text = item.metadata["help"]
    if item.default is None or item.default is False:
        return text
    return f"{text}  [default: {item.default}]"


def _parameter(name: str, kind: Any, declaration: Any) -> Parameter:
    annotation = Annotated[kind | None, declaration]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_MAPS = ("scenario", "num_uavs", "links", *RADIO_FIELDS, "fingerprint")
_GOAL = (*_MAPS, "num_users", "band", "objective", "threshold_db", "power_control")
_IN_ONE_CITY = tuple(name for name in OPTIONS if name not in ("first_city", "num_cities"))
_MISSIONS = ("mission", *all_mission_options())
RadioOptions = Annotated[dict[str, Any], EnvFields(RADIO_FIELDS)]
PaperOptions = Annotated[dict[str, Any], EnvFields(("scenario", *RADIO_FIELDS))]
ScenarioOptions = Annotated[dict[str, Any], EnvFields(_MAPS)]
GoalOptions = Annotated[dict[str, Any], EnvFields(_GOAL)]
PlayOptions = Annotated[dict[str, Any], EnvFields((*_GOAL, *_MISSIONS), takes_cities=True)]
FlightOptions = Annotated[
    dict[str, Any], EnvFields(("scenario", *_IN_ONE_CITY, *_MISSIONS), takes_cities=True)
]
EnvOptions = Annotated[
    dict[str, Any], EnvFields(("scenario", *OPTIONS, *_MISSIONS), takes_cities=True)
]


def add_command(app: typer.Typer, command: Callable[..., None], name: str | None = None) -> None:
    """Add a command. Typer is shown its EnvFields one by one, and the command gets their dict."""
    parameters, groups = [], {}
    for parameter in signature(command).parameters.values():
        mark = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(mark, EnvFields):
            groups[parameter.name] = mark
            parameters += mark.parameters()
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def flattened(**values: Any) -> None:
        given = {key: fields.take(values) for key, fields in groups.items()}
        command(**values, **given)

    flattened.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    # With a short help of its own, the list of commands does not cut the text.
    app.command(name, short_help=command.__doc__)(flattened)
