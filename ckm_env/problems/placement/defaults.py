"""The env ids of placements, and the defaults of each.

The env classes, Gymnasium's registry, the commands and the benchmark all read them here. An option
that an id does not name has the default of its field in EnvConfig.
"""

from dataclasses import dataclass, field
from typing import Any

from ...storage.scenario_files import TOWN, is_town
from ..city_sets import (
    FITTED_KIND,
    IMPERFECT_KIND,
    TRACED_KIND,
    TRAINING_CITIES,
    VALIDATION_CITIES,
)
from ..scenario_links import links_beside

PLACEMENT = "ckm_env/Placement-v0"
RANDOM_CITY = "ckm_env/RandomCity-v0"
TRACED_CITY = "ckm_env/RandomCity-v1"
FAIR_POWER = "ckm_env/FairPower-v0"
UNSEEN_CITY = "ckm_env/UnseenCity-v0"
BLIND_CITY = "ckm_env/BlindCity-v0"
IMPERFECT_MAP = "ckm_env/ImperfectMap-v0"
COVERAGE = "ckm_env/Coverage-v0"

USUAL_SCENARIO = "paper"
EPISODE_STEPS = 100
HOLD_STEPS = 5  # How long a UAV flies towards a waypoint before it chooses again.
CITY_UAVS = 3
USUAL_CITIES = range(200)
TOWN_USERS = 50

Options = dict[str, Any]


@dataclass(frozen=True)
class Defaults:
    """The defaults of one env id.

    Attributes:
        of_class: Those that the id's env classes have by themselves.
        registered: Those that Gymnasium passes to the classes, and shows in the id's spec.
        in_town: Those that hold only in ``"coverage-town"`` and ``"street-town"``.
    """

    of_class: Options
    registered: Options = field(default_factory=dict)
    in_town: Options = field(default_factory=dict)

    def under(self, given: Options) -> Options:
        """Return the given options, and the defaults of all others."""
        links = links_beside(given.get("scenario"), given)
        options = self.of_class | self.registered | given | links
        if is_town(options["scenario"]):
            return self.in_town | options
        return options


def _in_cities(cities: range) -> Options:
    return {"num_uavs": CITY_UAVS, "first_city": cities.start, "num_cities": len(cities)}


def _generated(kind: str) -> Options:
    return {"scenario": kind} | _in_cities(USUAL_CITIES)


_ONE_MAP = {"scenario": USUAL_SCENARIO}
_TRAINING = _in_cities(TRAINING_CITIES)
DEFAULTS = {
    PLACEMENT: Defaults(_ONE_MAP),
    RANDOM_CITY: Defaults(_generated(FITTED_KIND)),
    TRACED_CITY: Defaults(_generated(TRACED_KIND)),
    FAIR_POWER: Defaults(
        _ONE_MAP,
        {"scenario": "munich", "num_uavs": 6, "objective": "max-min", "power_control": True},
    ),
    UNSEEN_CITY: Defaults(_generated(TRACED_KIND), _TRAINING | {"observation": "image"}),
    BLIND_CITY: Defaults(_generated(TRACED_KIND), _TRAINING | {"observation": "vector"}),
    IMPERFECT_MAP: Defaults(_generated(IMPERFECT_KIND), _TRAINING),
    COVERAGE: Defaults(
        {"scenario": TOWN, "links": "downlink", "objective": "proportional-fair"},
        in_town={"num_users": TOWN_USERS},
    ),
}
ID_OF_KIND = {FITTED_KIND: RANDOM_CITY, TRACED_KIND: TRACED_CITY, IMPERFECT_KIND: IMPERFECT_MAP}


def command_defaults(scenario: object, cities: range = VALIDATION_CITIES) -> Options:
    """Return the defaults that a scenario's name brings with it, in a command or a study."""
    if isinstance(scenario, str) and scenario in ID_OF_KIND:
        return _in_cities(cities) | {"observation": "map"}
    if is_town(scenario):
        return DEFAULTS[COVERAGE].under({"scenario": scenario})
    return {}


def given_options(options: Options) -> Options:
    """Leave out the options that are None, and so are not given.

    The exception is ``num_users``. There, None puts a user at every site, as it does in an env.
    """
    return {
        name: value for name, value in options.items() if value is not None or name == "num_users"
    }
