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
    kind_of_option,
    mission_names,
    mission_options,
    name_of_mission,
)
from ckm_env.radio import OFF
from ckm_env.storage import TOWNS
from ckm_env.support import check_choice

from ..evaluation.sweeps import NOT_SWEPT
from . import options as o

METAVARS = {int: "N", list: "X[,X...]"}
LEVELS_HELP = "Use power control with these levels in dB, such as 0,-10,off."


class EnvFields(NamedTuple):
    """Marks a command's parameter, which gets a dict of the fields that the user has given."""

    names: tuple[str, ...]
    takes_cities: bool = False

    def all_names(self) -> tuple[str, ...]:
        """Return the names. With ``"mission"``, they include the options of every mission."""
        return (*self.names, *all_mission_options()) if "mission" in self.names else self.names

    def parameters(self) -> list[Parameter]:
        """Return the fields as Typer's parameters."""
        parameters = []
        for name in self.all_names():
            kind, declaration = self._declared(name)
            parameters.append(_parameter(name, kind, declaration))
            if name == "power_control":
                levels = typer.Option(metavar="L[,L...]", help=LEVELS_HELP)
                parameters.append(_parameter("power_levels_db", str, levels))
        return parameters

    def take(self, values: dict[str, Any]) -> dict[str, Any]:
        """Remove the fields from a command's values, and return those that are given."""
        taken, fields = {name: values.pop(name) for name in self.all_names()}, _fields()
        given = {name: value for name, value in taken.items() if value is not None}
        for name in given.keys() & fields:
            if kind_of_option(fields[name]) is list:
                given[name] = o.number_list(flag_for(fields[name]), given[name])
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
        item = _fields()[name]
        kind, flag = kind_of_option(item), flag_for(item)
        if kind is bool and name not in OPTIONS:
            flag += f"/--no-{flag[2:]}"
        texts = [_help_of(OPTIONS[name])] if name in OPTIONS else []
        for env_id, mission in MISSIONS.items() if "mission" in self.names else ():
            if name in mission_options(mission):
                own = mission_options(mission)[name]
                texts.append(f"In {name_of_mission(env_id)}: {_help_of(own)}")
        declaration = typer.Option(flag, metavar=METAVARS.get(kind), help="  ".join(texts))
        return str if kind is list else kind, declaration


def _fields() -> dict[str, Field]:
    return {**OPTIONS, **all_mission_options()}


def sweep_in(texts: list[str] | None) -> dict[str, list[Any]]:
    """Return the options and their values in a repeated "threshold_db=-5,0,5".

    An option is named by its keyword, or by its flag.
    """
    sweep, fields = {}, _fields()
    flags = {flag_for(item)[2:].replace("-", "_"): key for key, item in fields.items()}
    for text in texts or ():
        name, values = o.name_and_value("--sweep", text, "power_dbm=10,20,30")
        name = name.lower().lstrip("-").replace("-", "_")
        key = flags.get(name, name)
        if key not in NOT_SWEPT:  # Those are refused with their reasons.
            check_choice("option to sweep", key, ["scenario", *fields])
        if key in sweep:
            raise ValueError(f"--sweep has {key} twice")
        kind = kind_of_option(fields[key]) if key in fields else str
        sweep[key] = [_swept_value(key, kind, value) for value in o.listed([values])]
    return sweep


def _swept_value(key: str, kind: type, text: str) -> Any:
    if text.lower() == "none":
        return None
    if kind is bool:
        return check_choice(f"value of {key}", text.lower(), ("true", "false")) == "true"
    if kind not in (int, float, list):
        return text
    try:
        return int(text) if kind is int else float(text)
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise ValueError(f"the sweep of {key} takes {wanted}, not {text!r}") from None


def _help_of(item: Field) -> str:
    text = item.metadata.get("help", "An option.")
    if item.default is None or item.default is False:
        return text
    return f"{text}  [default: {item.default}]"


def _parameter(name: str, kind: Any, declaration: Any) -> Parameter:
    annotation = Annotated[kind | None, declaration]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_MAPS = ("scenario", "num_uavs", "links", *RADIO_FIELDS, "fingerprint")
_GOAL = (*_MAPS, "num_users", "band", "objective", "threshold_db", "power_control")
_IN_ONE_CITY = tuple(name for name in OPTIONS if name not in ("first_city", "num_cities"))
RadioOptions = Annotated[dict[str, Any], EnvFields(RADIO_FIELDS)]
PaperOptions = Annotated[dict[str, Any], EnvFields(("scenario", *RADIO_FIELDS))]
ScenarioOptions = Annotated[dict[str, Any], EnvFields(_MAPS)]
GoalOptions = Annotated[dict[str, Any], EnvFields(_GOAL)]
PlayOptions = Annotated[dict[str, Any], EnvFields((*_GOAL, "mission"), takes_cities=True)]
FlightOptions = Annotated[
    dict[str, Any], EnvFields(("scenario", *_IN_ONE_CITY, "mission"), takes_cities=True)
]
EnvOptions = Annotated[
    dict[str, Any], EnvFields(("scenario", *OPTIONS, "mission"), takes_cities=True)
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
