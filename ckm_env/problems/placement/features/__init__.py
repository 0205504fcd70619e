"""The features of each UAV, which make up the egocentric and the waypoint observations.

They are computed from the agent's maps and from vector observations. Nothing here can reach the
true maps, and an agent outside the env gets the same numbers as a wrapper does.
"""
