"""Puts a run together: the clocks, the broker, and the launchers of nodes."""
