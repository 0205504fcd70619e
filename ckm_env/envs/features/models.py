"""The link models that have features. A new one is a subclass of Knowledge, and a line here."""

from ...links import Downlink, LinkModel, Uplink
from .downlink import DownlinkKnowledge
from .knowledge import Knowledge
from .uplink import UplinkKnowledge

KNOWLEDGE: dict[type[LinkModel], type[Knowledge]] = {
    Uplink: UplinkKnowledge,
    Downlink: DownlinkKnowledge,
}


def knowledge_class(links: LinkModel) -> type[Knowledge]:
    """Return what makes the features of a link model, or refuse one that has none."""
    if type(links) not in KNOWLEDGE:
        raise ValueError(f"{type(links).__name__} has no egocentric observations or waypoints")
    return KNOWLEDGE[type(links)]
