"""The former path of ``solvers/optima.py``."""

from ..solvers.optima import FORMAT, MODEL_SOURCES, SOLVER_SOURCES, cached_optimum

__all__ = ["FORMAT", "MODEL_SOURCES", "SOLVER_SOURCES", "cached_optimum"]
