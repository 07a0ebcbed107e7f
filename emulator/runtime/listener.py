"""Where the broker listens."""

import ipaddress
from urllib.parse import urlsplit

import zmq

from node_agent import wire
from node_agent.errors import InputError

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
_MESSAGES_QUEUED_PER_PEER = (
    8192  # above a station's backlog, so only a peer that never reads fills it
)


def open_listener(context: zmq.Context[zmq.Socket[bytes]]) -> zmq.Socket[bytes]:
    socket = context.socket(zmq.ROUTER)
    socket.linger = 0
    socket.router_mandatory = 1  # a send to a peer that has gone raises instead of vanishing
    socket.router_handover = 1
    socket.sndhwm = _MESSAGES_QUEUED_PER_PEER
    socket.backlog = 4096
    # The broker counts what is merely too long. Beyond this, ZeroMQ cuts the connection.
    socket.maxmsgsize = 64 * wire.MAX_BYTES_TO_AIR
    return socket


def bind(socket: zmq.Socket[bytes], url: str) -> str:
    """Listen at `url`, on this machine only. Returns the URL with its port filled in."""
    if not url.startswith("ipc://"):
        url = url.replace("//localhost:", "//127.0.0.1:")
        if not _is_loopback(url):
            raise InputError(
                f"cannot listen at {url!r}: the air listens on this machine only. "
                "Write tcp://127.0.0.1:PORT or ipc://PATH."
            )
    try:
        socket.bind(url)
    except zmq.ZMQError as error:
        raise InputError(f"cannot listen at {url}: {error.strerror}. Choose another.") from None
    return socket.get_string(zmq.LAST_ENDPOINT)


def _is_loopback(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme == "tcp" and ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return False
