"""The street town, whose sites are dense enough for users who walk."""

import gymnasium
import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ckm_agents import plan
from ckm_env import EnvConfig, EnvView, add_scattering, load_scenario
from ckm_env.cities import traced_city
from ckm_env.cities.build import build
from ckm_env.cities.recipe import Recipe
from ckm_env.cities.rings import footprints_of


@pytest.fixture(scope="module")
def town():
    return load_scenario("street-town")


def test_its_sites_form_one_network_outside_the_buildings(town):
    tree = KDTree(town.gbs_xy)
    assert connected_components(tree.sparse_distance_matrix(tree, 4.02))[0] == 1
    assert tree.query(town.gbs_xy, 2)[0][:, 1].min() > 1
    houses = shapely.union_all([shapely.Polygon(one.rings_m[0]) for one in footprints_of(town)])
    assert shapely.distance(houses, shapely.points(town.gbs_xy)).min() > 3
    assert (np.abs(town.gbs_xy) <= town.grid.high_m).all()
    assert tree.query(town.centres(np.arange(town.flyable.size)))[0].max() < 60


def test_the_gain_changes_little_from_a_site_to_the_next(town):
    ones, others = KDTree(town.gbs_xy).query_pairs(4.02, output_type="ndarray").T
    gain_db = town.gain_db[:, town.flyable]
    median_db, rare_db = np.percentile(np.abs(gain_db[ones] - gain_db[others]), [50, 90])
    assert median_db < 0.5 and rare_db < 2


def test_its_maps_are_those_of_its_recipe_with_the_scattered_power(town):
    some = town.select([0, 300, 800])
    again = build(Recipe.from_table(town.source), {"gbs_xy": some.gbs_xy})
    assert town.source["model"] == "beams-scatter"
    assert np.abs(again.gain_db[:, town.flyable] - some.gain_db[:, town.flyable]).mean() < 0.1
    with pytest.raises(ValueError, match="scattered power already"):
        add_scattering(town)


def test_it_is_traced_only_once(town, monkeypatch):
    monkeypatch.setattr(traced_city, "beams_gain_db", lambda *_: pytest.fail("it was traced"))
    assert load_scenario("Street-Town").fingerprint == town.fingerprint


def test_it_has_the_users_of_the_coverage_town():
    config = EnvView(gymnasium.make("ckm_env/Coverage-v0", scenario="street-town")).config
    assert (config.name, config.num_users) == ("street-town", 50)
    assert config == EnvConfig.named("street-town")


def test_the_town_and_the_episodes_of_data_collection_never_change(town):
    env = gymnasium.make("ckm_env/DataCollection-v0")
    home_m = env.reset(seed=1_000_000)[1]["positions"][0].tolist()
    sites = env.unwrapped.simulator.state.sites[0].tolist()
    assert (home_m, sites[:4], town.num_stations) == ([-20, -65], [214, 593, 104, 362], 847)
    assert town.gbs_xy.sum(axis=0) == pytest.approx([-117.57, 4849.11])
    assert town.gain_db[:, town.flyable].mean() == pytest.approx(-94.022, abs=0.002)
    assert plan(env).value == pytest.approx(184_616_726.96)
