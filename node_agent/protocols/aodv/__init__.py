"""Perkins, Belding-Royer and Das, "Ad hoc On-Demand Distance Vector Routing" (RFC 3561)."""

from node_agent.protocols.aodv.routing import Aodv

__all__ = ["Aodv"]
