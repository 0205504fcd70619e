"""Learning from the expert: behaviour cloning, then rounds of DAgger (Ross et al., 2011)."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import ConstantSchedule

from ckm_env import EnvView, Scenario
from ckm_env.envs import EnvForm, Parts, add_gain_noise, pick
from ckm_env.radio import DEFAULT_OBJECTIVE, PowerControl, uplink_parameters

from ..policies.agent import Agent
from ..policies.factory import make_agent
from ..policies.follower import SolverAgent
from ..policies.learned.config import TrainingConfig
from ..policies.learned.weights import joined
from ..solvers import Placement
from ..solvers.best_response import local_optima
from ..solvers.powers import with_best_levels
from .exporting import actor_of

NUM_ENVS = 256
KEPT_ROUNDS = 8
BATCH_SIZE, UPDATES_PER_ROUND, LEARNING_RATE = 512, 800, 4e-3
# The expert has arrived after half an episode, and waiting adds few new samples.
FLOWN_SHARE, MAX_FLOWN_STEPS = 0.5, 500
NOISE = 0.3
CRITIC_LEARNING_RATE = 1e-3
REACH_M = 50.0
GAIN_NOISE_DB = 3.0


def teacher(envs: EnvForm, seed: int) -> Agent:
    """Return the teacher: the expert or, in many cities, one that stays near its stations."""
    view = EnvView(envs)
    if len(view.scenarios) > 1:
        return SolverAgent(view, partial(solve_near_stations, **view.config.goal))
    return make_agent("dfo", envs, seed)


def imitate(
    model: BaseAlgorithm, envs: EnvForm, expert: Agent, steps: float, rng: np.random.Generator
) -> Iterator[None]:
    """Teach a PPO model's policy until it has had ``steps`` env steps; yield after each round.

    The expert flies the first round. After that the learner flies, and the expert labels every
    state that the learner visits, also after a mistake.
    """
    actor, rounds = actor_of(model.policy), deque[tuple](maxlen=KEPT_ROUNDS)
    layout = EnvView(envs).actions
    optimiser = torch.optim.Adam(actor.parameters(), fused=True)
    while model.num_timesteps < steps:
        before = model.num_timesteps
        rounds.append(_collect(model, actor, envs, expert, rng))
        model.num_timesteps += len(rounds[-1][0])
        inputs, labels = (
            torch.from_numpy(np.concatenate(part)) for part in zip(*rounds, strict=True)
        )
        for done in np.linspace(before, min(model.num_timesteps, steps), UPDATES_PER_ROUND):
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1.01 - done / steps)
            rows = torch.from_numpy(rng.integers(len(inputs), size=BATCH_SIZE))
            loss = _loss(layout, actor(inputs[rows]), labels[rows])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        yield


def warm_up_critic(model: Any, steps: int, callback: Any) -> None:
    """Train only PPO's value function. An untrained one would ruin the imitated policy."""
    policy, schedule = model.policy, model.lr_schedule
    held = [policy.mlp_extractor.policy_net, policy.action_net]
    model.lr_schedule = ConstantSchedule(CRITIC_LEARNING_RATE)
    for module in held:
        module.requires_grad_(False)
    model.learn(steps, callback, reset_num_timesteps=False)
    model.lr_schedule = schedule
    for module in held:
        module.requires_grad_(True)


def _collect(
    model: Any, actor: torch.nn.Module, envs: Any, expert: Agent, rng: np.random.Generator
) -> tuple:
    """Fly every env once; return the network's inputs, and the expert's actions for them."""
    view, (observations, _) = EnvView(envs), envs.reset()
    per_uav = TrainingConfig.from_record(model.ckm_training).per_uav
    seen, advised = [], []
    join = partial(joined, num_uavs=view.num_uavs)
    for _ in range(min(math.ceil(FLOWN_SHARE * envs.max_episode_steps), MAX_FLOWN_STEPS)):
        advice, _ = expert.predict(observations)
        parts = view.observations.parts(observations)
        parts = view.observations.own(parts) if per_uav else parts
        seen.append({"vector": join(parts)} if "image" in parts else parts)  # Images are large.
        advised.append(view.actions.split(advice) if per_uav else advice)
        with torch.no_grad():
            outputs = actor(torch.from_numpy(join(seen[-1]))).numpy()
        actions = view.actions.from_outputs(outputs) if view.config.discrete else outputs
        actions = view.actions.join(actions) if per_uav else actions
        actions = actions if model.num_timesteps else advice
        if not view.config.discrete:
            actions = actions + rng.normal(0, NOISE, advice.shape)
        observations, *_ = envs.step(actions)
    inputs = {name: np.concatenate([parts[name] for parts in seen]) for name in seen[0]}
    labels = np.concatenate(advised)
    if per_uav and "map" in inputs:
        augment(view, inputs, labels, rng)
    return join(inputs), labels


def _loss(layout: Any, outputs: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    if labels.dtype == torch.int64 and layout.num_levels:
        entries = zip(layout.logits_by_entry(outputs), labels.T, strict=True)
        return torch.stack([torch.nn.functional.cross_entropy(*one) for one in entries]).mean()
    if labels.dtype == torch.int64:
        return torch.nn.functional.cross_entropy(
            outputs.reshape(labels.numel(), -1), labels.ravel()
        )
    # This is almost an absolute error. Where routes pass a tower on both sides, it picks one, while
    # a squared error would average them into the tower.
    return torch.nn.functional.smooth_l1_loss(outputs, labels, beta=0.1)


def solve_near_stations(
    scenario: Scenario, objective: str = DEFAULT_OBJECTIVE, power_control: PowerControl = False
) -> Placement:
    """Return the placement that best response reaches from hovering, near each UAV's station.

    A policy sees only its surroundings, so it cannot learn why the expert flies to a far shadow.
    """
    cells = np.flatnonzero(scenario.flyable)
    apart_m = np.linalg.norm(scenario.centres(cells) - scenario.gbs_xy[:, None], axis=2)
    near = [np.flatnonzero(own_m <= max(REACH_M, own_m.min())) for own_m in apart_m]
    uplink, gain = uplink_parameters(scenario.links, objective), scenario.gains_at(cells)
    placements, _ = local_optima(uplink, gain, near, apart_m.argmin(axis=1)[None])
    found = Placement.at(scenario, scenario.centres(cells[placements[0]]), objective)
    return with_best_levels(scenario, found, objective, power_control) if power_control else found


def augment(view: EnvView, inputs: Parts, labels: np.ndarray, rng: np.random.Generator) -> None:
    """Mirror samples of one UAV's view at random, and add noise to their maps, in place.

    Mirroring turns each city into four. The noise is added because traced maps are rougher than
    those of the fast model.
    """
    for axis in range(2):
        rows = rng.random(len(labels)) < 0.5
        labels[rows] = view.actions.mirrored(labels[rows], axis)
        for name, part in view.observations.mirrored(pick(inputs, rows), axis).items():
            inputs[name][rows] = part
    add_gain_noise(view.links.num_maps, inputs["map"], GAIN_NOISE_DB, rng)
