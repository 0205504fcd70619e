"""Moving users: UAVs are base stations for users who walk the streets, or follow tracks."""

from .mission import MOBILE, MobileUsers
from .records import MobileState

__all__ = ["MOBILE", "MobileState", "MobileUsers"]
