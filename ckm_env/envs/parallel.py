"""The path that forms/parallel.py had in release 0.3.0. See former_paths.py."""

from ..forms.parallel import UavParallelEnv

__all__ = ["UavParallelEnv"]
