"""EnvConfig holds all settings of an env, as one value that can be stored and compared.

A new option is one field here. The env's keywords, the commands' flags, a study's keys, the stored
records and the check that an agent fits its env are all made from the fields.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np

from ...radio.links import LINK_MODELS, SHARED, THRESHOLD_DB, checked_threshold_db
from ...radio.objective import DEFAULT_OBJECTIVE, OBJECTIVES
from ...radio.power import PowerControl, checked_power_control
from ...radio.users import Crowds
from ...scenario import Scenario, ScenarioSource, load_scenario
from ...storage.scenario_files import LINK_DEFAULTS, TOWN
from ...support.errors import (
    ScenarioError,
    blaming,
    check_choice,
    check_count,
    check_keywords,
    check_positive,
    check_size,
)
from ...support.limits import MAX_EPISODE_STEPS
from ...support.reporting import Progress, silent
from ..actions import ACTIONS
from ..city_sets import (
    IMPERFECT_KIND,
    TRAINING_CITIES,
    VALIDATION_CITIES,
)
from ..config import Config, flag_for, option, per_link, with_radio
from ..map_set import MapSet
from ..map_sources import (
    CitySource,
    MapSource,
    OneScenario,
    findable,
    is_built_in,
    source_of,
    unchanged,
)
from ..prior import FAST, PLAN, check_prior
from ..scenario_links import links_beside
from .defaults import (
    COVERAGE,
    DEFAULTS,
    EPISODE_STEPS,
    ID_OF_KIND,
    PLACEMENT,
    USUAL_SCENARIO,
    command_defaults,
    given_options,
)
from .observations import EGOCENTRIC, KINDS

RADIO_FIELDS = tuple(LINK_DEFAULTS)
SCENARIO_FIELDS = ("scenario", "num_uavs", "first_city", "num_cities")
LINK_FIELDS = ("links", "band", "threshold_db")
# These decide the scenarios.
MAP_FIELDS = (*SCENARIO_FIELDS, *RADIO_FIELDS, *LINK_FIELDS, "num_users", "fingerprint")
PRIOR_FIELDS = ("prior", "prior_fingerprint")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How UAVs act, observe, start and are rewarded: the part that ``EnvView.settings`` gives."""

    actions: str = option("continuous", str, "The kind of actions: continuous or discrete.")
    observation: str = option(
        "vector", str, "The kind of observation: vector, egocentric, map or image."
    )
    start: str = option("random", str, "Where the UAVs start: random or hover.")
    max_step_m: float = option(10.0, float, "The longest continuous move, in metres.")
    objective: str = option(DEFAULT_OBJECTIVE, str, f"One of {', '.join(OBJECTIVES)}.")
    power_control: PowerControl = option(
        False, bool, "Let each UAV choose its power: 0, -3, ..., -30 dB below full power, or off."
    )

    def __post_init__(self) -> None:
        check_choice("actions", self.actions, ACTIONS)
        check_choice("observation", self.observation, [*KINDS, EGOCENTRIC])
        check_choice("start", self.start, ("random", "hover"))
        check_choice("objective", self.objective, OBJECTIVES)
        vars(self)["max_step_m"] = check_positive("max_step_m", self.max_step_m)
        vars(self)["power_control"] = checked_power_control(self.power_control)

    @property
    def discrete(self) -> bool:
        """Whether actions are moves of one cell."""
        return self.actions == "discrete"

    @property
    def goal(self) -> dict[str, Any]:
        """The objective and the power control, as keywords of ``solve``."""
        return {"objective": self.objective, "power_control": self.power_control}


