"""Checks of delivery: on several layouts, under loss, and after faults."""

import math

from emulator.conformance.subject import Scenario, Subject, chain, lattice
from emulator.conformance.trial import LEAST_DELIVERY, start
from emulator.scenario.source import load_source

_LEAST_UNDER_LOSS = 0.8  # four hops with no redundancy at all deliver 66%
_SMALL_MTU = 60  # an RFM69's
_NEXT_SEQ_KEY = "_next_seq"  # where a node stores the number of its next packet


async def line(subject: Subject) -> str:
    return await _deliver(subject, subject.everywhere(chain(6)))


async def grid(subject: Subject) -> str:
    return await _deliver(subject, subject.everywhere(lattice(4, 4)))


async def field(subject: Subject) -> str:
    return await _deliver(subject, subject.everywhere(subject.field or lattice(4, 7, jitter_m=4)))


async def loss(subject: Subject) -> str:
    scenario = subject.end_to_end(lattice(3, 5, loss=0.1), near=6, far=15)
    windows = {"": subject.settle_s}
    return describe(await _deliver_after(subject, scenario, windows, _LEAST_UNDER_LOSS))


async def mtu(subject: Subject) -> str:
    """Dense, so that a list of neighbours would not fit one frame."""
    scenario = subject.everywhere(lattice(4, 5, range=50))
    narrowed = load_source(scenario, {"radio.mtu": min(subject.mtu, _SMALL_MTU)})
    return await _deliver(subject, narrowed.data)


async def crash(subject: Subject) -> str:
    """Every path along a ladder two nodes wide takes node 3 or node 8. Each dies in one run."""
    crash_s = subject.settle_s + 20 * subject.tick_s
    ratios = []
    for relay in (3, 8):
        scenario = subject.end_to_end(lattice(2, 5), near=6, far=10)
        scenario["faults"] = [{"at": crash_s, "crash": [relay]}]
        windows = {f"after relay {relay} died, ": crash_s + subject.settle_s}
        ratios.append(await _deliver_after(subject, scenario, windows))
    return describe(min(ratios))


async def reboot(subject: Subject) -> str:
    scenario = subject.end_to_end(chain(4), near=2, far=4)
    scenario["faults"], windows = [], {}
    down_s, at_s = 10 * subject.tick_s, subject.settle_s + 20 * subject.tick_s
    for role, node_id in (("relay", 3), ("source", 4), ("sink", 1)):
        scenario["faults"].append({"at": at_s, "crash": [node_id], "for": down_s})
        windows[f"after the {role} rebooted, "] = start_s = at_s + down_s + subject.settle_s
        at_s = start_s + subject.window_s + subject.drain_s
    return describe(await _deliver_after(subject, scenario, windows))


async def wrap(subject: Subject) -> str:
    async with start(subject, subject.end_to_end(chain(4), near=2, far=4)) as trial:
        for station in trial.world.stations.values():
            station.storage[_NEXT_SEQ_KEY] = 0x10000 - 8
        await trial.network.fault(restart="all")
        stop_s = subject.settle_s + subject.window_s
        await trial.run_until(stop_s + subject.drain_s)
        assert {0xFFFF, 0} <= {packet.seq for packet in trial.packets}
        trial.require_honest_delivery()
        return describe(trial.require_delivery(0, stop_s, when="as packet numbers wrapped, "))


async def _deliver(subject: Subject, scenario: Scenario) -> str:
    async with start(subject, scenario, is_replayable=True) as trial:
        await trial.run_until(scenario["duration"])
        trial.require_honest_delivery()
        return describe(trial.require_delivery())


async def _deliver_after(
    subject: Subject, scenario: Scenario, windows: dict[str, float], least: float = LEAST_DELIVERY
) -> float:
    """`windows` says when each measurement starts, by the words that introduce it."""
    scenario["duration"] = max(windows.values()) + subject.window_s + subject.drain_s
    ratios = []
    async with start(subject, scenario, is_replayable=True) as trial:
        for when, start_s in windows.items():
            stop_s = start_s + subject.window_s
            await trial.run_until(stop_s + subject.drain_s)
            trial.require_honest_delivery()
            ratios.append(trial.require_delivery(start_s, stop_s, least=least, when=when))
    return min(ratios)


def describe(ratio: float) -> str:
    return f"delivered {math.floor(100 * ratio)}%"
