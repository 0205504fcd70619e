"""``ckm_env/RandomCity-v0``: UAVs over a different generated city in each episode."""

from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..cities.generator import NX, NY, generate_city
from ..support.errors import check_count
from ..support.limits import check_stations, check_values
from .map_set import MapSet
from .settings import Settings
from .single import SimulatorEnv
from .vector import SimulatorVectorEnv

# Worlds never change, so envs over the same cities share one for as long as any of them lives.
_LIVING: WeakValueDictionary[tuple, MapSet] = WeakValueDictionary()


def city_maps(num_uavs: int, num_cities: int, first_city: int) -> MapSet:
    """Return the map set of ``num_cities`` generated cities, numbered from ``first_city``."""
    check_stations(count := check_count("num_uavs", num_uavs))
    first = check_count("first_city", first_city, 0)
    numbers = range(first, first + check_count("num_cities", num_cities))
    check_values((num_cities, count, NY, NX), "num_cities is too large: the set of cities")
    maps = _LIVING.get((count, numbers)) or MapSet(
        partial(generate_city, num_stations=count), numbers, np.float32
    )
    return _LIVING.setdefault((count, numbers), maps)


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
    - ``actions``, ``observation``, ``start``, ``max_step_m``, ``render_mode``: as in PlacementEnv.

    ## Version history
    - v0: the first version.
    """

    def __init__(
        self,
        num_uavs: int = 3,
        num_cities: int = 200,
        first_city: int = 0,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        settings = Settings.from_options(options)
        super().__init__(city_maps(num_uavs, num_cities, first_city), settings, render_mode)


class RandomCityVectorEnv(SimulatorVectorEnv):
    """``num_envs`` RandomCityEnvs that share their cities. Each draws its own."""

    def __init__(
        self,
        num_envs: int = 1,
        num_uavs: int = 3,
        num_cities: int = 200,
        first_city: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(city_maps(num_uavs, num_cities, first_city), num_envs, **options)
