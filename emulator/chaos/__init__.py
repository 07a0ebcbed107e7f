"""Faults, expectations, and the search for a schedule that breaks a protocol."""
