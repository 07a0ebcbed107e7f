"""GRAdient Broadcast, after Ye, Zhong, Lu and Zhang: the baseline that SRP is measured against."""

from node_agent.protocols.grab.forwarding import Grab

__all__ = ["Grab"]
