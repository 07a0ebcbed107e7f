"""Lim and Shin, "Gradient-Ascending Routing via Footprints in Wireless Sensor Networks"."""
