"""The path that forms/sb3.py had in release 0.3.0. See former_paths.py."""

from ..forms.sb3 import NativeVecEnv, OneUavAtATime

__all__ = ["NativeVecEnv", "OneUavAtATime"]
