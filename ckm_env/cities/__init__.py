"""Maps made from buildings: recipes, ray tracing, the fast model, and generated cities."""

from .build import rebuild

__all__ = ["rebuild"]
