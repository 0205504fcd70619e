"""How fast each view draws, and what recording takes, beside release 0.1.0 in the same run.

python benchmarks/drawing.py
"""

import itertools
import os
import subprocess
import sys
import tempfile

import gymnasium
import numpy as np
from timing import command_cost, header, interleaved, row, stepper, unpack_release

from ckm_env import load_scenario
from ckm_env.envs import PLACEMENT
from ckm_env.render import Camera, Look

FRAMES = 20
MAPS_PEER = f"""import sys, gymnasium, ckm_env
options = dict(scenario="munich", num_uavs=int(sys.argv[1]), render_mode="rgb_array")
env = gymnasium.make("{PLACEMENT}", **options)
env.reset(seed=0), env.action_space.seed(0)
for _ in range(60):
    env.step(env.action_space.sample())
for _ in sys.stdin:
    for _ in range({FRAMES}):
        env.render()
    print(flush=True)"""


def drawer(scenario, view, sheet="gain", turning=False):
    env = gymnasium.make(PLACEMENT, scenario=scenario, render_mode="rgb_array", view=view)
    stepper(env, 60)[0]()
    bearings_deg = itertools.count(20, 7 * turning)

    def draw():
        for _ in range(FRAMES):
            env.unwrapped.display.look = Look(Camera(next(bearings_deg)), sheet)
            env.render()

    return draw


def maps_drawer(count, path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", "-c", MAPS_PEER, str(count)]
    peer = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)

    def draw():
        print(file=peer.stdin, flush=True)
        assert peer.stdout.readline()

    return draw


def recording_mb(path, *words):
    with tempfile.TemporaryDirectory() as folder:
        options = {"env": os.environ | {"PYTHONPATH": path}, "cwd": folder}
        _, peak_mb = command_cost("run", *words, "--record", "a.gif", "--force", **options)
    return f"{peak_mb:.0f} MB"


munich = load_scenario("munich")
x, y = (np.linspace(axis[0], axis[-1], 10 * len(axis)) for axis in (munich.x, munich.y))
gain_db, heights = (one.repeat(10, -1).repeat(10, -2) for one in (munich.gain_db, munich.heights))
large = munich.replace(gain_db=gain_db, heights=heights, x=x, y=y)
header("`munich`, K = 6", "Frames a second", "Target", "Time on 630 x 690 cells (target 3)")
for name, target, *how in (
    ("City, still", 100, "city"),
    ("City, still, with the objective's sheet", 100, "city", "objective"),
    ("City, turning", 20, "city", "gain", True),
    ("Maps", "", "maps"),
):
    small_s, large_s = interleaved(drawer(munich, *how), drawer(large, *how), rounds=9)
    row(
        name,
        f"{FRAMES / np.median(small_s):.0f}",
        target,
        f"{np.median(large_s / small_s):.2f} times",
    )
with tempfile.TemporaryDirectory() as release:
    unpack_release(release)
    print()
    header("Beside 0.1.0", "Ours", "0.1.0", "Target")
    for count in (3, 6):
        seconds = interleaved(maps_drawer(count, ""), maps_drawer(count, release))
        row(
            f"Maps, K = {count}: frames a second",
            *(f"{FRAMES / one_s:.0f}" for one_s in np.median(seconds, axis=1)),
            "As fast",
        )
    row(
        "Peak memory of `ckm run --record a.gif`", recording_mb(""), recording_mb(release), "350 MB"
    )
    row(
        "The same, of `munich --view city`",
        recording_mb("", "munich", "--view", "city"),
        "",
        "350 MB",
    )