@dataclass(frozen=True, kw_only=True, eq=False)
class EnvConfig(Config, Settings):
    """All settings of an env: the keywords that PlacementEnv describes, and its maps.

    ``EnvConfig(**config.record())`` restores a config. It reads the maps only when they are needed,
    and refuses them if they have changed. Equal configs have equal maps, wherever those are stored.

    Attributes:
        scenario: A bundled name, a path or a kind of generated cities. It is empty for a Scenario
            object.
        first_city, num_cities: None unless the cities are generated.
        num_users: None unless the link model has users.
        episode_steps: None if episodes never end.
        fingerprint: The scenario's fingerprint, or None for generated cities.
        prior: None, ``"fast"``, a bundled name or a path; empty for a Scenario object. In
            ImperfectMap-v0 it is ``"plan"`` unless it is ``"fast"``.
        prior_fingerprint: The prior's fingerprint, if the prior is a scenario.
        name: The name of the maps. It is filled in when they are first read.
    """

    scenario: Any = USUAL_SCENARIO
    num_uavs: int = option(
        None, int, "The number of UAVs. By default one per station, or 3 in the downlink.", "--uavs"
    )
    first_city: int = option(
        None,
        int,
        f"The number of the first generated city. By default {VALIDATION_CITIES.start}, or"
        f" {TRAINING_CITIES.start} for training.",
    )
    num_cities: int = option(
        None,
        int,
        f"How many generated cities to use. By default {len(VALIDATION_CITIES)}, or"
        f" {len(TRAINING_CITIES)} for training.",
        "--cities",
    )
    links: str = option("uplink", str, "The link model: uplink, or downlink to many users.")
    num_users: int = option(
        None, int, "The number of users in the downlink. By default one per site.", "--users"
    )
    band: str = option(
        SHARED, str, "Whether the UAVs of the downlink use one band: shared or separate."
    )
    threshold_db: float = option(
        THRESHOLD_DB, float, "The SINR that a link needs to count as covered."
    )
    power_dbm: Any = option(None, list, "Each UAV's power, instead of the scenario's.")
    noise_dbm: Any = option(None, list, "Each station's noise power, instead of the scenario's.")
    weights: Any = option(None, list, "Each link's weight, instead of the scenario's.")
    episode_steps: int | None = option(EPISODE_STEPS, int, "The number of steps in an episode.")
    fingerprint: str | None = option(
        None, str, "Refuse the scenario if its fingerprint differs from this one."
    )
    prior: Any = option(
        None, str, "The maps that agents see instead of the true ones: fast, or a scenario."
    )
    prior_fingerprint: str | None = None
    name: str = None  # type: ignore[assignment]

    def __new__(cls, **given: Any) -> Self:
        # Only here can an option that is left out be told from one that is given its default.
        config = super().__new__(cls)
        vars(config)["_scenario_links"] = links_beside(given.get("scenario"), given)
        return config

    def __post_init__(self) -> None:
        super().__post_init__()
        own = vars(self)  # The class is frozen, so the checked values are written here.
        own.update(own.pop("_scenario_links"))
        check_choice("links", self.links, LINK_MODELS)
        own["threshold_db"] = checked_threshold_db(self.threshold_db)
        if not LINK_MODELS[self.links].has_users:
            if self.num_users is not None:
                raise ValueError("only the downlink has num_users; give links='downlink' (--links)")
        elif self.generated:
            raise ValueError(f"generated cities have no sites for users; use {TOWN}")
        for key in RADIO_FIELDS:
            if own[key] is not None:
                own[key] = per_link(key, own[key])
        if self.episode_steps is not None:
            own["episode_steps"] = check_count("episode_steps", self.episode_steps)
        own["prior"] = self._checked_prior()
        if self.has_given_prior and self.prior_fingerprint is None:
            own.update(self._of_prior())
        if self.name is None:
            own.update(self._of_maps())

    @classmethod
    def of_id(cls, env_id: str) -> Self:
        """Return the config of a registered id that is given no arguments."""
        return cls(**DEFAULTS[env_id].under({}))

    @classmethod
    def of_keywords(cls, keywords: dict[str, Any], **scenario: Any) -> Self:
        """Return the config for an env class's arguments. A misspelt one raises a helpful error."""
        for name in keywords:
            if name in SCENARIO_FIELDS:
                raise TypeError(
                    f"{name} is an option of another env id; give that id to make_sb3_env or"
                    " parallel_env as env_id"
                )
        names = [name for name in OPTIONS if name != "episode_steps"]
        of_forms = "max_episode_steps", "render_mode", "view", "reward_fn"
        check_keywords(keywords, ["scenario", *names, *of_forms])
        return cls(**keywords, **scenario)

    @classmethod
    def named(
        cls,
        scenario: ScenarioSource = USUAL_SCENARIO,
        cities: range = VALIDATION_CITIES,
        **options: Any,
    ) -> Self:
        """Return the config for a command's arguments. None stands for an option not given.

        Generated cities have the ``"map"`` observation by default, and ``cities`` are their default
        numbers. The town of Coverage-v0 has the defaults of that env id. As in that env,
        ``num_users=None`` puts a user at every site.
        """
        if "max_episode_steps" in options:  # This is its name in gymnasium.make.
            options["episode_steps"] = options.pop("max_episode_steps")
        check_keywords(options, OPTIONS)
        given = given_options(options)
        check_size("episode_steps", given.get("episode_steps", 1), MAX_EPISODE_STEPS)
        defaults = command_defaults(source_of(scenario), cities)
        if "links" in defaults and given.get("links") == "uplink":
            defaults = {}
        if "num_cities" not in defaults:
            given |= {"first_city": None, "num_cities": None}
        given["scenario"] = scenario
        return cls(**defaults | given)

    @property
    def source(self) -> MapSource:
        """Where the maps come from."""
        if self.generated:
            cities = self.first_city, self.num_cities, self.num_uavs
            return CitySource(self.scenario, *cities, self.fingerprint, self.prepared)
        return OneScenario(self.scenario, self.name, self.fingerprint, self.prepared)

    @property
    def draws_users(self) -> bool:
        """Whether the users change from one episode to the next."""
        return self.num_users is not None and self.num_users < self.scenarios[0].num_stations

    @property
    def has_many_cases(self) -> bool:
        """Whether episodes differ in their city or their users, and so in their optimum."""
        return self.draws_users or len(self.cities) > 1

    @property
    def has_given_prior(self) -> bool:
        """Whether the prior is a scenario, and neither the fast model nor a town's plan."""
        if isinstance(self.prior, str):
            return self.prior not in (FAST, PLAN)
        return self.prior is not None

    @property
    def prior_needs_file(self) -> bool:
        """Whether the prior is the user's own, so that it cannot be loaded by name."""
        return self.has_given_prior and not is_built_in(self.prior)

    @property
    def env_id(self) -> str:
        """The id that takes ``keywords``."""
        if self.generated:
            return ID_OF_KIND[self.scenario]
        return COVERAGE if self.links == "downlink" else PLACEMENT

    @property
    def settings(self) -> Settings:
        """The fields that belong to Settings."""
        return Settings(**{item.name: getattr(self, item.name) for item in fields(Settings)})

    @cached_property
    def prior_scenario(self) -> Scenario:
        """A prior that is a scenario, as it was given."""
        if self.prior == "":
            raise ScenarioError("the prior was a Scenario object; give it again as prior")
        with blaming(f"the prior (which is {FAST!r} or a scenario)"):
            return unchanged(load_scenario(self.prior), self.prior_fingerprint, self.prior)

    def prepared(self, scenario: Scenario) -> Scenario:
        """Return a scenario with this link model, number of UAVs and radio parameters."""
        model = LINK_MODELS[self.links]
        scenario = model.attach(
            scenario, self.num_uavs, band=self.band, threshold_db=self.threshold_db
        )
        radio = {key: getattr(self, key) for key in RADIO_FIELDS}
        return with_radio(scenario, radio, model.link_owners)

    def map_set(self, progress: Progress = silent) -> MapSet:
        """Return the scenarios as tables. Envs that exist at one time share their cities."""
        return self._tables(self.scenarios, None, progress)

    def prior_set(self, progress: Progress = silent) -> MapSet | None:
        """Return the scenarios with the prior's gains, as tables; None without a prior."""
        if self.prior is None:
            return None
        if self.prior == PLAN:
            return self.replace(scenario=self.towns, prior=None).map_set(progress)
        given = self.prior_scenario if self.has_given_prior else None
        priors = self.source.priors(self.scenarios, given)
        with blaming("the prior"):
            return self._tables(priors, self.prior, progress)

    def record(self) -> dict[str, Any]:
        """Return the fields, which JSON can hold."""
        return asdict(self)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. It reads the maps again only if it must."""
        has_new_prior = "prior" in changes
        if has_new_prior:
            changes = {"prior_fingerprint": None} | changes
        if changes.keys() & MAP_FIELDS:
            record: dict[str, Any] = dict(self.record(), fingerprint=None, name=None)
            if self.prior == "" and not has_new_prior:  # The record cannot hold a Scenario object.
                record |= {"prior": self.prior_scenario, "prior_fingerprint": None}
            if not self.scenario and "scenario" not in changes:
                record["scenario"] = self.scenarios[0]
            record |= links_beside(changes.get("scenario"), changes)
            return type(self)(**record | changes)
        changed = dataclasses.replace(self, **changes)
        read = vars(self).keys() - vars(changed).keys()  # The scenarios that it has read already.
        if has_new_prior:
            read.discard("prior_scenario")
        vars(changed).update((name, vars(self)[name]) for name in read)
        return changed

    def differences(self, other: Config) -> list[str]:
        """Return the names of the fields that would make an episode differ."""
        if not isinstance(other, EnvConfig):
            return ["env_id"]
        ours, theirs = self._compared(), other._compared()
        same_maps = self.fingerprint is not None and self.fingerprint == other.fingerprint
        ignored = ["name", "scenario", *RADIO_FIELDS] if same_maps else ["name"]
        if self.has_given_prior and other.has_given_prior:  # Their fingerprints tell them apart.
            ignored.append("prior")
        if "coverage" not in (self.objective, other.objective):
            ignored.append("threshold_db")
        return [key for key in ours if key not in ignored and ours[key] != theirs[key]]

    def keywords(self) -> dict[str, Any]:
        """Return the arguments that ``gymnasium.make`` takes with ``env_id``."""
        skipped = ["name", "fingerprint", "prior_fingerprint", "episode_steps"]
        skipped += ["scenario", "first_city", "num_cities"]  # The source gives those that it needs.
        keywords = {key: value for key, value in self.record().items() if key not in skipped}
        keywords["max_episode_steps"] = self.episode_steps or -1
        if self.has_given_prior:
            keywords["prior"] = self.prior_scenario
        return keywords | self.source.keywords(self.scenarios)

    def stored_keywords(self) -> dict[str, Any]:
        """Return keywords that name the maps, to use where ``keywords`` must be stored as JSON."""
        keywords = super().stored_keywords()
        if self.has_given_prior:
            keywords["prior"] = findable(self.prior)
        return keywords

    def _compared(self) -> dict[str, Any]:
        record = self.record()
        for key, usual in self.source.usual_radio.items():
            record[key] = np.resize(record[key] or usual, self.num_uavs).tolist()
        return record

    def _tables(
        self, scenarios: Sequence[Scenario], prior: str | None, progress: Progress
    ) -> MapSet:
        for scenario in self.source.in_memory(scenarios):
            scenario.links.check_problem(scenario, **self.goal)
        key = *(getattr(self, name) for name in MAP_FIELDS), prior
        return self.source.map_set(scenarios, key, self.num_users, progress)

    def _checked_prior(self) -> ScenarioSource | None:
        if self.prior is None:
            return PLAN if self.source.plan else None
        if not isinstance(self.prior, str) or self.prior.lower() not in (FAST, PLAN):
            return self.prior
        if self.prior.lower() == PLAN and not self.source.plan:
            raise ScenarioError(f"only the cities of {IMPERFECT_KIND} have the prior {PLAN!r}")
        return self.prior.lower()

    def _of_prior(self) -> dict[str, Any]:
        if not isinstance(self.prior, str | PathLike | Scenario) or self.prior == "":
            raise ScenarioError(
                f"prior must be {FAST!r}, a Scenario or the path of one, not {self.prior!r:.60}"
            )
        self.source.check_given_prior()
        fingerprint = self.prior_scenario.fingerprint
        return {"prior": source_of(self.prior), "prior_fingerprint": fingerprint}

    def _of_maps(self) -> dict[str, Any]:
        checked = self.source.checked_fields(self.scenarios)
        for scenario in self.scenarios_in_memory:
            if self.has_given_prior:
                check_prior(scenario, self.prior_scenario)
            if scenario.links.has_users:
                checked["num_users"] = Crowds(scenario.gbs_xy, self.num_users).num_users
        return checked


OPTIONS = {item.name: item for item in fields(EnvConfig) if item.metadata}


def flag_of(name: str) -> str:
    """Return the command-line flag of an option."""
    return flag_for(OPTIONS[name])
