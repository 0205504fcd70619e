"""The README's flight of three agents: python benchmarks/navigation_flight.py PPO_RUN

It shows the validation episode in which the agents' shares are nearest to their means.
"""

import sys

import gymnasium
import numpy as np
from timing import ROOT

from ckm_agents import evaluate, make_agent, plan
from ckm_agents.evaluation.benchmark import EPISODES, SPLITS
from ckm_agents.evaluation.rollouts import rollout
from ckm_env.envs import NAVIGATION
from ckm_env.render import pygame, record
from ckm_env.render.style import LAYER_COLOUR, PAPER, Pen

AGENTS = {"Shortest path": "shortest-path", "PPO": sys.argv[1], "Optimum": "optimal"}
CITIES, FIRST_SEED = SPLITS["validation"]
GAP_PX, TITLE_PX, LEGEND_PX = 16, 64, 56
OUTAGE_SWATCH = 1050, 11, 17, 17  # At the end of the legend.


def typical_episode():
    towns = {"first_city": CITIES.start, "num_cities": EPISODES}
    scores = [evaluate(one, NAVIGATION, EPISODES, FIRST_SEED, **towns) for one in AGENTS.values()]
    shares = np.array([one.episode_share for one in scores])
    return int(np.abs(shares - shares.mean(axis=1, keepdims=True)).sum(axis=0).argmin())


def surface_of(frame):
    return pygame.image.frombuffer(frame.data, frame.shape[1::-1], "RGB")


def flight_of(name, episode, pen):
    """Return each step's map under a title, and the legend."""
    town = {"first_city": CITIES[episode], "num_cities": 1}
    env, panels = gymnasium.make(NAVIGATION, render_mode="rgb_array", **town), []
    for step in rollout(env, make_agent(AGENTS[name], env), FIRST_SEED + episode):
        frame, info = env.render(), step.info
        area = env.unwrapped.display.renderer.body.rects[0].inflate(4, 4)
        panel = np.full((area.height + TITLE_PX, area.width + 2 * GAP_PX, 3), PAPER, np.uint8)
        surface, middle = surface_of(panel), GAP_PX + area.width // 2
        surface.blit(surface_of(frame), (GAP_PX, TITLE_PX), area)
        share = f": {plan(env).value / info['cost']:.0%}" if info["is_success"] else ""
        totals = f"{info['time_s']:.1f} s of flight, {info['outage_s']:.1f} s in outage"
        pen.text(surface, name + share, 24, bold=True, midtop=(middle, 6))
        pen.text(surface, totals, 19, midtop=(middle, 36))
        panels.append(panel)
    return panels, frame[-LEGEND_PX:]


def frames():
    episode, pen = typical_episode(), Pen()
    flights, legends = zip(*(flight_of(name, episode, pen) for name in AGENTS), strict=True)
    width_px = sum(panels[0].shape[1] for panels in flights)
    legend = np.full((LEGEND_PX, width_px, 3), PAPER, np.uint8)
    surface = surface_of(legend)
    surface.blit(surface_of(legends[0]), (0, 0))
    swatch = surface.fill(LAYER_COLOUR, OUTAGE_SWATCH)
    pen.text(surface, "area in outage", 14, midleft=(swatch.right + 6, swatch.centery))
    for step in range(max(map(len, flights))):
        maps = np.hstack([panels[min(step, len(panels) - 1)] for panels in flights])
        yield np.vstack([maps, legend])


record(frames(), ROOT / "docs/images/navigation.gif", fps=10)
