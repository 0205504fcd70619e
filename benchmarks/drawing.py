"""How fast each view draws, on a small and a large map, and how much memory a recording takes.

python benchmarks/drawing.py
"""

import itertools
import tempfile

import gymnasium
import numpy as np
from timing import command_cost, header, interleaved, row, stepper

from ckm_env import load_scenario
from ckm_env.envs import PLACEMENT
from ckm_env.render import Camera, Look

FRAMES = 20


def drawer(scenario, view, sheet="gain", turning=False):
    env = gymnasium.make(PLACEMENT, scenario=scenario, render_mode="rgb_array", view=view)
    stepper(env, 60)[0]()
    bearings_deg = itertools.count(20, 7 if turning else 0)

    def draw():
        for _ in range(FRAMES):
            env.unwrapped.display.look = Look(Camera(next(bearings_deg)), sheet)
            env.render()

    return draw


def recording_mb(*words):
    with tempfile.TemporaryDirectory() as folder:
        _, peak_mb = command_cost("run", *words, "--record", "a.gif", "--force", cwd=folder)
    return f"{peak_mb:.0f} MB"


munich = load_scenario("munich")
x, y = (np.linspace(axis[0], axis[-1], 10 * len(axis)) for axis in (munich.x, munich.y))
gain_db, heights = (one.repeat(10, -1).repeat(10, -2) for one in (munich.gain_db, munich.heights))
large = munich.replace(gain_db=gain_db, heights=heights, x=x, y=y)
header("`munich`, K = 6", "Frames a second", "Time on 630 x 690 cells")
for name, *how in (
    ("City, still", "city"),
    ("City, still, with the objective's sheet", "city", "objective"),
    ("City, turning", "city", "gain", True),
    ("Maps", "maps"),
):
    small_s, large_s = interleaved(drawer(munich, *how), drawer(large, *how), rounds=9)
    row(name, f"{FRAMES / np.median(small_s):.0f}", f"{np.median(large_s / small_s):.2f} times")
print()
header("Peak memory", "Measured")
row("`ckm run --record a.gif`", recording_mb())
row("The same, of `munich --view city`", recording_mb("munich", "--view", "city"))
