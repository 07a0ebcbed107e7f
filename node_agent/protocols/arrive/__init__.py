"""ARRIVE: Karlof, Li and Polastre, "Algorithm for Robust Routing in Volatile Environments"."""

from node_agent.protocols.arrive.routing import Arrive

__all__ = ["Arrive"]
