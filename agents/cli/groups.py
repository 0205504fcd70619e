"""Options that several commands take together, declared once as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import typer

from ckm_env import Scenario, load_scenario
from ckm_env.envs import EPISODE_STEPS, Links, Settings, shared_map_set
from ckm_env.power import OFF
from ckm_env.support import check_size

from ..evaluation.task import Task
from . import options as o
from .output import progress_bar


@dataclass
class LinkOptions:
    """Radio parameters in place of a scenario's own: one number, or one per link."""

    power_dbm: o.PowerDbm = None
    noise_dbm: o.NoiseDbm = None
    weights: o.Weights = None

    def parsed(self) -> Links:
        """Return them as numbers."""
        given = {name: text for name, text in asdict(self).items() if text is not None}
        return Links(
            **{name: o.number_list(f"--{name.replace('_', '-')}", given[name]) for name in given}
        )


@dataclass
class GoalOptions:
    """What to maximise, and whether the UAVs choose their powers."""

    objective: o.Objective = Settings.objective
    power_control: o.PowerControl = False
    power_levels_db: o.PowerLevels = None

    def parsed(self) -> dict[str, Any]:
        """Return them as the keywords of ``gymnasium.make`` and ``solve``."""
        levels: Any = self.power_control
        if self.power_levels_db is not None:
            text = self.power_levels_db.lower().replace(OFF, "-inf")
            levels = o.number_list("--power-levels-db", text)
        return Settings(objective=self.objective, power_control=levels).goal


@dataclass(kw_only=True)
class ScenarioOptions:
    """Which scenario to work on."""

    scenario: o.ScenarioName = "paper"
    uavs: o.Uavs = None
    links: LinkOptions

    def load(self) -> Scenario:
        """Return the scenario."""
        return self.links.parsed().applied_to(load_scenario(self.scenario).first(self.uavs))


@dataclass(kw_only=True)
class TaskOptions:
    """Which env to fly in."""

    scenario: o.TaskName = "paper"
    uavs: o.Uavs = None
    links: LinkOptions
    goal: GoalOptions
    episode_steps: o.EpisodeSteps = EPISODE_STEPS
    actions: o.Actions = Settings.actions
    observation: o.Observation = None
    start: o.Start = Settings.start
    max_step_m: o.MaxStep = Settings.max_step_m

    def task(self, cities: range) -> Task:
        """Return the task; ``cities`` are for generated ones."""
        options = self.goal.parsed() | self.links.parsed().given
        for item in fields(Settings):
            if item.name not in options:
                options[item.name] = getattr(self, item.name)
        return Task.named(self.scenario, self.uavs, cities, self.episode_steps, **options)


@dataclass
class PictureOptions:
    """How a flight is drawn."""

    view: o.View = "maps"
    sheet: o.Sheet = "gain"
    sheet_of: o.SheetOf = 1

    def env_of(self, task: Task, **more: Any) -> Any:
        """Return a task's env, with its display set up."""
        from ckm_env.render import Look

        look = Look(
            sheet=self.sheet, chosen=check_size("--sheet-of", self.sheet_of, task.num_uavs) - 1
        )
        env = task.make(view=self.view, **more)
        if env.unwrapped.display:
            env.unwrapped.display.look = look
        return env


def add_command(app: typer.Typer, command: Callable[..., None], name: str | None = None) -> None:
    """Add a command, whose description the list of commands wraps and does not cut."""
    app.command(name, short_help=command.__doc__)(_with_groups(command))


def _with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's dataclass parameters, and gather their values again."""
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
        is_group = is_dataclass(parameter.annotation)
        parameters += _flattened(parameter.annotation) if is_group else [parameter]
    return parameters


def _gathered(function: Any, values: dict[str, Any]) -> Any:
    """Call a command, or make a group, from the flat values."""
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        is_group = is_dataclass(parameter.annotation)
        arguments[name] = _gathered(parameter.annotation, values) if is_group else values[name]
    return function(**arguments)


@contextmanager
def cities_built(task: Task) -> Iterator[None]:
    """Build any generated cities with a progress bar. Envs made in the block then share them."""
    with progress_bar("Building cities") as progress:
        held = task.scenarios.generated and shared_map_set(task.scenarios, progress)
    yield
    del held
