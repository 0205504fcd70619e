"""The env ids."""

import gymnasium

EPISODE_STEPS = 100
PLACEMENT = "ckm_env/Placement-v0"
RANDOM_CITY = "ckm_env/RandomCity-v0"
TRACED_CITY = "ckm_env/RandomCity-v1"
ENTRY_POINTS = {
    PLACEMENT: "placement:Placement",
    RANDOM_CITY: "random_city:RandomCity",
    TRACED_CITY: "random_city:TracedCity",
}


def register_envs() -> None:
    """Register every env id with Gymnasium."""
    for env_id, stem in ENTRY_POINTS.items():
        gymnasium.register(
            env_id,
            entry_point=f"{__package__}.{stem}Env",
            vector_entry_point=f"{__package__}.{stem}VectorEnv",
            max_episode_steps=EPISODE_STEPS,
        )
