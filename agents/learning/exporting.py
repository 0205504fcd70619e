"""Turning an SB3 model's policy into plain weights, where those can hold it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import (
    BaseFeaturesExtractor,
    CombinedExtractor,
    FlattenExtractor,
)

from ..policies.learned.config import TrainingConfig
from ..policies.learned.settings import CONTRIB, SB3
from ..policies.learned.weights import ACTIVATIONS, Weights
from ..policies.sb3.files import save_model
from .whitening import Whitened

PLAIN_EXTRACTORS = (FlattenExtractor, CombinedExtractor, Whitened)


class WholeModel(NamedTuple):
    """A model whose policy plain weights cannot hold, such as a recurrent one."""

    model: Any

    def save(self, path: Path) -> None:
        """Write SB3's own file."""
        save_model(self.model, path)


def exported(model: Any) -> Weights | WholeModel:
    """Return a model's deterministic policy, as plain weights if they can hold it."""
    modules = _actor_modules(model) if _is_sb3s_own(model) else []
    if not modules or not all(map(_is_plain, modules)):
        return WholeModel(model)
    layers, policy = plain_layers(modules), model.policy
    training = TrainingConfig.from_record(model.ckm_training)
    if hasattr(policy, "quantile_net"):  # An action's value is the mean of its quantiles.
        matrix, bias, activation = layers[-1]
        by_quantile = matrix.reshape(len(matrix), policy.n_quantiles, -1)
        layers[-1] = (
            by_quantile.mean(axis=1),
            bias.reshape(policy.n_quantiles, -1).mean(axis=0),
            activation,
        )
    if policy.squash_output and training.algo not in ("sac", "td3"):  # Their agents scale them.
        low, high = model.action_space.low.ravel(), model.action_space.high.ravel()
        layers.append((np.diag((high - low) / 2), (high + low) / 2, "none"))
    return Weights(layers, training)


def actor_of(policy: Any) -> torch.nn.Sequential:
    """Return the layers from a joined observation to the actions, of a PPO or A2C policy."""
    first = (
        [policy.features_extractor.layer] if isinstance(policy.features_extractor, Whitened) else []
    )
    return torch.nn.Sequential(*first, *policy.mlp_extractor.policy_net, policy.action_net)


def plain_layers(modules: Iterable[torch.nn.Module]) -> list:
    """Return linear layers and their activations as the layers of Weights."""
    layers: list = []
    for module in modules:
        if isinstance(module, torch.nn.Linear):
            given = torch.zeros(module.out_features) if module.bias is None else module.bias
            matrix, bias = (part.detach().cpu().numpy() for part in (module.weight, given))
            layers.append((matrix.T.copy(), bias.copy(), "none"))
        else:
            layers[-1] = (*layers[-1][:2], type(module).__name__.lower())
    return layers


def _is_sb3s_own(model: Any) -> bool:
    """Return whether a model acts through nothing but the layers of one of SB3's perceptrons."""
    policy = model.policy
    owners = type(policy).__module__, type(model).predict.__module__
    if not all(owner.startswith((f"{SB3}.", f"{CONTRIB}.")) for owner in owners):
        return False
    if model.use_sde or hasattr(policy, "lstm_actor") or getattr(model.env, "joins_moves", False):
        return False
    extractors = [one for one in policy.modules() if isinstance(one, BaseFeaturesExtractor)]
    return all(type(extractor) in PLAIN_EXTRACTORS for extractor in extractors)


def _actor_modules(model: Any) -> list[torch.nn.Module]:
    """Return the modules from an observation to the actions. An unknown policy has none."""
    policy = model.policy
    if isinstance(policy, ActorCriticPolicy):
        return list(actor_of(policy))
    if hasattr(policy, "q_net"):
        return list(policy.q_net.q_net)
    if hasattr(policy, "quantile_net"):
        return list(policy.quantile_net.quantile_net)
    if hasattr(policy, "actor") and hasattr(policy.actor, "latent_pi"):
        return [*policy.actor.latent_pi, policy.actor.mu, torch.nn.Tanh()]
    if hasattr(policy, "actor"):
        return list(policy.actor.mu)
    return list(getattr(policy, "action_net", []))


def _is_plain(module: torch.nn.Module) -> bool:
    kind = type(module)
    is_activation = kind.__name__.lower() in ACTIVATIONS and kind.__module__.startswith("torch.")
    return kind is torch.nn.Linear or (is_activation and repr(module) == repr(kind()))
