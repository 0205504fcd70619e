"""Placement: the world stands still, and the reward depends only on where the UAVs are."""
