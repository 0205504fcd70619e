"""The link models that have features. A new one needs a subclass of Knowledge, listed here."""

from ....radio.links import Downlink, LinkModel, Uplink
from .downlink import DownlinkKnowledge
from .knowledge import Knowledge
from .uplink import UplinkKnowledge

KNOWLEDGE: dict[type[LinkModel], type[Knowledge]] = {
    Uplink: UplinkKnowledge,
    Downlink: DownlinkKnowledge,
}


def knowledge_class(links: LinkModel) -> type[Knowledge]:
    """Return the Knowledge class of a link model, or raise an error if it has none."""
    if type(links) not in KNOWLEDGE:
        raise ValueError(f"{type(links).__name__} has no egocentric observations or waypoints")
    return KNOWLEDGE[type(links)]
