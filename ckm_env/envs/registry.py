"""The names that users give: env ids, kinds and splits of cities, rewards and agents."""

import gymnasium

EPISODE_STEPS = 100
HOLD_STEPS = 5  # How long a UAV flies towards a waypoint before it chooses again.
REWARDS = ("shared", "own")  # For the forms of the env that have one agent per UAV.
PLACEMENT = "ckm_env/Placement-v0"
RANDOM_CITY = "ckm_env/RandomCity-v0"
TRACED_CITY = "ckm_env/RandomCity-v1"
FAIR_POWER = "ckm_env/FairPower-v0"
UNSEEN_CITY = "ckm_env/UnseenCity-v0"
BLIND_CITY = "ckm_env/BlindCity-v0"
IMPERFECT_MAP = "ckm_env/ImperfectMap-v0"
COVERAGE = "ckm_env/Coverage-v0"
COVERAGE_TASK = {"links": "downlink", "num_users": 50, "objective": "proportional-fair"}
# Generated cities, as a config names them.
FITTED_KIND, TRACED_KIND, IMPERFECT_KIND = "random-city", "random-city-v1", "imperfect-map"
CITY_KINDS = {FITTED_KIND: RANDOM_CITY, TRACED_KIND: TRACED_CITY, IMPERFECT_KIND: IMPERFECT_MAP}
CITY_UAVS = 3
TRAINING_CITIES, VALIDATION_CITIES = range(1000), range(1000, 1100)
TEST_CITIES = range(2000, 2100)  # Only for the benchmark's final score.
_FAIR = {"scenario": "munich", "num_uavs": 6, "objective": "max-min", "power_control": True}
_TRAINING = {"num_uavs": CITY_UAVS, "first_city": 0, "num_cities": len(TRAINING_CITIES)}
# Each id's classes, and its arguments. The last five are tasks of the benchmark.
ENTRY_POINTS: dict[str, tuple[str, dict]] = {
    PLACEMENT: ("placement:Placement", {}),
    RANDOM_CITY: ("random_city:RandomCity", {}),
    TRACED_CITY: ("random_city:TracedCity", {}),
    FAIR_POWER: ("placement:Placement", _FAIR),
    UNSEEN_CITY: ("random_city:TracedCity", _TRAINING | {"observation": "image"}),
    BLIND_CITY: ("random_city:TracedCity", _TRAINING | {"observation": "vector"}),
    IMPERFECT_MAP: ("random_city:ImperfectMap", _TRAINING),
    COVERAGE: ("coverage:Coverage", {}),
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


def uav_names(num_uavs: int) -> list[str]:
    """Return the agents of the PettingZoo env."""
    return [f"uav_{k}" for k in range(num_uavs)]
