"""``exhaustive``: branch and bound. Read search.py, then branching.py, then bounds.py."""
