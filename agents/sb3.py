"""``WaypointPolicy``: a policy for stable-baselines3's PPO and A2C, and sb3-contrib's TRPO.

It also exports ``TurnedToGoal``, the wrapper for navigation.
"""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from ckm_env.envs import (
    CANDIDATE_FEATURES,
    FIRST_MEASURED,
    GO_ON,
    LEVEL_FEATURES,
    NUM_CANDIDATES,
    STEPS_LEFT,
    WAYPOINT_CONTEXT_SIZE,
)
from ckm_env.support import missing_extra

try:
    import torch
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
    from torch import nn

    from .missions.turned_env import TurnedToGoal as TurnedToGoal
except ModuleNotFoundError as error:
    raise missing_extra(str(error.name), "train") from None

Tensors = dict[str, torch.Tensor]
EMBEDDING_SIZE, CRITIC_SIZE = 32, 64
# Features are small. Without these factors, the logits and the values would grow slowly.
LOGIT_SCALE, CRITIC_SCALE, VALUE_SCALE = 4.0, 3.0, 5.0
MASKED_LOGIT = -1e4
# With unscaled rewards, SB3 clips the critic's large gradient together with the actor's. The
# actor's clipped gradient would then be far smaller than SB3's default epsilon for Adam, which is
# 1e-5.
ADAM_EPSILON = 1e-12
# These arguments of ActorCriticPolicy describe networks that WaypointPolicy does not have.
UNUSED = (
    *("net_arch", "activation_fn", "ortho_init"),
    *("features_extractor_class", "features_extractor_kwargs"),
)
UNSCALED = (
    "Its observations are in [-1, 1] already, so give VecNormalize norm_obs=False, or"
    " norm_obs_keys=[]. It may still scale the rewards."
)


class WaypointPolicy(ActorCriticPolicy):
    """An SB3 policy that scores all candidates with one small network, so it works for any K.

    It takes the spaces of Waypoints, for all UAVs or for one, and never chooses a masked candidate.
    The observations must not be scaled or stacked.

    Args:
        hidden_size: The width of the scorer's hidden layer. The other arguments are those of
            ActorCriticPolicy. Those that describe its networks, such as ``net_arch``, have no
            effect, and give a warning.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Any,
        hidden_size: int = 32,
        **kwargs: Any,
    ) -> None:
        _check_spaces(observation_space, action_space)
        unused = [name for name in UNUSED if kwargs.get(name) is not None]
        if unused:
            warnings.warn(
                f"WaypointPolicy has its own networks, so it ignores {' and '.join(unused)}; their"
                " size is set by hidden_size",
                stacklevel=2,
            )
        self.hidden_size, self._has_warned = hidden_size, False
        kwargs |= {"features_extractor_class": AsTheyAre, "ortho_init": False}
        if kwargs.get("optimizer_class", torch.optim.Adam) is torch.optim.Adam:
            kwargs.setdefault("optimizer_kwargs", {"eps": ADAM_EPSILON})
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple:
        """Return the actions, values and log probabilities with which a training explores."""
        self._check_unscaled(obs)
        return super().forward(obs, deterministic)

    def predict_values(self, obs: Any) -> torch.Tensor:
        """Return the critic's values. With no step left they are 0, so the critic is skipped."""
        if not obs["context"][:, STEPS_LEFT].any():
            return obs["context"].new_zeros((len(obs["context"]), 1))
        return super().predict_values(obs)

    def _check_unscaled(self, parts: Tensors) -> None:
        if (parts["mask"] * (1 - parts["mask"])).any():
            raise ValueError(
                "the mask of the candidates is not 0 or 1, so a wrapper such as VecNormalize has"
                f" scaled it, and WaypointPolicy cannot learn from that. {UNSCALED}"
            )
        # The first observation of a batch is enough, and it keeps this check cheap.
        if not self._has_warned and any(part[0].abs().max() > 1.001 for part in parts.values()):
            self._has_warned = True
            message = f"WaypointPolicy learns much less from scaled observations. {UNSCALED}"
            warnings.warn(message, stacklevel=2)

    def _build(self, lr_schedule: Any) -> None:
        parts: Any = self.observation_space
        self.mlp_extractor: Any = ActorAndCritic(self.hidden_size, "levels" in parts.spaces)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        rate = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        parameters = super()._get_constructor_parameters() | {"hidden_size": self.hidden_size}
        return {name: value for name, value in parameters.items() if name not in UNUSED}


