"""CAMP, the Challenge-Answer MiniProtocol (Michalski and Makowski)."""

from node_agent.protocols.camp.routing import Camp

__all__ = ["Camp"]
