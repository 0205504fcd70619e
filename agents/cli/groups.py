"""Options that several commands take together, declared once as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import typer

from ckm_env.envs import Settings

from ..evaluation.task import Task
from . import options as o


@dataclass
class TaskOptions:
    """Which env to fly in."""

    scenario: o.TaskName = "paper"
    uavs: o.Uavs = None
    actions: o.Actions = Settings.actions
    observation: o.Observation = None
    start: o.Start = Settings.start
    max_step_m: o.MaxStep = Settings.max_step_m

    def task(self, cities: range) -> Task:
        """Return the task; ``cities`` are for generated ones."""
        settings = asdict(self)
        return Task.named(settings.pop("scenario"), settings.pop("uavs"), cities, **settings)


def add_command(app: typer.Typer, command: Callable[..., None], name: str | None = None) -> None:
    """Add a command, whose description the list of commands wraps and does not cut."""
    app.command(name, short_help=command.__doc__)(_with_groups(command))


def _with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's dataclass parameters, and gather their values again."""
    groups: dict[str, type] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[parameter.name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def flattened(**values: Any) -> None:
        for name, group in groups.items():
            members = inspect.signature(group).parameters
            values[name] = group(**{member: values.pop(member) for member in members})
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    flattened.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flattened
