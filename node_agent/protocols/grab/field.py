"""The cost field: the least energy with which each node can reach each sink.

A sink floods an ADV of cost 0. A node whose cost improves waits for a time proportional to the
last link's cost before it advertises. Cheap paths thus arrive first, and most nodes speak once.
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from node_agent import ANY_SINK, Frame, Handle, Node
from node_agent.protocols.parts.sealed import SEAL_BYTES, is_intact, seal
from node_agent.protocols.parts.serial import StoredCounter, is_newer

ADV = 0x39
_ADV = struct.Struct(">BHHH")  # type, sink, round, cost; the sink ANY_SINK calls for ADVs
ADV_BYTES = _ADV.size + SEAL_BYTES
FULL_POWER_COST = 100  # of what a frame radiates at the radio's usual power
MOST_COST = 0xFFFF

_MOST_SINKS = 8
_MOST_NEIGHBOURS = 32
_LIFETIME_ROUNDS = 3.5
_FIRST_CALL_BACKOFFS = 8


class Neighbour(NamedTuple):
    id: int
    cost: int  # by way of it, the link included
    own_cost: int
    power_dbm: float  # enough to reach it


@dataclass(slots=True)
class Field:
    """One node's place in one sink's field."""

    sink: int
    round: int
    # What forwarding goes by. It changes only with an ADV, so as to match what others know.
    cost: int | None = None
    downhill: list[Neighbour] = field(default_factory=list)  # the nearest first
    # What this round has brought so far.
    best_cost: int = MOST_COST
    heard: dict[int, Neighbour] = field(default_factory=dict)
    adv_timer: Handle | None = None
    expiry: Handle | None = None  # None once it has expired

    @property
    def next_hop(self) -> Neighbour:
        return min(self.downhill, key=lambda each: each.cost)


class CostFields:
    """A node's fields, one for each of the nearest sinks."""

    def __init__(
        self,
        node: Node,
        on_change: Callable[[], object],
        *,
        backoff_s: float,
        refresh_s: float,
        margin_db: float,
        fixed_cost: float,
    ) -> None:
        self._node = node
        self._on_change = on_change
        self._backoff_s = backoff_s
        self._refresh_s = refresh_s
        self._margin_db = margin_db
        self._fixed_cost = fixed_cost
        self._fields: dict[int, Field] = {}
        self._rounds = StoredCounter(node, "grab_round")
        self._round_timer: Handle | None = None
        self._call_timer: Handle | None = None
        if node.is_sink:
            self.refresh()
        else:
            self._call_soon()

    def towards(self, sink: int) -> Field | None:
        """The field of a sink, or the cheapest for ANY_SINK. None if there is no route."""
        if sink == ANY_SINK:
            usable = (each for each in self._fields.values() if each.cost is not None)
            return min(usable, key=lambda each: each.cost or 0, default=None)
        found = self._fields.get(sink)
        return found if found and found.cost is not None else None

    def cost_of(self, power_dbm: float) -> int:
        """The energy of one frame."""
        radiated = math.pow(10, (power_dbm - self._node.radio.tx_power_dbm) / 10)
        return max(1, round(FULL_POWER_COST * (self._fixed_cost + radiated)))

    def refresh(self) -> None:
        """At a sink: build the field anew."""
        node = self._node
        own = self._fields.setdefault(node.id, Field(node.id, 0, cost=0, best_cost=0))
        own.round = self._rounds.next()
        node.count("refreshes")
        self._advertise_soon(own)
        if self._round_timer:
            self._round_timer.cancel()
        self._round_timer = node.after(self._refresh_s, self.refresh)

    def _call_soon(self) -> None:
        """Ask the neighbours for their costs, ever more seldom, until there is a route."""
        if self._call_timer:
            self._call_timer.cancel()
        self._call_in(_FIRST_CALL_BACKOFFS * self._backoff_s)

    def on_adv(self, frame: Frame) -> None:
        if len(frame.payload) != ADV_BYTES or not is_intact(frame.payload):
            return
        _, sink, round_, cost = _ADV.unpack_from(frame.payload)
        if sink == ANY_SINK:
            for each in self._fields.values():
                self._advertise_soon(each)
        elif sink == self._node.id:
            self._on_own_round(round_)
        elif known := self._fields.get(sink) or self._admit(sink, round_, cost):
            # Once it has expired, any other round will do: the one held may have been false.
            if is_newer(round_, known.round) if known.expiry else round_ != known.round:
                self._enter_round(known, round_)
            if is_newer(known.round, round_):
                self._advertise_soon(known)  # the sender is behind
            elif round_ == known.round and known.expiry:
                self._hear(known, frame, cost)

    def _on_own_round(self, round_: int) -> None:
        if self._node.is_sink and is_newer(round_, self._rounds.value):
            self._rounds.value = round_  # false, or from before storage was lost: outbid it
            self.refresh()

    def _admit(self, sink: int, round_: int, cost: int) -> Field | None:
        if len(self._fields) >= _MOST_SINKS:
            dearest = max(self._fields.values(), key=lambda each: each.best_cost)
            if dearest.best_cost <= cost:
                return None
            self._expire(self._fields.pop(dearest.sink))
        self._fields[sink] = admitted = Field(sink, round_)
        self._enter_round(admitted, round_)
        return admitted

    def _enter_round(self, known: Field, round_: int) -> None:
        for timer in (known.expiry, known.adv_timer):
            if timer:
                timer.cancel()
        known.round, known.best_cost, known.heard, known.adv_timer = round_, MOST_COST, {}, None
        known.expiry = self._node.after(_LIFETIME_ROUNDS * self._refresh_s, self._expire, known)

    def _hear(self, known: Field, frame: Frame, own_cost: int) -> None:
        power_dbm = self._power_to_reach(frame.rssi_dbm)
        link_cost = self.cost_of(power_dbm)
        cost, heard = own_cost + link_cost, known.heard
        heard[frame.sender] = Neighbour(frame.sender, cost, own_cost, power_dbm)
        if len(heard) > _MOST_NEIGHBOURS:
            del heard[max(heard, key=lambda each: heard[each].cost)]
        if cost < known.best_cost:
            known.best_cost = cost
            if known.adv_timer:
                known.adv_timer.cancel()
            # The random part keeps nodes at equal distances from colliding.
            share = link_cost / FULL_POWER_COST + self._node.rng.random() / 4
            known.adv_timer = self._node.after(share * self._backoff_s, self._advertise, known)
        elif known.cost == known.best_cost and own_cost < known.cost and not known.adv_timer:
            self._adopt(known)

    def _power_to_reach(self, rssi_dbm: float | None) -> float:
        """An ADV is sent at the usual power, so its strength tells the link's loss."""
        radio = self._node.radio
        if rssi_dbm is None:
            return radio.tx_power_dbm
        spare_db = max(0.0, rssi_dbm - radio.sensitivity_dbm)
        return max(radio.tx_power_dbm - spare_db + self._margin_db, radio.min_tx_power_dbm)

    def _advertise_soon(self, known: Field) -> None:
        if known.adv_timer is None and known.best_cost < MOST_COST:
            wait_s = self._node.rng.random() * self._backoff_s
            known.adv_timer = self._node.after(wait_s, self._advertise, known)

    def _advertise(self, known: Field) -> None:
        known.adv_timer = None
        self._send(known.sink, known.round, known.best_cost)
        self._adopt(known)

    def _adopt(self, known: Field) -> None:
        downhill = [each for each in known.heard.values() if each.own_cost < known.best_cost]
        known.downhill = sorted(downhill, key=lambda each: each.power_dbm)
        known.cost = known.best_cost if downhill or known.sink == self._node.id else None
        self._on_change()

    def _expire(self, known: Field) -> None:
        for timer in (known.expiry, known.adv_timer):
            if timer:
                timer.cancel()
        known.expiry = known.adv_timer = known.cost = None
        known.best_cost, known.heard, known.downhill = MOST_COST, {}, []
        self._call_soon()
        self._on_change()

    def _call_in(self, wait_s: float) -> None:
        delay_s = wait_s * self._node.rng.uniform(1, 2)
        self._call_timer = self._node.after(delay_s, self._call, wait_s)

    def _call(self, waited_s: float) -> None:
        if self.towards(ANY_SINK) is None:
            self._send(ANY_SINK, 0, MOST_COST)
            self._call_in(min(2 * waited_s, self._refresh_s))

    def _send(self, sink: int, round_: int, cost: int) -> None:
        self._node.count("advs")
        self._node.send(seal(_ADV.pack(ADV, sink, round_, cost)))
