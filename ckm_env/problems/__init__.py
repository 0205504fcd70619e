"""The problems that UAVs solve, each in a folder of its own, and the parts that they share."""
