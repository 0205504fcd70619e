"""The four forms of an env: single, vector, SB3 and PettingZoo. They work with any Simulator."""
