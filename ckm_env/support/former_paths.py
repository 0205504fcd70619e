"""The paths that modules had in earlier releases. Programs and pickles may still name them.

A former path is a second name for the same module, as ``os.path`` is. Two modules need optional
libraries and cannot be imported here, so envs/sb3.py and envs/parallel.py stand in for them.
"""

import importlib
import pkgutil
import sys

# The former path and the present one, after "ckm_env.". A folder stands for all of its modules.
FORMER_PATHS = {
    "flight": "world.flight",
    "grid": "world.grid",
    "routes": "world.routes",
    "links": "radio.links",
    "margins": "radio.margins",
    "objective": "radio.objective",
    "power": "radio.power",
    "tables": "radio.tables",
    "users": "radio.users",
    "envs.single": "forms.single",
    "envs.vector": "forms.vector",
    "envs.wrapper_checks": "forms.wrapper_checks",
    "envs.actions": "problems.actions",
    "envs.map_set": "problems.map_set",
    "envs.prior": "problems.prior",
    "envs.config": "problems.placement.config",
    "envs.display": "problems.placement.display",
    "envs.features": "problems.placement.features",
    "envs.kernels": "problems.placement.kernels",
    "envs.observations": "problems.placement.observations",
    "envs.simulator": "problems.placement.simulator",
    "envs.view": "problems.placement.view",
    "envs.waypoints.navigator": "problems.placement.navigator",
}


def keep_former_paths() -> None:
    """Make every module that has moved importable by its former path too."""
    for former, present in FORMER_PATHS.items():
        _add_path(f"ckm_env.{former}", f"ckm_env.{present}")


def _add_path(former: str, present: str) -> None:
    module = importlib.import_module(present)
    sys.modules[former] = module
    parent, _, name = former.rpartition(".")
    setattr(sys.modules[parent], name, module)
    for inner in pkgutil.iter_modules(getattr(module, "__path__", [])):
        _add_path(f"{former}.{inner.name}", f"{present}.{inner.name}")
