"""Timing on a noisy machine: the contenders take turns, and the median round counts."""

import subprocess
import sys
import time
import venv
from pathlib import Path

import gymnasium
import numpy as np

ROOT = Path(__file__).parents[1]
# An expression, for a program that is measured in a process of its own.
PEAK_MB = 'int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1000'
COMMAND_WITH_PEAK = f"""import atexit
from ckm_agents.cli import main
atexit.register(lambda: print({PEAK_MB}))
main()"""


def command_cost(*words, **options):
    """Return the seconds and the peak MB of a `ckm` command. ``options`` are subprocess's."""
    command = [sys.executable, "-P", "-c", COMMAND_WITH_PEAK, *words]
    for _ in range(2):  # The first fills the caches.
        began = time.perf_counter()
        printed = subprocess.run(command, capture_output=True, check=True, **options).stdout
    return time.perf_counter() - began, float(printed.split()[-1])


def interleaved(*contenders, rounds=15):
    """Return each contender's seconds per call, (contenders, rounds), after a warm-up."""
    seconds = np.empty((len(contenders), rounds + 1))
    for lap in range(rounds + 1):
        for n, contender in enumerate(contenders):
            began = time.perf_counter()
            contender()
            seconds[n, lap] = time.perf_counter() - began
    return seconds[:, 1:]


def stepper(env, steps):
    """Return a function that takes random steps, resets included, and the env steps in that."""
    count = getattr(env, "num_envs", None)
    actions = [env.action_space.sample() for _ in range(min(steps, 37))]
    if not isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv):
        actions = [np.array([env.action_space.sample() for _ in range(count)]) for _ in actions]
    actions = [actions[n % len(actions)] for n in range(steps)]
    env.reset()

    def run_many():
        for action in actions:
            env.step(action)

    def run_one():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return (run_many if count else run_one), steps * (count or 1)


def versus(what, ours, peer):
    seconds = interleaved(ours[0], peer[0], rounds=21)
    rates = np.array([[ours[1]], [peer[1]]]) / seconds
    row(
        what,
        *(f"{rate:,.0f}" for rate in np.median(rates, axis=1)),
        f"{np.median(rates[0] / rates[1]):.2f}",
    )


def mission_steps(env_id, num_envs=256):
    """Print the speed of a mission's single and vector envs, against one CartPole."""
    header("Steps per second", "Ours", "One CartPole-v1", "Ratio")
    peer = stepper(gymnasium.make("CartPole-v1"), 5000)
    for observation in ("egocentric", "vector"):
        env = gymnasium.make(env_id, observation=observation)
        envs = gymnasium.make_vec(env_id, num_envs, observation=observation)
        versus(f"Single env, {observation}", stepper(env, 5000), peer)
        versus(f"{num_envs} envs, {observation}", stepper(envs, 300), peer)


def mobile_env_stepper(folder, steps=100, num_users=None):
    """mobile-env lives in a venv of its own, since its pygame clashes with ours."""
    if not (folder / "installed").exists():
        venv.create(folder, with_pip=True)
        subprocess.run(
            [folder / "bin/pip", "install", "-q", "mobile-env"], check=True, stdout=sys.stderr
        )
        (folder / "installed").touch()
    command = [folder / "bin/python", Path(__file__).with_name("mobile_env_peer.py")]
    command += [str(num_users)] * bool(num_users)
    peer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run():
        print(steps, file=peer.stdin, flush=True)
        while (line := peer.stdout.readline()) != "done\n":
            assert line, "mobile-env stopped"

    return run, steps


def step_time_ratios(ours_id, peer_id):
    """Yield the time of a step in one set of 1000 cities over that in another, for two forms."""
    for what, count, steps in (("single", None, 10_000), ("1024 envs", 1024, 505)):
        envs = [
            gymnasium.make_vec(one, count, num_cities=1000)
            if count
            else gymnasium.make(one, num_cities=1000)
            for one in (ours_id, peer_id)
        ]
        ours_s, peer_s = interleaved(*(stepper(env, steps)[0] for env in envs), rounds=21)
        yield what, np.median(ours_s / peer_s)


def share_in_env(model, steps, env=None):
    """Return the share of a training's wall time that its env takes: by default, the innermost."""
    env, spent_s = env or model.env.unwrapped, []
    step_wait = env.step_wait

    def timed_step():
        began = time.perf_counter()
        result = step_wait()
        spent_s.append(time.perf_counter() - began)
        return result

    env.step_wait = timed_step
    model.learn(1)
    spent_s.clear()
    began = time.perf_counter()
    model.learn(steps)
    return sum(spent_s) / (time.perf_counter() - began)


def header(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
