"""Waypoint actions: each UAV chooses one of several candidate cells, and flies there."""
