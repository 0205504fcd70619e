"""Actions that are places: each UAV chooses a waypoint among candidates, and flies there."""
