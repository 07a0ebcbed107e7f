"""Commands to a running network, as plain data. `wsnemu ctl` and the web page both send them."""

import dataclasses
from collections.abc import Awaitable, Callable
from typing import Any

from emulator.results.metrics import delivery_ratio
from emulator.runtime.network import Network
from emulator.runtime.runner import session_of
from emulator.scenario.section import Section, Whole
from emulator.scenario.selection import Destination
from node_agent.errors import InputError, suggest
from node_agent.units import NS_PER_S

Reply = dict[str, Any]


async def execute(network: Network, request: object) -> Reply:
    """Carry out one `{verb: details}`. Raises InputError if it cannot be done."""
    if not (isinstance(request, dict) and len(request) == 1):
        raise InputError(f"a request has one key, from: {', '.join(_VERBS)}.")
    [(verb, details)] = request.items()
    if verb not in _VERBS:
        raise InputError(f"there is no request {verb!r}. {suggest(verb, _VERBS)}")
    session = session_of(network)
    if verb in ("fault", "send") and not session.is_started:
        raise InputError("the run has not started yet: it is waiting for its nodes.")
    try:
        return await _VERBS[verb](network, details)
    except (RuntimeError, TimeoutError) as error:
        raise InputError("the run has ended." if session.is_closing else str(error)) from None


async def _status(network: Network, details: object) -> Reply:
    session, now_s = session_of(network), network.now
    world = session.world
    not_up: dict[str, list[int]] = {}
    for node_id, station in world.stations.items():
        if station.status != "up":
            not_up.setdefault(station.status, []).append(node_id)
    return {
        "scenario": session.plan.source.name,
        "folder": session.out and str(session.out.absolute()),
        "time_s": now_s,
        "nodes": len(world.stations),
        "not_up": not_up,
        "delivery_ratio": delivery_ratio(world.recorder.ledger.packets),
        "faults": [
            {"name": each.entry.label, "nodes": each.nodes, "start_s": each.start_ns / NS_PER_S}
            for each in session.injector.episodes
            if each.end_ns is None
        ],
    }


class _NodeRequest(Section):
    id: Whole


async def _node(network: Network, details: object) -> Reply:
    view = dataclasses.asdict(network.node(_NodeRequest.parse(details).id))
    storage = view["storage"].items()
    return view | {"storage": {k: v.hex() if isinstance(v, bytes) else v for k, v in storage}}


async def _fault(network: Network, details: object) -> Reply:
    if not isinstance(details, dict):
        raise InputError("a fault is a mapping such as {crash: [4, 7], for: 10s}.")
    start_s = network.now
    fault = await network.fault(details)
    return {"name": fault.name, "nodes": fault.nodes, "time_s": start_s}


class _SendRequest(Section):
    node: Whole
    to: Destination = "sink"
    text: str | None = None


async def _send(network: Network, details: object) -> Reply:
    request = _SendRequest.parse(details)
    payload = None if request.text is None else request.text.encode(errors="replace")
    packet = await network.send(request.node, request.to, payload)
    return {"origin": packet.origin, "seq": packet.seq, "time_s": packet.sent_ns / NS_PER_S}


async def _stop(network: Network, details: object) -> Reply:
    time_s = network.now
    session_of(network).world.queue.is_halted = True
    return {"time_s": time_s}


_VERBS: dict[str, Callable[[Network, object], Awaitable[Reply]]] = {
    "status": _status,
    "node": _node,
    "fault": _fault,
    "send": _send,
    "stop": _stop,
}