def _check_spaces(seen: spaces.Space, acts: spaces.Space) -> None:
    if not isinstance(seen, spaces.Dict) or not {"context", "candidates", "mask"} <= seen.keys():
        raise ValueError(
            "WaypointPolicy needs an env under Waypoints, as from"
            f" make_sb3_env(..., waypoints=True); this one observes {seen}"
        )
    num_options = spaces.flatdim(seen["mask"])
    if "levels" in seen.spaces:
        num_options += spaces.flatdim(seen["levels"]) // len(LEVEL_FEATURES)
    if num_options != np.sum(getattr(acts, "nvec", getattr(acts, "n", 0))):
        raise ValueError(
            f"WaypointPolicy gives one score to each option, but the observation has {num_options}"
            f" options, and the actions are {acts}. Remove any wrapper that stacks observations,"
            " such as VecFrameStack, or that joins actions, such as SingleDiscreteAction"
        )


class AsTheyAre(BaseFeaturesExtractor):
    """Passes the parts of an observation on."""

    def __init__(self, observation_space: spaces.Space) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observations: Tensors) -> Tensors:
        """Return the observations."""
        return observations


class Scorer(nn.Module):
    """Gives each option a logit, by one hidden layer and a linear path beside it.

    The context shifts the hidden layer, and sets the slopes of the linear path.
    """

    def __init__(self, num_features: int, hidden_size: int) -> None:
        super().__init__()
        self.embedding = nn.Sequential(
            nn.Linear(WAYPOINT_CONTEXT_SIZE, EMBEDDING_SIZE),
            nn.ReLU(),
            last := nn.Linear(EMBEDDING_SIZE, hidden_size + num_features),
        )
        self.hidden = nn.Linear(num_features, hidden_size, bias=False)
        self.output = nn.Linear(hidden_size, 1, bias=False)
        with torch.no_grad():  # All options are equally likely at first.
            last.weight[hidden_size:] = last.bias[hidden_size:] = self.output.weight[:] = 0

    def forward(self, contexts: torch.Tensor, options: torch.Tensor) -> torch.Tensor:
        """Return the logits, (n, C), of n UAVs' options, (n, C, F)."""
        sizes = [self.hidden.out_features, self.hidden.in_features]
        shifts, slopes = self.embedding(contexts)[:, None].split(sizes, dim=2)
        hidden = self.hidden(options).add_(shifts).relu_()
        return LOGIT_SCALE * (self.output(hidden) + options @ slopes.mT)[..., 0]


class ActorAndCritic(nn.Module):
    """The scorers, and a critic that sees a summary of each UAV's observation.

    That is its context, the highest value of each feature, and the features of two candidates: its
    present waypoint, and the best cell that has been measured. It estimates the reward of a step,
    and multiplies that by the steps left.
    """

    def __init__(self, hidden_size: int, with_levels: bool) -> None:
        super().__init__()
        self.candidates = Scorer(len(CANDIDATE_FEATURES), hidden_size)
        self.levels = Scorer(len(LEVEL_FEATURES), hidden_size) if with_levels else None
        # TRPO recognises the critic's parameters by the word "value" in their names.
        self.value_net = nn.Sequential(
            nn.Linear(WAYPOINT_CONTEXT_SIZE + 3 * len(CANDIDATE_FEATURES), CRITIC_SIZE),
            nn.ReLU(),
            nn.Linear(CRITIC_SIZE, CRITIC_SIZE),
            nn.ReLU(),
            nn.Linear(CRITIC_SIZE, 1),
        )

    def forward(self, parts: Tensors) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logits and the values."""
        return self.forward_actor(parts), self.forward_critic(parts)

    def forward_actor(self, parts: Tensors) -> torch.Tensor:
        """Return the logits of all UAVs' candidates, and then those of their levels."""
        (contexts, candidates), count = _by_uav(parts), len(parts["mask"])
        logits = self.candidates(contexts, candidates).reshape(count, -1)
        logits = logits + (1 - parts["mask"]) * MASKED_LOGIT
        if self.levels is None:
            return logits
        levels = parts["levels"].reshape(len(contexts), -1, len(LEVEL_FEATURES))
        return torch.cat([logits, self.levels(contexts, levels).reshape(count, -1)], dim=1)

    def forward_critic(self, parts: Tensors) -> torch.Tensor:
        """Return the mean of the values that the UAVs of each observation expect."""
        contexts, candidates = _by_uav(parts)
        seen = [
            contexts,
            candidates.amax(dim=1),
            candidates[:, GO_ON],
            candidates[:, FIRST_MEASURED],
        ]
        values = self.value_net(CRITIC_SCALE * torch.cat(seen, dim=1))
        values = values * VALUE_SCALE * contexts[:, STEPS_LEFT, None]
        return values.reshape(len(parts["mask"]), -1).mean(dim=1, keepdim=True)


def _by_uav(parts: Tensors) -> tuple[torch.Tensor, torch.Tensor]:
    contexts = parts["context"].reshape(-1, WAYPOINT_CONTEXT_SIZE)
    return contexts, parts["candidates"].reshape(len(contexts), NUM_CANDIDATES, -1)
