"""All that runs on a node. A protocol needs only the names exported here."""

from node_agent.params import choice, flag, integer, number, seconds
from node_agent.protocol import (
    ANY_SINK,
    BROADCAST,
    Frame,
    Handle,
    Node,
    Packet,
    Pattern,
    Protocol,
    RadioInfo,
    SendResult,
)

__version__ = "0.1.0"

__all__ = [
    "ANY_SINK",
    "BROADCAST",
    "Frame",
    "Handle",
    "Node",
    "Packet",
    "Pattern",
    "Protocol",
    "RadioInfo",
    "SendResult",
    "choice",
    "flag",
    "integer",
    "number",
    "seconds",
]
