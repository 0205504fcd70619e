"""What a cold compile cache costs, beside release 0.1.0 in the same run.

    python benchmarks/first_run.py

It needs the project's git history, from which it takes that release.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import header, row, unpack_release

ROUNDS = 5
FIRST_STEP = """import gymnasium
env = gymnasium.make("ckm_env:ckm_env/Placement-v0")
env.reset()
env.step([0] * 6)"""
COMMANDS = {
    "Start Python, make and step": ["-c", FIRST_STEP],
    "`ckm compare`": ["-m", "ckm_agents", "compare"],
}


def cold_run(words, path):
    """Return the CPU seconds of a command, and the seconds until its first message."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": path}
        before_s, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.monotonic()
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-P", *words], env=environment, **pipes) as process:
            process.stderr.readline()
            silent_s = time.monotonic() - began
            process.stderr.read()
        assert process.returncode == 0
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s, silent_s


with tempfile.TemporaryDirectory() as release:
    unpack_release(release)
    header("CPU time, cold", "Ours", "0.1.0", "Ratio", "Target")
    for name, words in COMMANDS.items():
        runs = [[cold_run(words, path) for path in ("", release)] for _ in range(ROUNDS)]
        (ours_s, theirs_s), (silent_s, _) = np.transpose(runs)
        medians = (f"{np.median(seconds):.1f} s" for seconds in (ours_s, theirs_s))
        row(name, *medians, f"{np.median(ours_s / theirs_s):.2f}", "0.7")
    print(f"\n`ckm compare` says that it is compiling after {np.median(silent_s):.1f} s")
