"""The process that trains one of a study's runs: ``python -m ckm_agents.learning.child FOLDER``.

Its parent holds its standard input open. That closes however the parent ends, even by SIGKILL.
"""

import os
import shutil
import sys
import threading
from pathlib import Path

from ..policies.learned.run import Run


def end_with_parent(folder: Path) -> None:
    """Wait for the parent to let go, then clear the scratch folder and stop."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main(folder: Path) -> None:
    """Train the run in ``folder``."""
    threading.Thread(target=end_with_parent, args=(folder,), daemon=True).start()
    from .training import train_run  # Torch is slow to import, so the watch begins first.

    train_run(Run.open(folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
