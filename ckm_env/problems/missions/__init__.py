"""Missions: problems that have a state of their own, in which the route matters."""
