"""The env ids."""

import gymnasium

EPISODE_STEPS = 100
PLACEMENT = "ckm_env/Placement-v0"
RANDOM_CITY = "ckm_env/RandomCity-v0"
TRACED_CITY = "ckm_env/RandomCity-v1"
FAIR_POWER = "ckm_env/FairPower-v0"
UNSEEN_CITY = "ckm_env/UnseenCity-v0"
BLIND_CITY = "ckm_env/BlindCity-v0"
_FAIR = {"scenario": "munich", "num_uavs": 6, "objective": "max-min", "power_control": True}
_TRAINING = {"num_uavs": 3, "first_city": 0, "num_cities": 1000}
# Each id's classes, and its arguments. The last three are tasks of the benchmark.
ENTRY_POINTS: dict[str, tuple[str, dict]] = {
    PLACEMENT: ("placement:Placement", {}),
    RANDOM_CITY: ("random_city:RandomCity", {}),
    TRACED_CITY: ("random_city:TracedCity", {}),
    FAIR_POWER: ("placement:Placement", _FAIR),
    UNSEEN_CITY: ("random_city:TracedCity", _TRAINING | {"observation": "image"}),
    BLIND_CITY: ("random_city:TracedCity", _TRAINING | {"observation": "vector"}),
}


def register_envs() -> None:
    """Register every env id with Gymnasium."""
    for env_id, (stem, kwargs) in ENTRY_POINTS.items():
        gymnasium.register(
            env_id,
            entry_point=f"{__package__}.{stem}Env",
            vector_entry_point=f"{__package__}.{stem}VectorEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs=kwargs,
        )
