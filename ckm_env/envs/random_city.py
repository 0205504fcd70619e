"""The envs in which UAVs fly over a different generated city in each episode."""

from typing import Any

from gymnasium.vector import VectorEnv

from .config import EnvConfig
from .registry import CITY_UAVS, FITTED_KIND, IMPERFECT_KIND, TRACED_KIND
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

    kind = FITTED_KIND

    def __init__(
        self,
        num_uavs: int = CITY_UAVS,
        num_cities: int = 200,
        first_city: int = 0,
        render_mode: str | None = None,
        view: str = "maps",
        **options: Any,
    ) -> None:
        cities = {"num_uavs": num_uavs, "num_cities": num_cities, "first_city": first_city}
        config = EnvConfig.of_keywords(options, scenario=self.kind, **cities)
        super().__init__(config, render_mode, view)


class RandomCityVectorEnv(SimulatorVectorEnv, VectorEnv):
    """``num_envs`` RandomCityEnvs that share their cities. Each draws its own."""

    kind = FITTED_KIND

    def __init__(
        self,
        num_envs: int = 1,
        num_uavs: int = CITY_UAVS,
        num_cities: int = 200,
        first_city: int = 0,
        **options: Any,
    ) -> None:
        cities = {"num_uavs": num_uavs, "num_cities": num_cities, "first_city": first_city}
        super().__init__({"scenario": self.kind} | cities, num_envs, **options)


class TracedCityEnv(RandomCityEnv):
    """``ckm_env/RandomCity-v1``: RandomCityEnv, over cities of footprints with ray-traced gains.

    The cities run from crooked old towns with courtyards to business districts with towers. Each is
    traced when it is first needed, and then kept on disk. docs/cities.md says where, and how nearly
    city n repeats on another machine.
    """

    kind = TRACED_KIND


class TracedCityVectorEnv(RandomCityVectorEnv, VectorEnv):
    """``num_envs`` TracedCityEnvs that share their cities. Each draws its own."""

    kind = TRACED_KIND


class ImperfectMapEnv(RandomCityEnv):
    """``ckm_env/ImperfectMap-v0``: the towns of RandomCity-v1, in a world that is not as planned.

    Agents are shown the maps of RandomCity-v1 as their prior. The rewards, the info and the gains
    in the vector come from the true maps: the same town with its roofs off by up to 3 m and its
    stations by 2 m, with scattered power in the shadows, and with correlated shadowing. A city's
    number fixes all of those errors. docs/imperfect.md gives their sources.
    """

    kind = IMPERFECT_KIND


class ImperfectMapVectorEnv(RandomCityVectorEnv, VectorEnv):
    """``num_envs`` ImperfectMapEnvs that share their cities. Each draws its own."""

    kind = IMPERFECT_KIND
