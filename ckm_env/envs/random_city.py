"""``ckm_env/RandomCity-v0`` and ``-v1``: UAVs over a different generated city in each episode."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..support.errors import check_size
from ..support.limits import MAX_ENVS
from .links import Links
from .map_set import shared_map_set
from .scenario_sets import GeneratedCities, TracedCities
from .settings import Settings
from .single import SimulatorEnv
from .vector import SimulatorVectorEnv


class RandomCityEnv(SimulatorEnv):
    """PlacementEnv, but each reset draws one of many generated cities.

    ## Description
    A city has streets, blocks, parks and towers on 63 x 69 cells of 5 m, with stations on its
    streets and gains from the fast model. City n is the same on every machine, so disjoint ranges
    of numbers make training and test sets. ``env.unwrapped.scenario`` is the city in play.

    Actions, observations, rewards, info and the episode's end are those of PlacementEnv.

    ## Starting state
    The city is drawn uniformly; ``reset(options={"city": n})`` picks one.

    ## Arguments
    - ``num_uavs``: how many stations and UAVs.
    - ``num_cities``, ``first_city``: the cities are ``range(first_city, first_city + num_cities)``.
      All are built when the env is made.
    - All others but ``scenario``: as in PlacementEnv.

    ## Version history
    - v0: the first version.
    - v1: TracedCityEnv.
    """

    cities_type = GeneratedCities

    def __init__(
        self,
        num_uavs: int = 3,
        num_cities: int = 200,
        first_city: int = 0,
        render_mode: str | None = None,
        view: str = "maps",
        **options: Any,
    ) -> None:
        links, settings = Links.take(options), Settings.from_options(options)
        cities = self.cities_type(num_uavs, num_cities, first_city, links)
        super().__init__(shared_map_set(cities), settings, render_mode, view)


class RandomCityVectorEnv(SimulatorVectorEnv, VectorEnv):
    """``num_envs`` RandomCityEnvs that share their cities. Each draws its own."""

    cities_type = GeneratedCities

    def __init__(
        self,
        num_envs: int = 1,
        num_uavs: int = 3,
        num_cities: int = 200,
        first_city: int = 0,
        **options: Any,
    ) -> None:
        check_size("num_envs", num_envs, MAX_ENVS)  # Before the cities are built.
        cities = self.cities_type(num_uavs, num_cities, first_city, Links.take(options))
        super().__init__(shared_map_set(cities), num_envs, **options)


class TracedCityEnv(RandomCityEnv):
    """``ckm_env/RandomCity-v1``: RandomCityEnv, over cities of footprints with ray-traced gains.

    The cities run from crooked old towns with courtyards to business districts with towers. Each is
    traced when it is first needed, and then kept on disk. docs/cities.md says where, and how nearly
    city n repeats on another machine.
    """

    cities_type = TracedCities


class TracedCityVectorEnv(RandomCityVectorEnv, VectorEnv):
    """``num_envs`` TracedCityEnvs that share their cities. Each draws its own."""

    cities_type = TracedCities
