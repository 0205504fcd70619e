"""The env's speed and memory, each against a peer in the same run.

    python benchmarks/speed.py [--mobile-env VENV]

mobile-env is installed into VENV (default .venv-mobile-env), since its pygame clashes with ours.
"""

import argparse
import subprocess
import sys
import tracemalloc
from pathlib import Path

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv
from timing import (
    PEAK_MB,
    header,
    interleaved,
    mobile_env_stepper,
    row,
    share_in_env,
    stepper,
    versus,
)

from ckm_agents import TrainingConfig, make_agent
from ckm_agents.learning.models import new_model, training_env
from ckm_env import EnvConfig, load_scenario, make_sb3_env
from ckm_env.cities.generator import generate_city
from ckm_env.envs.registry import PLACEMENT, RANDOM_CITY

FIRST_STEP = f"import gymnasium as g; e = g.make('ckm_env:{PLACEMENT}'); e.reset(); e.step([0] * 6)"
THOUSAND_CITIES = f"""import gymnasium, time
began = time.perf_counter()
gymnasium.make("ckm_env:{RANDOM_CITY}", num_cities=1000)
peak_mb = {PEAK_MB}
print(f"{{time.perf_counter() - began:.1f}} s, {{peak_mb:.0f}} MB for the process")"""


def against_peers(mobile_env_venv):
    make, make_vec, paper = gymnasium.make, gymnasium.make_vec, load_scenario("paper")
    single, vector = (
        stepper(make(PLACEMENT), 10_000),
        stepper(make_vec(PLACEMENT, 1024, num_threads=1), 505),
    )
    header("Steps per second", "Ours", "Peer", "Ratio")
    versus("Single env, against CartPole-v1", single, stepper(make("CartPole-v1"), 10_000))
    versus(
        "1024 envs on one thread, against CartPole-v1's",
        vector,
        stepper(make_vec("CartPole-v1", 1024), 505),
    )
    versus("Single env, against mobile-env small", single, mobile_env_stepper(mobile_env_venv))
    rewarded = make_vec(PLACEMENT, 1024, num_threads=1, reward_fn=lambda step: step["reward"])
    versus("1024 envs with a trivial `reward_fn`, against none", stepper(rewarded, 505), vector)
    dummy = DummyVecEnv([lambda: make(PLACEMENT, scenario=paper)] * 256)
    versus(
        "SB3 adapter of 256, against DummyVecEnv",
        stepper(make_sb3_env(256), 100),
        stepper(dummy, 100),
    )
    x, y = (np.linspace(axis[0], axis[-1], 10 * len(axis)) for axis in (paper.x, paper.y))
    gain_db, heights = (
        array.repeat(10, -1).repeat(10, -2) for array in (paper.gain_db, paper.heights)
    )
    large = paper.replace(gain_db=gain_db, heights=heights, x=x, y=y)
    versus(
        "100 times the cells, single, against `paper`",
        stepper(make(PLACEMENT, scenario=large), 10_000),
        single,
    )
    versus(
        "100 times the cells, 1024 envs",
        stepper(make_vec(PLACEMENT, 1024, scenario=large), 505),
        vector,
    )
    cities = make(RANDOM_CITY, num_cities=1000)
    versus("1000 generated cities, single, against `paper`", stepper(cities, 10_000), single)
    versus(
        "1000 generated cities, 1024 envs",
        stepper(make_vec(RANDOM_CITY, 1024, num_cities=1000), 505),
        vector,
    )


def our_ppo(task):
    training = TrainingConfig(task, "ppo")
    return new_model(training, training_env(training, task, 30.0))


def bytes_per_env():
    peaks, paper = [], load_scenario("paper")
    for count in (1000, 11_000):
        tracemalloc.start()
        envs = gymnasium.make_vec(PLACEMENT, count, scenario=paper)
        envs.reset()
        envs.step(np.zeros((count, 6), np.float32))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return (peaks[1] - peaks[0]) / 10_000


def other_costs():
    header("Cost", "Measured")
    share = share_in_env(our_ppo(EnvConfig.named("paper")), 200_000)
    row("The env's share of PPO's wall time", f"{share:.1%}")
    row("Memory per extra env", f"{bytes_per_env():.0f} bytes")
    commands = [
        ["-c", FIRST_STEP],
        ["-c", "import gymnasium as g; g.make('CartPole-v1').reset()"],
        ["-m", "ckm_agents", "compare"],
    ]
    starters = [
        lambda c=c: subprocess.run([sys.executable, *c], check=True, capture_output=True)
        for c in commands
    ]
    ours_s, peer_s, compare_s = np.median(interleaved(*starters, rounds=3), axis=1)
    row("Start Python, import, make and step", f"{ours_s:.2f} s (CartPole-v1: {peer_s:.2f} s)")
    row("`ckm compare`", f"{compare_s:.1f} s")
    row(
        "Build 1000 cities",
        subprocess.check_output([sys.executable, "-c", THOUSAND_CITIES], text=True).strip(),
    )
    envs = gymnasium.make_vec(PLACEMENT, 1024)
    agent, observations = make_agent("dfo", envs), envs.reset(seed=0)[0]
    seconds = np.median(interleaved(lambda: agent.predict(observations)))
    row(
        "The expert's `predict`, 1024 envs far from their targets",
        f"{1024 / seconds:,.0f} a second",
    )


def scaling():
    batches = (1, 16, 256, 1024, 4096, 16_384, 65_536)
    header(
        "Million steps per second",
        "Single",
        *(f"{count:,}" for count in batches),
        "65,536, one thread",
    )
    for count in (2, 3, 8, 16):
        scenario = load_scenario("paper").first(count) if count <= 3 else generate_city(0, count)
        steppers = [stepper(gymnasium.make(PLACEMENT, scenario=scenario), 2000)]
        for batch, threads in [*((batch, None) for batch in batches), (batches[-1], 1)]:
            envs = gymnasium.make_vec(PLACEMENT, batch, scenario=scenario, num_threads=threads)
            steppers.append(stepper(envs, int(np.clip(200_000 // batch, 3, 1010))))
        seconds = np.median(interleaved(*(run for run, _ in steppers), rounds=5), axis=1)
        row(
            f"K = {count}",
            *(f"{steps / s / 1e6:.2f}" for (_, steps), s in zip(steppers, seconds, strict=True)),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mobile-env", type=Path, default=Path(".venv-mobile-env"))
    against_peers(parser.parse_args().mobile_env)
    print()
    other_costs()
    print()
    scaling()
