"""Babbitt et al., "Self-Selecting Reliable Paths for Wireless Sensor Network Routing"."""
