"""The envs in which UAVs fly over a different generated city in each episode."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..problems.city_sets import FITTED_KIND, IMPERFECT_KIND, TRACED_KIND
from ..problems.placement.defaults import CITY_UAVS, USUAL_CITIES
from .configured import ConfiguredEnv, ConfiguredVectorEnv


class RandomCityEnv(ConfiguredEnv):
    """PlacementEnv in which each reset draws one of many generated cities.

    ## Description
    A city has streets, blocks, parks and towers on 63 x 69 cells of 5 m. Its stations stand in its
    streets, and its gains come from the fast model. City n is the same on every machine, so two
    separate ranges of numbers give a training set and a test set. ``env.unwrapped.scenario`` is the
    city of the current episode.

    The actions, observations, rewards, info and the end of an episode are those of PlacementEnv.

    ## Starting state
    The city is drawn uniformly. ``reset(options={"city": n})`` chooses city n.

    ## Arguments
    - ``num_uavs``: the number of stations and of UAVs. The default is 3.
    - ``num_cities``, ``first_city``: the cities are ``range(first_city, first_city + num_cities)``.
      The defaults are 200 and 0. All cities are built when the env is made.
    - All other arguments are those of PlacementEnv, except ``scenario``.

    ## Version history
    - v0: the first version.
    - v1: buildings with real outlines, and ray-traced gains. See TracedCityEnv.
    """

    kind = FITTED_KIND

    def __init__(
        self,
        num_uavs: int = CITY_UAVS,
        num_cities: int = len(USUAL_CITIES),
        first_city: int = USUAL_CITIES.start,
        render_mode: str | None = None,
        view: str = "maps",
        **options: Any,
    ) -> None:
        cities = {"num_uavs": num_uavs, "num_cities": num_cities, "first_city": first_city}
        super().__init__({"scenario": self.kind} | cities, render_mode, view, **options)


class RandomCityVectorEnv(ConfiguredVectorEnv, VectorEnv):
    """``num_envs`` RandomCityEnvs that share their cities. Each draws its own."""

    kind = FITTED_KIND

    def __init__(
        self,
        num_envs: int = 1,
        num_uavs: int = CITY_UAVS,
        num_cities: int = len(USUAL_CITIES),
        first_city: int = USUAL_CITIES.start,
        **options: Any,
    ) -> None:
        cities = {"num_uavs": num_uavs, "num_cities": num_cities, "first_city": first_city}
        super().__init__({"scenario": self.kind} | cities, num_envs, **options)


class TracedCityEnv(RandomCityEnv):
    """PlacementEnv in which each reset draws one of many generated, ray-traced cities.

    ## Description
    The cities range from old towns with irregular streets and courtyards to business districts with
    towers. Each has 63 x 69 cells of 5 m, and its gains come from the built-in ray tracer. A city
    is traced when it is first needed, and is then cached on disk. docs/cities.md says where, and
    how exactly city n repeats on another machine.

    The starting state and the arguments are those of RandomCityEnv. The actions, observations,
    rewards, info and the end of an episode are those of PlacementEnv.
    """

    kind = TRACED_KIND


class TracedCityVectorEnv(RandomCityVectorEnv, VectorEnv):
    """``num_envs`` TracedCityEnvs that share their cities. Each draws its own."""

    kind = TRACED_KIND


class ImperfectMapEnv(RandomCityEnv):
    """The cities of RandomCity-v1, in which the agents' maps differ from the true ones.

    ## Description
    Agents see the maps of RandomCity-v1 as their prior. The rewards, the info and the gains in the
    vector come from the true maps. In those, the roofs have errors of up to 3 m, the stations are
    moved by 2 m, scattered power fills the shadows, and there is correlated shadowing. A city's
    number determines all of these errors. docs/imperfect.md gives their sources.

    The starting state and the arguments are those of RandomCityEnv, but the id has 1000 cities by
    default. The actions, observations, rewards, info and the end of an episode are those of
    PlacementEnv.

    ## Version history
    - v0: the first version.
    """

    kind = IMPERFECT_KIND


class ImperfectMapVectorEnv(RandomCityVectorEnv, VectorEnv):
    """``num_envs`` ImperfectMapEnvs that share their cities. Each draws its own."""

    kind = IMPERFECT_KIND
