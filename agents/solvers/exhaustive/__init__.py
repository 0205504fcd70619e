"""``exhaustive``: branch and bound. Read search.py, then branching.py, then bounds.py."""

from .search import TIME_LIMIT_S, solve_exhaustively

__all__ = ["TIME_LIMIT_S", "solve_exhaustively"]
