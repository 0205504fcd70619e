"""Options that several commands take together: those of an EnvConfig, and those of a picture."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any, NamedTuple

import typer

from ckm_env import EnvConfig
from ckm_env.envs import CITY_KINDS, OPTIONS, RADIO_FIELDS, flag_of
from ckm_env.power import OFF
from ckm_env.support import check_size

from . import options as o

METAVARS = {int: "N", list: "X[,X...]"}
LEVELS_HELP = "Power control with other levels, as in 0,-10,off."


class EnvFields(NamedTuple):
    """Marks a command's parameter as the dict of those of these fields that the user has given."""

    names: tuple[str, ...]
    takes_cities: bool = False

    def parameters(self) -> list[inspect.Parameter]:
        """Return the fields as Typer's parameters."""
        declared: dict[str, Any] = {}
        if "scenario" in self.names:
            kinds = f", {' or '.join(CITY_KINDS)}" * self.takes_cities
            text = f"A bundled name, the path of a .toml file{kinds}.  [default: paper]"
            declared["scenario"] = Annotated[
                str | None, typer.Argument(metavar="SCENARIO", help=text)
            ]
        for name in (name for name in self.names if name in OPTIONS):
            field = OPTIONS[name]
            kind, text = field.metadata["kind"], field.metadata["help"]
            text += f"  [default: {field.default}]" * bool(field.default)
            flag = typer.Option(flag_of(name), metavar=METAVARS.get(kind), help=text)
            declared[name] = Annotated[(str if kind is list else kind) | None, flag]
            if name == "power_control":
                declared["power_levels_db"] = Annotated[
                    str | None, typer.Option(metavar="L[,L...]", help=LEVELS_HELP)
                ]
        keyword = inspect.Parameter.KEYWORD_ONLY
        return [
            inspect.Parameter(name, keyword, default=None, annotation=declared[name])
            for name in declared
        ]

    def given(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return the fields that are in a command's values, as an EnvConfig takes them."""
        given = {name: values[name] for name in self.names if values[name] is not None}
        for name in given.keys() & OPTIONS:
            if OPTIONS[name].metadata["kind"] is list:
                given[name] = o.number_list(flag_of(name), given[name])
        if (levels := values.get("power_levels_db")) is not None:
            text = levels.lower().replace(OFF, "-inf")
            given["power_control"] = o.number_list("--power-levels-db", text)
        return given


_MAPS = ("scenario", "num_uavs", "links", *RADIO_FIELDS, "fingerprint")
_GOAL = (*_MAPS, "objective", "power_control")
_IN_ONE_CITY = tuple(name for name in OPTIONS if name not in ("first_city", "num_cities"))
RadioOptions = Annotated[dict[str, Any], EnvFields(RADIO_FIELDS)]
PaperOptions = Annotated[dict[str, Any], EnvFields(("scenario", *RADIO_FIELDS))]
ScenarioOptions = Annotated[dict[str, Any], EnvFields(_MAPS)]
GoalOptions = Annotated[dict[str, Any], EnvFields(_GOAL)]
PlayOptions = Annotated[dict[str, Any], EnvFields(_GOAL, takes_cities=True)]
FlightOptions = Annotated[dict[str, Any], EnvFields(("scenario", *_IN_ONE_CITY), takes_cities=True)]
EnvOptions = Annotated[dict[str, Any], EnvFields(("scenario", *OPTIONS), takes_cities=True)]


@dataclass
class PictureOptions:
    """How a flight is drawn."""

    view: o.View = "maps"
    sheet: o.Sheet = "gain"
    sheet_of: o.SheetOf = 1

    def env_of(self, config: EnvConfig, **more: Any) -> Any:
        """Return an env, with its display set up."""
        from ckm_env.render import Look

        look = Look(
            sheet=self.sheet, chosen=check_size("--sheet-of", self.sheet_of, config.num_uavs) - 1
        )
        env = config.make(view=self.view, **more)
        if env.unwrapped.display:
            env.unwrapped.display.look = look
        return env


def add_command(app: typer.Typer, command: Callable[..., None], name: str | None = None) -> None:
    """Add a command, whose description the list of commands wraps and does not cut."""
    app.command(name, short_help=command.__doc__)(_with_groups(command))


def _with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's groups, and gather their values again."""
    parameters = _flattened(command)

    @functools.wraps(command)
    def flattened(**values: Any) -> None:
        _gathered(command, values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    flattened.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flattened


def _flattened(function: Any) -> list[inspect.Parameter]:
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if fields := _fields_of(parameter):
            parameters += fields.parameters()
        else:
            is_group = is_dataclass(parameter.annotation)
            parameters += _flattened(parameter.annotation) if is_group else [parameter]
    return parameters


def _gathered(function: Any, values: dict[str, Any]) -> Any:
    """Call a command, or make a group, from the flat values."""
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if fields := _fields_of(parameter):
            arguments[name] = fields.given(values)
        else:
            is_group = is_dataclass(parameter.annotation)
            arguments[name] = _gathered(parameter.annotation, values) if is_group else values[name]
    return function(**arguments)


def _fields_of(parameter: inspect.Parameter) -> EnvFields | None:
    mark = getattr(parameter.annotation, "__metadata__", [None])[0]
    return mark if isinstance(mark, EnvFields) else None
