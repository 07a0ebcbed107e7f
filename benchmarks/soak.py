"""Twenty minutes of real time with crashes and restarts, watching for leaks."""

import asyncio
import os
import statistics
import tempfile
from pathlib import Path

import emulator
from benchmarks.meters import judge, pss_mb
from benchmarks.real_time import scenario_on

LENGTH_S, SAMPLE_EVERY_S = 1200, 20
SCENARIO = scenario_on(
    50,
    protocol="camp",
    duration=LENGTH_S,
    traffic={"every": 10},
    faults=[
        {"at": 5, "crash": {"random": 2}, "for": 3, "every": 5},
        {"at": 9, "pause": {"random": 1}, "for": 2, "every": 15},
        {"at": 60, "restart": "sink", "every": 120},
    ],
)


def parent_of(pid: int) -> int:
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def footprint(pid: int) -> tuple[float, int]:
    return pss_mb(pid), len(os.listdir(f"/proc/{pid}/fd"))


async def soak(out: str) -> None:
    samples, pids = [], set()
    async with emulator.Network(SCENARIO, out=out) as net:
        spawner = parent_of(net.node(1).pid)
        for second in range(1, LENGTH_S):
            await net.run_until(second - 0.5)  # between faults
            alive = [pid for each in net.ids if (pid := net.node(each).pid)]
            pids.update(alive)
            if second % SAMPLE_EVERY_S == 0:
                nodes = [
                    statistics.fmean(each) for each in zip(*map(footprint, alive), strict=True)
                ]
                samples.append([*footprint(os.getpid()), *footprint(spawner), *nodes])
    result = net.result
    print(
        f"  {len(pids)} node processes in all, {len(result.faults)} faults, "
        f"{result.delivery_ratio:.1%} of {result.packets['sent']:,} packets delivered"
    )
    names = [f"{who} {what}" for who in ("air", "parent", "node") for what in ("MB", "descriptors")]
    quarter = len(samples) // 4
    for name, series in zip(names, zip(*samples, strict=True), strict=True):
        early, late = (
            statistics.fmean(series[quarter:][:quarter]),
            statistics.fmean(series[-quarter:]),
        )
        judge(
            f"{name}, {early:.1f} to {late:.1f}: last quarter over second", late / early, "<=", 1.1
        )
    left = [pid for pid in {spawner, *pids} if Path(f"/proc/{pid}").exists()]
    judge("processes left", len(left), "<=", 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        asyncio.run(soak(out))
