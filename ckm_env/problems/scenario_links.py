"""The links that ``Scenario.with_links`` has given a scenario. An env must keep them, or refuse."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..radio.links import LINK_MODELS, LinkModel, Uplink
from ..scenario import Scenario
from ..support.errors import ScenarioError

UNNAMED = "unnamed"  # It stands for links that no keywords of an env can give.


def links_of(scenario: object) -> dict[str, Any]:
    """Return the keywords of an env that give a scenario's links, where those are not the usual."""
    if not isinstance(scenario, Scenario):  # A file does not hold any.
        return {}
    links = scenario.links
    own = {key: value for key, value in links.options.items() if value != getattr(LinkModel, key)}
    name = _name_of(scenario)
    if name == UNNAMED or not isinstance(links, Uplink):
        own |= {"links": name, "num_uavs": links.num_uavs}
    return own


def links_beside(scenario: object, given: dict[str, Any]) -> dict[str, Any]:
    """Return those of a scenario's links that the given keywords of a placement leave open."""
    own = links_of(scenario)
    if given.get("links") not in (None, own.get("links", "uplink")):
        own = {key: value for key, value in own.items() if key == "threshold_db"}
    if own.get("links") == UNNAMED:
        raise ScenarioError(
            "an env cannot use the scenario's own link_model. Add its class to"
            " ckm_env.radio.LINK_MODELS, and give the scenario its powers, noise and weights"
        )
    return {key: value for key, value in own.items() if given.get(key) is None}


def links_for_mission(scenario: object, options: Collection[str], num_uavs: int) -> dict[str, Any]:
    """Return a scenario's links as the options of a mission, or refuse those that it lacks."""
    own = links_of(scenario)
    usual = {"links": "downlink", "num_uavs": num_uavs}  # Each mission decides who sends to whom.
    lost = [
        f"{key}={own[key]!r}" for key in own if key not in options and own[key] != usual.get(key)
    ]
    if lost:
        raise ScenarioError(
            f"the scenario has links with {', '.join(lost)}, which this mission cannot use; give"
            " the scenario as it was before with_links"
        )
    return {key: value for key, value in own.items() if key in options}


def _name_of(scenario: Scenario) -> str:
    links = scenario.links
    for name, model in LINK_MODELS.items():
        if type(links) is model:
            usual = model.of(scenario, links.num_uavs).radio
            return name if all(map(np.array_equal, links.radio, usual)) else UNNAMED
    return UNNAMED
