"""Radios, emulated and real, behind one small interface."""
