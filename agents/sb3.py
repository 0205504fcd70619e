"""``WaypointPolicy``: a policy for stable-baselines3's PPO and A2C, and sb3-contrib's TRPO.

It also exports ``TurnedToGoal``, the wrapper for navigation.
"""

from typing import Any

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


class WaypointPolicy(ActorCriticPolicy):
    """An SB3 policy that scores all candidates with one small network, so it works for any K.

    It takes the spaces of Waypoints, for all UAVs or for one, and never chooses a masked candidate.

    Args:
        hidden_size: The width of the scorer's hidden layer. The other arguments are those of
            ActorCriticPolicy.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Any,
        hidden_size: int = 32,
        **kwargs: Any,
    ) -> None:
        names = observation_space.keys() if isinstance(observation_space, spaces.Dict) else ()
        if not {"context", "candidates", "mask"} <= set(names):
            raise ValueError(
                "WaypointPolicy needs an env under Waypoints, as from"
                f" make_sb3_env(..., waypoints=True); this one observes {observation_space}"
            )
        self.hidden_size = hidden_size
        kwargs |= {"features_extractor_class": AsTheyAre, "ortho_init": False}
        if kwargs.get("optimizer_class", torch.optim.Adam) is torch.optim.Adam:
            kwargs.setdefault("optimizer_kwargs", {"eps": ADAM_EPSILON})
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def predict_values(self, obs: Any) -> torch.Tensor:
        """Return the critic's values. With no step left they are 0, so the critic is skipped."""
        if not obs["context"][:, STEPS_LEFT].any():
            return obs["context"].new_zeros((len(obs["context"]), 1))
        return super().predict_values(obs)

    def _build(self, lr_schedule: Any) -> None:
        parts: Any = self.observation_space
        self.mlp_extractor: Any = ActorAndCritic(self.hidden_size, "levels" in parts.spaces)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        rate = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"hidden_size": self.hidden_size}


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
