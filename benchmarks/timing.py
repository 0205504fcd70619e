"""Timing on a noisy machine: the contenders take turns, and the median round counts."""

import time

import numpy as np


def interleaved(*contenders, rounds=15):
    """Return each contender's seconds per call, (contenders, rounds), after a warm-up."""
    seconds = np.empty((len(contenders), rounds + 1))
    for lap in range(rounds + 1):
        for n, contender in enumerate(contenders):
            began = time.perf_counter()
            contender()
            seconds[n, lap] = time.perf_counter() - began
    return seconds[:, 1:]


def header(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
