"""The missions that have an env id: the package's own, and those that users have registered."""

from ...support.errors import ScenarioError, check_choice, unknown
from .mission import Mission

MISSIONS: dict[str, type[Mission]] = {}
"""The registered missions, by their env ids."""
SHORT_NAMES: dict[str, str] = {}
"""What commands call the package's own missions, by their env ids."""
MODULES: dict[str, str] = {}
"""The module that registered each of the users' missions, by its env id."""


def name_of_mission(env_id: str) -> str:
    """Return what commands and tables call a mission. For a user's own, that is its id."""
    return SHORT_NAMES.get(env_id, env_id)


def mission_names() -> list[str]:
    """Return the names of the registered missions."""
    return [name_of_mission(env_id) for env_id in MISSIONS]


def find_mission(name: object) -> str | None:
    """Return the env id of the mission that has this name or id, if any has."""
    ids = {name: env_id for env_id, name in SHORT_NAMES.items()}
    return str(name) if str(name) in MISSIONS else ids.get(str(name).lower())


def id_of_mission(name: object) -> str:
    """Return the env id of the mission that has this name, such as ``"navigation"``."""
    env_id = find_mission(name)
    if env_id is None:
        advice = " For your own mission, import its module first (--import)." * ("/" in str(name))
        raise ValueError(unknown("mission", str(name), mission_names()) + advice)
    return env_id


def mission_class(env_id: str, module: str | None = None) -> type[Mission]:
    """Return a registered mission. The ``module`` that a record names is never imported."""
    if env_id not in MISSIONS and module is not None:
        raise ScenarioError(
            f"needs the mission {env_id}, which the module {module} registers, and a stored run"
            f" never imports code. If you trust that module, write `import {module}` first, or in a"
            f" command `ckm --import {module} ...`"
        )
    return MISSIONS[check_choice("mission", env_id, MISSIONS, ScenarioError)]
