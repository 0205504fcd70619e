"""The process that trains one of a study's runs.

    python -m ckm_agents.learning.child FOLDER [REWARD_FN CODE_FOLDER MISSION_MODULE]

Its parent holds a lock on the folder. The system releases that lock however the parent ends, even
if it is killed. Waiting for the end of standard input would work too, but not on Windows: there, a
thread that reads it can block another thread that loads a library.
"""

import os
import shutil
import sys
import threading
from pathlib import Path
from typing import Any

from filelock import FileLock

from ckm_env.envs import load_reward
from ckm_env.support import load_module

from ..policies.learned.run import LOCK, Run

POLL_S = 0.25


def end_with_parent(folder: Path) -> None:
    """Wait until the parent releases the folder, then delete the folder and stop."""
    with FileLock(folder / LOCK).acquire(poll_interval=POLL_S):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main(folder: Path, reward_name: str = "", code_folder: str = ".", module: str = "") -> None:
    """Train the run in ``folder``."""
    threading.Thread(target=end_with_parent, args=(folder,), daemon=True).start()
    from .training import train_run  # Torch is slow to import, so the thread starts first.

    if module:
        load_module(module, Path(code_folder))
    run = Run.open(folder)
    code: dict[str, Any] = {}
    if reward_name:
        code["reward_fn"] = load_reward(reward_name, Path(code_folder))
    if run.training.is_customised:
        from .algorithms import Algorithm

        code["algorithm"] = Algorithm.recorded_in(run.training, Path(code_folder))
    train_run(run, **code)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
