"""``ckm_env/MobileUsers-v0``: its options, and how its parts make a mission."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces

from ...forms.interface import Info, Observation, ResetOptions
from ...radio.links import BANDS, Downlink, checked_threshold_db
from ...radio.objective import OBJECTIVES, objective_named
from ...scenario import Scenario
from ...storage.scenario_files import STREET_TOWN
from ...support.errors import check_choice, check_positive, check_range, check_size
from ...support.limits import MAX_STATIONS
from ..actions import ACTIONS
from ..config import option
from ..missions.actions import MissionActions, UavMoves
from ..missions.maps import MissionMaps
from ..missions.mission import USUAL_STEPS, FlownPlan, Mission
from ..missions.motion import checked_moves
from ..missions.randomness import random_key
from ..missions.states import episode_of, repeated
from . import egocentric, observations, stepping
from .records import INFO_KEYS, MobileState, Tables, fields_of
from .serving import work_arrays
from .starts import blank_state, checked_positions
from .streets import Streets, streets_of
from .tracks import checked_tracks, nearest_sites, tracks_in
from .walking import GROUPS, MOBILITIES, count_groups, place_users

if TYPE_CHECKING:
    from ...render.picture import Picture

MOBILE = "ckm_env/MobileUsers-v0"
SCORED_STEPS = 10
RANGES = {"user_speed_mps": (0.0, 100.0), "step_s": (0.001, 3600.0)}
WALKING = {"mobility": GROUPS, "user_speed_mps": 1.4, "num_users": 50}  # The defaults.


class TeamMoves(UavMoves):
    """As in Coverage-v0, the discrete actions of even one UAV are a MultiDiscrete."""

    def _joint_space(self, num_uavs: int) -> spaces.Space:
        choices = self.choices(num_uavs)
        return spaces.MultiDiscrete(choices) if choices else super()._joint_space(num_uavs)


@dataclass(frozen=True, kw_only=True)
class MobileUsers(Mission):
    """K UAVs are base stations for M users, who walk the streets or follow recorded tracks.

    ## Description
    This is the downlink of Coverage-v0, with users who move. In a step the UAVs move, the users
    move, and the downlink serves them. Each map of the scenario belongs to a site, and a user has
    the gains, the noise and the weight of the nearest site. Several users may share one site.

    Each user is served by the UAV with the strongest signal, and a UAV shares its time equally
    among its users. docs/mobile.md describes how users move, and how a flight is scored.

    ## Actions
    They are those of Coverage-v0.

    - ``"continuous"``, the default, is ``Box(-1, 1, (2K,))``. It has each UAV's (east, north), in
      units of ``max_step_m``. A longer move is shortened to that length.
    - ``"discrete"`` is ``MultiDiscrete([9] * K)``. With 0, a UAV stays. With 1 to 8, it goes to the
      next cell to the east, north-east, north, and so on anticlockwise.

    No move leaves the map or enters a no-fly cell.

    ## Observations
    ``"egocentric"``, the default, is a float32 array in [-1, 1], with 42 entries for each UAV. As
    an agent of its own, a UAV sees only its own entries. Their number and meaning are the same on
    every map, and for any numbers of users and UAVs.

    A *probe* is a place on one of three rings around the UAV, with a radius of 2, 9 or 24 cells.
    Each ring has eight, anticlockwise from the east, and the second is turned by 22.5 degrees. A
    probe outside the map is at its edge. If the objective is v now, and would change by d with only
    this UAV moved to the probe, the probe reads d / (abs(d) + 0.1 v). A no-fly cell reads -1.

    | Length | Content |
    |---|---|
    | 3 x 8 | The probes, with the nearest ring first |
    | 3 x 3 | For each ring, the best probe up to that ring: its direction (2) and what it reads. All are 0 if none is better than staying |
    | 3 x 2 | The offsets to the centre of the UAV's users, to the nearest other UAV, and to the centre of the map. A length of 1 is 30 cells or more |
    | 1 | The UAV's load: -1 for no user, 0 for an even share, and 1 for twice that or more |
    | 2 | The sum of the rates of its users, and the mean of that over the UAVs, from 0 to 12 bit/s/Hz |

    ``"vector"`` is a float32 array in [-1, 1]. As an agent of its own, a UAV sees all of it, with
    its own entries first.

    | Length | Content | Range that -1 to 1 stands for |
    |---|---|---|
    | K x (4 + M) | For each UAV: its (x, y), its load, the sum of its users' rates, and its gain to each user | The map; no user to all users; 0 to 32 bit/s/Hz; -160 to -30 dB |
    | M x 3 | For each user: its (x, y) and its rate | The map; 0 to 32 bit/s/Hz |

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"`` of shape (K + 3, ny, nx),
    with the south row first. Its channels are the mean gain to all users, 85 for each user in a
    cell, the no-fly cells, and each UAV's cell. A map with fewer than 36 cells on a side is padded
    as no-fly.

    ## Rewards
    The reward is the value of ``objective`` for the users' rates and weights, as in Coverage-v0.
    With ``reward="own"``, a UAV's reward is the sum of the rates of its users.

    With ``reward_fn``, your own function gives the reward. docs/rewards.md describes it.

    ## Info
    Both ``reset`` and ``step`` return the keys of Coverage-v0: ``positions``, ``rates``,
    ``sum_rate``, ``blocked``, ``users``, ``servers``, ``loads`` and ``served_rates``. Here
    ``users`` has each user's nearest site, and a user keeps its index. The info also has:

    - ``user_positions``: (M, 2), in metres.
    - ``energy_j``: (K,), each UAV's propulsion energy since the reset. A step takes
      ``ckm_env.propulsion_power_w`` of its distance over ``step_s``, for ``step_s``.
    - ``step_energy_j``: (K,), the energy of the last step alone.
    - ``least_separation_m``: the distance between the two nearest UAVs. With one UAV it is infinite.

    ## Starting state
    Each UAV starts in a random flyable cell, unless ``reset(options={"positions": ...})`` gives
    (K, 2) metres. The users start at random places on the streets, or at the start of their tracks.

    ## Episode end
    An episode is truncated after 200 steps, unless ``max_episode_steps`` is given. With ``tracks``,
    it lasts as long as they do, and terminates at their end.

    ## Arguments
    - ``scenario``: a bundled name, a TOML file's path, or a Scenario, whose stations are the sites.
      The default is ``"street-town"``, with 20 dBm of power and -95 dBm of noise.
    - ``num_uavs``, ``num_users``: the defaults are 3 and 50. Tracks have their own number of users.
    - ``mobility``: ``"groups"``, the default, ``"random-waypoint"`` or ``"gauss-markov"``.
    - ``user_speed_mps``: the default is 1.4 m/s. With 0, the users stand still.
    - ``tracks``: in place of those two, an array of shape (steps + 1, M, 2) in metres, or the path
      of a table or of such an array. The users are at ``tracks[t]`` after step t.
    - ``step_s``: how long a step lasts. The default is 1 s.
    - ``max_step_m``: the default is 10 m. It does not change with ``step_s``.
    - ``band``, ``objective``, ``threshold_db``: as in Coverage-v0. The defaults are ``"shared"``,
      ``"proportional-fair"`` and 10 dB.
    - ``actions``, ``observation``: as described above.
    - ``power_dbm``, ``noise_dbm``: to replace the scenario's. All UAVs send at one power.
    - ``reward_fn``, ``fingerprint``, ``max_episode_steps``, ``render_mode``, ``view``: as in
      PlacementEnv.

    ## Vector use
    ``gymnasium.make_vec`` returns a native vector env, which takes the same arguments. Each env has
    its own walkers, and all follow the same tracks.

    ## Version history
    - v0: the first version.
    """  # noqa: E501

    num_uavs: int = option(3, int, "The number of UAVs.")
    num_users: int = option(WALKING["num_users"], int, "The number of users.")
    mobility: str = option(GROUPS, str, "How users walk: groups, random-waypoint or gauss-markov.")
    user_speed_mps: float = option(WALKING["user_speed_mps"], float, "How fast the users walk.")
    tracks: Any = option(None, Path, "A table of the users' places and times, for them to follow.")
    step_s: float = option(1.0, float, "How long a step lasts.")
    max_step_m: float = option(10.0, float, "The longest continuous move, in metres.")
    band: str = option("shared", str, "Whether the UAVs' bands are shared or separate.")
    objective: str = option("proportional-fair", str, "What the reward is.")
    threshold_db: float = option(10.0, float, "The SINR from which a user counts as covered.")
    actions: str = option("continuous", str, "The kind of actions: continuous or discrete.")
    observation: str = option("egocentric", str, "The observation: egocentric, vector or image.")

    default_scenario = STREET_TOWN
    reset_options: ClassVar[Mapping[str, int]] = {"positions": 2}
    info_keys, totals, own_rewards = INFO_KEYS, ("energy_j",), "served_rates"

    def __post_init__(self) -> None:
        own = vars(self)  # The class is frozen, so the checked values are written here.
        own |= {name: default for name, default in WALKING.items() if own[name] is None}
        own["num_users"] = check_size("num_users", self.num_users, MAX_STATIONS)
        own["max_step_m"] = check_positive("max_step_m", self.max_step_m)
        own["threshold_db"] = checked_threshold_db(self.threshold_db)
        for name, limits in RANGES.items():
            own[name] = check_range(name, own[name], *limits)
        check_choice("mobility", self.mobility, MOBILITIES)
        check_choice("band", self.band, BANDS)
        check_choice("actions", self.actions, ACTIONS)
        check_choice("observation", self.observation, observations.KINDS)
        objective_named(self.objective)
        if self.tracks is not None:
            own["tracks"] = checked_tracks(self.tracks)
            # Records must not show defaults that have no effect.
            own |= {name: None for name, default in WALKING.items() if own[name] == default}
            for name in ("mobility", "user_speed_mps"):
                if own[name] is not None:
                    raise ValueError(f"{name} is for users who walk; leave out either it or tracks")

    def with_downlink(self, scenario: Scenario) -> Scenario:
        """Return a scenario in which this mission's UAVs serve a user at every site."""
        options = {"band": self.band, "threshold_db": self.threshold_db}
        return scenario.with_links("downlink", self.num_uavs, **options)

    def prepare(self, scenario: Scenario) -> Tables:
        links = self.with_downlink(scenario).links
        assert isinstance(links, Downlink)
        links.check_problem(scenario, self.objective, False)
        if self.tracks is None:
            streets, tracks_m = streets_of(scenario), np.empty((0, self.num_users, 2))
        else:
            streets, tracks_m = Streets.empty(), tracks_in(self.tracks, scenario, self.step_s)
        if self.num_users not in (None, tracks_m.shape[1]):
            raise ValueError(
                f"the tracks have {tracks_m.shape[1]:,} users, but num_users is {self.num_users:,};"
                " leave num_users out"
            )
        pixels = np.empty(0, np.uint8)
        if self.observation == "image":
            pixels = observations.site_pixels(scenario.gain_db)
        return Tables(
            gain=scenario.gains_at(np.arange(scenario.flyable.size)),
            **links.parameters._asdict(),
            sites_m=scenario.gbs_xy,
            pixels=pixels,
            **streets._asdict(),
            tracks_m=tracks_m,
            track_sites=nearest_sites(scenario, tracks_m),
        )

    def episode_steps(self, maps: MissionMaps) -> int:
        return USUAL_STEPS if self.tracks is None else maps.tables.tracks_m.shape[1] - 1

    def action_layout(self, maps: MissionMaps) -> MissionActions:
        layout = super().action_layout(maps)
        if not isinstance(layout, UavMoves):  # A subclass has its own actions.
            return layout
        return TeamMoves(layout.own_space(), self.num_uavs, layout.cell_steps)

    def observation_space(self, maps: MissionMaps) -> spaces.Space:
        return observations.space(self.observation, maps.grid, self.num_uavs, _num_users(maps))

    def global_state_space(self, maps: MissionMaps) -> Any:
        return observations.space("vector", maps.grid, self.num_uavs, _num_users(maps))

    def first_state(
        self, maps: MissionMaps, city: int, rng: np.random.Generator, options: ResetOptions
    ) -> MobileState:
        state = repeated(blank_state(city, self.num_uavs, _num_users(maps)), 1)
        state.key[0], state.stream[0] = random_key(rng), random_key(rng)
        if self.tracks is None:  # The users come first, so they are the same for any UAVs.
            place_users(maps.tables, state, self.mobility, rng)
        if "positions" in options:
            state.positions[0] = checked_positions(maps, city, options["positions"], self.num_uavs)
        else:
            state.positions[0] = maps.random_positions(city, rng, self.num_uavs)
        stepping.settle(fields_of(maps, state), self._settings, work_arrays(state))
        return episode_of(state, 0)

    def step(
        self, maps: MissionMaps, state: MobileState, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        moves, settings = checked_moves(actions, state.positions), self._settings
        stepping.step(fields_of(maps, state), maps.clearance, settings, moves, work_arrays(state))
        if self.tracks is None:
            return state.value.copy(), np.zeros(len(moves), bool)
        return state.value.copy(), state.steps >= self.episode_steps(maps)

    @cached_property
    def _settings(self) -> tuple:
        walks = self.tracks is None
        settings = stepping.Settings(
            objective=OBJECTIVES[self.objective].number,
            num_groups=count_groups(self.mobility, self.num_users) if walks else 0,
            user_step_m=self.user_speed_mps * self.step_s if walks else 0.0,
            step_s=self.step_s,
            max_step_m=self.max_step_m,
        )
        return tuple(settings)

    def observe(self, maps: MissionMaps, state: MobileState) -> Observation:
        if self.observation == "egocentric":
            return egocentric.observe(maps, state, OBJECTIVES[self.objective].number)
        if self.observation == "vector":
            return self.global_state(maps, state)
        return {"image": observations.image(maps, state), "vector": self.global_state(maps, state)}

    def uav_view(self, observations_of_team: Observation, uav: int) -> Observation:
        return observations.uav_view(self.observation, observations_of_team, uav, self.num_uavs)

    def global_state(self, maps: MissionMaps, state: MobileState) -> np.ndarray:
        return observations.vector(maps, state)

    def scored_steps(self, maps: MissionMaps, steps: int | None) -> np.ndarray:
        last = steps or self.episode_steps(maps)
        if self.tracks is not None:
            last = min(last, self.episode_steps(maps))
        tenths = np.arange(1, SCORED_STEPS + 1) * last / SCORED_STEPS
        return np.unique(np.ceil(tenths).astype(int))

    def picture(
        self, maps: MissionMaps, state: MobileState, infos: list[Info], planned: FlownPlan | None
    ) -> "Picture":
        from .picture import mobile_picture  # It imports pygame.

        scenario = maps.scenario(int(state.city))
        return mobile_picture(scenario, state, infos, self.objective, self.step_s)


def _num_users(maps: MissionMaps) -> int:
    return maps.tables.tracks_m.shape[2]  # Without tracks, that table has no steps.
