"""Data collection: a UAV reads as much from sensors as its battery allows, and returns home."""

from .mission import COLLECTION, DataCollection
from .plans import plan_of, to_the_end
from .prices import Prices
from .reads import Reads, next_reads
from .records import READ, Sortie

__all__ = [
    "COLLECTION",
    "READ",
    "DataCollection",
    "Prices",
    "Reads",
    "Sortie",
    "next_reads",
    "plan_of",
    "to_the_end",
]
