"""Multi-UAV placement on channel knowledge maps, as Gymnasium environments.

Importing the package registers ``ckm_env/Placement-v0``.
"""

from .envs.registry import make_sb3_env, parallel_env, register_envs
from .envs.wrappers import SingleDiscreteAction
from .errors import ScenarioError
from .scenario import Scenario
from .storage import load_scenario

__all__ = [
    "Scenario",
    "ScenarioError",
    "SingleDiscreteAction",
    "load_scenario",
    "make_sb3_env",
    "parallel_env",
]

register_envs()
