"""What a cold compile cache costs, beside the same command with the code already compiled.

python benchmarks/first_run.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import header, row

ROUNDS = 5
FIRST_STEP = """import gymnasium
env = gymnasium.make("ckm_env:ckm_env/Placement-v0")
env.reset()
env.step([0] * 6)"""
COMMANDS = {
    "Start Python, make and step": ["-c", FIRST_STEP],
    "`ckm compare`": ["-m", "ckm_agents", "compare"],
}


def run(words, cache):
    """Return the CPU seconds of a command, and the seconds until its first message."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    before_s, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.monotonic()
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", *words], env=environment, **pipes) as process:
        process.stderr.readline()
        silent_s = time.monotonic() - began
        process.stderr.read()
    assert process.returncode == 0
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s, silent_s


header("CPU time", "Nothing compiled", "Compiled", "Ratio")
for name, words in COMMANDS.items():
    runs = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            runs.append([run(words, cache), run(words, cache)])  # The first fills the cache.
    (cold_s, warm_s), (silent_s, _) = np.transpose(runs)
    medians = (f"{np.median(seconds):.1f} s" for seconds in (cold_s, warm_s))
    row(name, *medians, f"{np.median(cold_s / warm_s):.1f}")
print(f"\n`ckm compare` says that it is compiling after {np.median(silent_s):.1f} s")
