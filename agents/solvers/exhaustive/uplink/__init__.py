"""The bound of the uplink."""
