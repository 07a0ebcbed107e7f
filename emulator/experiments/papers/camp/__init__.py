"""Michalski and Makowski, "A Routing Protocol with Distributed Topology Maintenance in Wireless
Sensor Networks".
"""
