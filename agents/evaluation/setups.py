"""A Setup names an env and its episodes. It can be checked before any optimum is proven."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import gymnasium

from ckm_env import EnvConfig
from ckm_env.envs import (
    BLIND_CITY,
    DEFAULTS,
    MISSIONS,
    PLACEMENT,
    VALIDATION_CITIES,
    AnyConfig,
    MissionConfig,
    RewardFn,
    can_go_on_forever,
    config_of_env,
    episode_steps_of,
    id_of_env,
)
from ckm_env.support import MAX_EPISODE_STEPS, check_count, check_size

from ..policies.agent import OTHER_REWARDS, AgentSource
from ..policies.factory import is_factory, label_of
from ..solvers import solve_or_settle
from ..solvers.exhaustive import TIME_LIMIT_S
from .base import MAX_EPISODES, BaseEvaluation, started_envs
from .benchmark import SPLITS
from .missions import MissionEvaluation
from .own_env import own_env_of, scored_in, warn_of_other_maps
from .placements import Evaluation
from .progress import progress_bar
from .traces import check_trace_size

PROVING = "Proving the optimum (Ctrl-C stops with an upper bound)"
PROVING_EACH = "Proving the optimum of each episode"


@dataclass(frozen=True)
class Setup:
    """An env, and the episodes in which agents are scored.

    Attributes:
        is_blind: Whether the true maps are hidden from the agents.
        env: Any env that the config was taken from. While it exists, others share its cities.
    """

    config: AnyConfig
    episodes: int
    seed: int = 0
    time_limit_s: float | None = TIME_LIMIT_S
    reward_fn: RewardFn | None = None
    is_blind: bool = False
    deterministic: bool = True
    env: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_size("episodes", self.episodes, MAX_EPISODES)
        check_count("seed", self.seed, 0)
        if not self.deterministic and not isinstance(self.config, MissionConfig):
            raise ValueError("only the policies of missions can be flown with deterministic=False")

    def check_traces(self) -> None:
        """Refuse episodes whose traces would be too large."""
        first_city = self.config.in_cities(self.config.cities[:1])
        with first_city.make() as env:
            _, info = env.reset(seed=self.seed)
            check_trace_size(info, self.episodes, episode_steps_of(env) or 1)

    def check_starts(self) -> None:
        """Raise now any error of drawing the episodes."""
        started_envs(self.config, self.episodes, self.seed)

    def evaluation(self, shown: bool = False) -> BaseEvaluation:
        """Return the episodes with their optima. ``shown`` gives the search a progress bar."""
        if not isinstance(self.config, MissionConfig):
            return self._of_placement(self.config, shown)
        with progress_bar(PROVING_EACH, shown=shown) as progress:
            episodes = self.episodes, self.seed, self.time_limit_s
            return MissionEvaluation(
                self.config, *episodes, progress, self.reward_fn, self.deterministic
            )

    def _of_placement(self, config: EnvConfig, shown: bool) -> Evaluation:
        options: dict[str, Any] = {"reward_fn": self.reward_fn, "is_blind": self.is_blind}
        with progress_bar(PROVING_EACH if config.draws_users else PROVING, shown=shown) as progress:
            if config.draws_users:
                options["progress"] = progress
            elif shown:
                options["prove"] = partial(solve_or_settle, progress=progress)
            return Evaluation(config, self.episodes, self.seed, self.time_limit_s, **options)


def setup_for(
    agents: Sequence[AgentSource],
    env_id: str | None,
    episodes: int,
    seed: int | None,
    validation: bool,
    env_kwargs: dict[str, Any],
) -> Setup:
    """Return the setup that these arguments of ``evaluate`` or of ``compare`` ask for."""
    check_size("episodes", episodes, MAX_EPISODES)
    if isinstance(env_id, gymnasium.Env | gymnasium.vector.VectorEnv):
        raise ValueError(
            "evaluate and compare make their own envs, so give an id and keywords, and not an env."
            f" Add any wrappers in an agent's factory. {OTHER_REWARDS}"
        )
    if validation:
        env_id, env_kwargs = _validation_env(agents, env_id, env_kwargs, episodes)
    if seed is None:
        seed = SPLITS["validation"].seed if validation else 0
    has_default_maps = env_id is None and "scenario" not in env_kwargs
    env_id = PLACEMENT if env_id is None else env_id
    if not any(map(is_factory, agents)):  # A factory may learn in all cities of its env.
        env_kwargs = _only_flown_cities(env_id, env_kwargs, episodes)
    env = gymnasium.make(env_id, **env_kwargs)
    config = config_of(env)
    if validation and config.generated and config.cities.start != env_kwargs.get("first_city"):
        config = config.in_cities(VALIDATION_CITIES[:episodes])  # It is a user's own id.
    if has_default_maps:
        for agent in agents:
            warn_of_other_maps(agent, config)
    reward_fn, is_blind = env.get_wrapper_attr("reward_fn"), id_of_env(env) == BLIND_CITY
    return Setup(config, episodes, seed, reward_fn=reward_fn, is_blind=is_blind, env=env)


def config_of(env: Any) -> AnyConfig:
    """Return the config of an env from ``gymnasium.make``, if agents can be scored in that."""
    config, spec = config_of_env(env), env.spec
    if can_go_on_forever(env):
        raise ValueError("episodes that never end have no score; set max_episode_steps")
    if spec.additional_wrappers or not type(env.unwrapped).__module__.startswith("ckm_env."):
        raise ValueError(
            f"{spec.id} changes the env, so the optimum may not apply to it; give one of ckm_env's"
            f" ids, and add the wrappers in an agent's factory. {OTHER_REWARDS}"
        )
    check_size("episode_steps", config.episode_steps or 1, MAX_EPISODE_STEPS)
    return config


def _validation_env(
    agents: Sequence[AgentSource], env_id: str | None, env_kwargs: dict[str, Any], episodes: int
) -> tuple[str, dict[str, Any]]:
    """Return the id and the keywords of the validation episodes."""
    cities = VALIDATION_CITIES[:episodes]
    if env_id is None:
        config = _env_of_training(agents, cities)
        return config.env_id, config.keywords() | env_kwargs
    is_generated = False
    if isinstance(env_id, str) and env_id in MISSIONS:
        is_generated = MissionConfig.of_keywords(env_id, env_kwargs.get("scenario")).generated
    elif isinstance(env_id, str) and env_id in DEFAULTS:
        is_generated = "first_city" in DEFAULTS[env_id].under({})
    usual = {"first_city": cities.start, "num_cities": len(cities)} if is_generated else {}
    return env_id, usual | env_kwargs


def _env_of_training(agents: Sequence[AgentSource], cities: range) -> AnyConfig:
    """Return the one env in which those of the agents that record it were trained."""
    owns = [scored_in(own, cities) for own in map(own_env_of, agents) if own is not None]
    if not owns:
        who = label_of(agents[0]) if len(agents) == 1 else "none of the agents"
        verb = "does not record" if len(agents) == 1 else "records"
        raise ValueError(f"{who} {verb} the env of a training, so validation=True needs an env_id")
    for own in owns:
        differing = owns[0].differences(own)
        if differing:
            raise ValueError(
                f"the agents were trained with a different {', '.join(differing)}, so"
                " validation=True needs an env_id"
            )
    return owns[0]


def _only_flown_cities(env_id: str, env_kwargs: dict[str, Any], episodes: int) -> dict[str, Any]:
    """Return a mission's keywords, without the default cities that no episode would be in."""
    is_default = env_kwargs.get("scenario") is None and env_kwargs.get("num_cities") is None
    if not isinstance(env_id, str) or env_id not in MISSIONS or not is_default:
        return env_kwargs
    cities = MissionConfig.of_keywords(env_id).num_cities
    return env_kwargs if cities is None else env_kwargs | {"num_cities": min(cities, episodes)}
