"""What the two forms with one agent for each UAV share."""

REWARDS = ("shared", "own")


def uav_names(num_uavs: int) -> list[str]:
    """Return the agents of the PettingZoo env."""
    return [f"uav_{k}" for k in range(num_uavs)]
