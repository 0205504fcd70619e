"""What a UAV sees from its own place: the parts of ``"egocentric"`` and of waypoint observations.

All of it is computed from the agent's maps and from vector observations. Nothing here can reach
the true maps, and an agent outside the env gets the same numbers as a wrapper does.
"""
