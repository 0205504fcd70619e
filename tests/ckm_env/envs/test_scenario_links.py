"""An env keeps the links that a scenario was given, or refuses them."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from ckm_env import EnvConfig, EnvView
from ckm_env.radio import Uplink
from helpers import PLACEMENT, random_scenario

SITES = random_scenario(0, count=6, ny=12, nx=12)
LINKED = SITES.with_links("downlink", 2, band="separate", threshold_db=25)


@pytest.mark.parametrize("env_id", [PLACEMENT, "ckm_env/Coverage-v0"])
@pytest.mark.parametrize("objective", ["sum-rate", "coverage"])
def test_the_env_pays_what_the_scenario_says(env_id, objective):
    env = gymnasium.make(env_id, scenario=LINKED, objective=objective)
    env.reset(seed=0)
    _, reward, *_, info = env.step(np.zeros(4))
    assert reward == pytest.approx(LINKED.value(info["positions"], objective))


def links_in(config):
    return config.links, config.num_uavs, config.band, config.threshold_db


def test_every_way_to_a_config_keeps_the_links():
    configs = [
        EnvConfig(scenario=LINKED),
        EnvConfig.named(LINKED),
        EnvConfig(scenario=SITES).replace(scenario=LINKED),
        EnvView(gymnasium.make_vec(PLACEMENT, 2, scenario=LINKED)).config,
    ]
    assert {links_in(config) for config in configs} == {("downlink", 2, "separate", 25)}
    assert EnvConfig(scenario=SITES.with_links(threshold_db=3)).threshold_db == 3


def test_a_keyword_that_is_given_replaces_the_scenarios():
    assert links_in(EnvConfig(scenario=LINKED, band="shared", num_uavs=3)) == (
        "downlink",
        3,
        "shared",
        25,
    )
    assert links_in(EnvConfig(scenario=LINKED, links="uplink")) == ("uplink", 6, "shared", 25)
    assert EnvConfig(scenario=LINKED).replace(band="shared").scenarios[0].links.band == "shared"


def test_links_that_no_keyword_can_give_are_refused():
    def louder(scenario):
        return replace(Uplink.of(scenario), power_dbm=scenario.power_dbm + 10)

    with pytest.raises(ValueError, match="own link_model"):
        gymnasium.make(PLACEMENT, scenario=SITES.replace(link_model=louder))


def test_a_mission_takes_the_links_that_it_has_options_for_and_refuses_others():
    env = gymnasium.make("ckm_env/MobileUsers-v0", scenario=LINKED, num_users=4).unwrapped
    assert (env.num_uavs, env.band, env.threshold_db) == (2, "separate", 25)
    with pytest.raises(ValueError, match=r"band='separate', num_uavs=2.*with_links"):
        gymnasium.make("ckm_env/Navigation-v0", scenario=LINKED)
