"""A mission's options: its fields, and the values that they may have."""

import dataclasses
import inspect
from typing import Any

import numpy as np

from ...support.errors import check_positive, check_size
from ...support.limits import MAX_UAVS
from ..config import Options
from .data_files import DataFile
from .mission import Mission

RADIO_OPTIONS = ("power_dbm", "noise_dbm")
MAP_OPTIONS = ("first_city", "num_cities", *RADIO_OPTIONS, "fingerprint")
SHARED_OPTIONS = (*MAP_OPTIONS, "episode_steps")  # Every mission takes these, and a scenario.
SETTINGS = ("scenario", "first_city", "num_cities", *RADIO_OPTIONS)  # An env can change these too.
FORM_OPTIONS = ("max_episode_steps", "render_mode", "view", "reward_fn")
# The records, and the functions and commands that also take a mission's options, use these names.
TAKEN_NAMES = frozenset(
    """agent agents algo algorithms autoreset_mode cities city deterministic device display env
    env_id envs episodes folder force format help hold hyperparameters id imports iqm json
    max_evaluations metadata metrics mission mission_id module name num_envs num_threads output
    per_uav progress_bar record reset resume reward scenario scenarios seed seeds sheet simulator
    solver_seeds solvers spec steps sweep task tasks time_limit_s uavs validation versus
    waypoints""".split()  # noqa: SIM905
)
OVERRIDABLE = ("num_uavs", "actions", "max_step_m")


def mission_options(kind: type[Mission]) -> Options:
    """Return a mission's own options."""
    return {item.name: item for item in dataclasses.fields(kind)}


def options_of(mission: Mission) -> dict[str, Any]:
    """Return the values of a mission's own options."""
    return {name: getattr(mission, name) for name in mission_options(type(mission))}


def new_mission(kind: type[Mission], options: dict[str, Any]) -> Mission:
    """Return a mission with these options, whose values can be stored and compared."""
    mission = kind(**{name: _as_tuples(value) for name, value in options.items()})
    own = vars(mission)  # The class is frozen, so the checked values are written here.
    for name, value in options_of(mission).items():
        own[name] = _plain(name, value)
    check_size("num_uavs", mission.num_uavs, MAX_UAVS)
    check_positive("max_step_m", mission.max_step_m)
    return mission


def check_class(kind: Any) -> None:
    """Refuse a class that cannot be registered as a mission."""
    if not isinstance(kind, type) or not issubclass(kind, Mission):
        raise TypeError(f"a mission must be a subclass of ckm_env.Mission, not {kind!r:.60}")
    if inspect.isabstract(kind):
        raise TypeError(
            f"{kind.__name__} must define {', '.join(sorted(kind.__abstractmethods__))}"
        )
    fields = mission_options(kind)
    for name, annotation in inspect.get_annotations(kind).items():
        if "__dataclass_fields__" not in vars(kind) and "ClassVar" not in str(annotation):
            raise TypeError(
                f"{name} is not an option of {kind.__name__}; write @dataclass(frozen=True,"
                " kw_only=True) above the class"
            )
    for name, item in fields.items():
        _check_field(kind, name, item)
    for name in ("totals", "events", "info_keys"):
        if isinstance(getattr(kind, name), str):
            raise TypeError(f'{kind.__name__}.{name} must be a tuple of names, such as ("cost",)')
    if kind.scored not in (None, *kind.totals, *kind.events):
        raise TypeError(f"{kind.__name__}.scored must be one of its totals, not {kind.scored!r}")


def _check_field(kind: type[Mission], name: str, item: dataclasses.Field) -> None:
    is_taken = name in (*TAKEN_NAMES, *SHARED_OPTIONS, *FORM_OPTIONS) or hasattr(Mission, name)
    if is_taken and name not in OVERRIDABLE:
        raise TypeError(
            f"{kind.__name__} cannot have an option named {name}, since the package uses that name"
        )
    if item.default is dataclasses.MISSING:
        raise TypeError(
            f"the option {name} of {kind.__name__} needs a plain default; use a tuple for a list"
        )
    if getattr(kind, name) is not item.default:
        raise TypeError(
            f"{kind.__name__}.{name} does not change the option's default; give it a type, as in"
            f" {name}: {type(item.default).__name__} = ..."
        )


def _as_tuples(value: Any) -> Any:
    """JSON and TOML have only lists, which cannot be hashed."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(_plain(name, one) for one in value)
    if value is None or isinstance(value, int | float | str | DataFile):
        return value
    raise ValueError(
        f"{name} must be a number, a text, None or a tuple of those, so that a run can store it,"
        f" not {value!r:.60}"
    )
