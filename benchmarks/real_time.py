"""Node processes in real time, against the bare relay and against the virtual clock."""

import asyncio
import statistics
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import emulator
from benchmarks import field
from benchmarks.chatter import STEPS_PER_OCTAVE
from benchmarks.meters import cost_of, judge, pss_mb

CHATTER = f"{Path(__file__).with_name('chatter.py')}:Chatter"
LENGTH_S = 20
LAGGING_S = 0.1  # the p99 at which a run warns that its host could not keep up


def scenario_on(nodes: int, **keys: object) -> dict[str, Any]:
    places = [{"id": at, "x": x, "y": y} for at, (x, y) in enumerate(field.places(nodes), 1)]
    return {"topology": {"nodes": places}, "air": {"range": field.RANGE_M}, **keys}


def bare_relay(nodes: int, length_s: float) -> dict[str, float]:
    return cost_of([sys.executable, "-m", "benchmarks.bare_relay", nodes, length_s]).report


def in_ms(lag_s: dict[str, float]) -> str:
    return f"p50 {lag_s['p50'] * 1e3:.2f} ms, p99 {lag_s['p99'] * 1e3:.2f} ms"


def light_traffic(nodes: int, protocol: object = "tree", **options: Any) -> tuple[float, float]:
    """A tree to the centre. Returns the time to start, and the memory for each node."""
    traffic = {"from": {"random": 100}, "every": 20, "start": 25, "stop": 65}
    scenario = scenario_on(nodes, protocol=protocol, duration=70, traffic=traffic)

    async def run() -> tuple[float, float, emulator.Result]:
        started_s = time.perf_counter()
        async with emulator.Network(scenario, trace="off", **options) as net:
            start_s = time.perf_counter() - started_s
            await net.run()
            total_mb = sum(map(pss_mb, {net.node(each).pid for each in net.ids}))
        return start_s, total_mb / nodes, net.result

    start_s, node_mb, real = asyncio.run(run())
    virtual = emulator.run(scenario, clock="virtual")
    print(
        f"  wsnemu: started in {start_s:.1f} s, {node_mb:.2f} MB a node, lag {in_ms(real.lag_s)}, "
        f"delivered {real.delivery_ratio:.1%} (virtual {virtual.delivery_ratio:.1%})"
    )
    judge(
        "points from the virtual run",
        abs(real.delivery_ratio - virtual.delivery_ratio) * 100,
        "<=",
        3,
    )
    return start_s, node_mb


def start() -> None:
    print("1,000 processes")
    peer = bare_relay(1_000, 2)
    print(f"  relay: started in {peer['start_s']:.1f} s, {peer['node_mb']:.2f} MB a node")
    start_s, node_mb = light_traffic(1_000)
    judge("time to start, over the relay's", start_s / peer["start_s"], "<=", 2)
    judge("MB a node", node_mb, "<=", 8)


def groups() -> None:
    print("5,000 nodes, 250 in each process")
    light_traffic(5_000, nodes_per_process=250)
    print("The same, with beacons spread out: a round a minute, and up to 1 s at each hop")
    unhurried = {"name": "tree", "beacon_interval": 60, "jitter": 1}
    light_traffic(5_000, unhurried, nodes_per_process=250)


def chatter(
    nodes: int, every_s: float, length_s: float, mac: str = "csma", **options: Any
) -> emulator.Result:
    protocol = {"name": CHATTER, "every": every_s, "stop": 1 + length_s}
    scenario = scenario_on(nodes, protocol=protocol, mac=mac, duration=length_s + 4)
    return emulator.run(scenario, trace="off", **options)


def lag() -> None:
    print("250 processes, each sending a frame a second to 12 neighbours")
    rounds = [
        (bare_relay(250, LENGTH_S), chatter(250, 1, LENGTH_S).lag_s, sender_to_receiver_s())
        for _ in range(3)
    ]
    peer, ours, whole_way = (
        {key: statistics.median(each[key] for each in side) for key in ("p50", "p99")}
        for side in zip(*rounds, strict=True)
    )
    print(f"  relay, sender to receiver: {in_ms(peer)}")
    print(f"  wsnemu, lag_s: {in_ms(ours)}")
    print(f"  wsnemu, sender to receiver less time on air: {in_ms(whole_way)}")
    for key in peer:
        judge(f"{key} lag, over the relay's", ours[key] / peer[key], "<=", 2)


def sender_to_receiver_s() -> dict[str, float]:
    """`lag_s` leaves out the hop from a sender to the air. ALOHA adds no wait of its own."""
    steps = Counter(
        {int(step): n for step, n in chatter(250, 1, LENGTH_S, "aloha").protocol.items()}
    )
    percentiles = statistics.quantiles(steps.elements(), n=100)
    return {f"p{at}": 2 ** (percentiles[at - 1] / STEPS_PER_OCTAVE) for at in (50, 99)}


def capacity() -> None:
    print(f"250 nodes with 12 neighbours, sending faster until p99 lag passes {LAGGING_S:g} s")
    modes = {
        "a process each": {},
        "125 in a process": {"nodes_per_process": 125},
        "inline": {"nodes": "inline"},
    }
    for name, options in modes.items():
        carried, rate = 0.0, 250.0
        while rate < 1e5:
            protocol = {"name": CHATTER, "every": 250 / rate, "stop": 6}
            scenario = scenario_on(250, protocol=protocol, duration=6)
            result = emulator.run(scenario, trace="off", **options)
            if result.lag_s["p99"] > LAGGING_S:
                break
            carried, rate = result.frames["sent"] / 5, rate * 2**0.5
        print(f"  {name}: {carried:,.0f} frames a second", flush=True)
