"""Checks that a protocol does not depend on the process that it runs in."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from emulator.conformance.subject import Scenario, Subject, chain, lattice
from emulator.conformance.trial import Failure, start

_SPEED = 5  # run seconds for each wall second, on a fast radio
_PACKETS_WANTED = 5


async def digest(subject: Subject) -> str:
    stop_s = subject.settle_s + 20 * subject.tick_s
    scenario = subject.end_to_end(lattice(3, 3, loss=0.1), near=2, far=9)
    scenario |= {"duration": stop_s + 20 * subject.tick_s, "faults": [{"at": stop_s, "restart": 5}]}
    async with start(subject, scenario) as trial:
        await trial.run_until(stop_s)
        await trial.network.run()
    here, there = trial.network.result.digest, _digest_in_fresh_process(scenario)
    if here != there:
        raise Failure(
            "the same seed gave another run in a fresh process. Look for the global `random`, "
            "the wall clock, a set of strings or bytes, or state kept in a class or module"
        )
    return f"{here[:12]} in two processes"


def _digest_in_fresh_process(scenario: Scenario) -> str:
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    env = os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": os.pathsep.join(sys.path)}
    with TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(json.dumps(scenario, ensure_ascii=False), encoding="utf-8")
        options = ["--clock", "virtual", "--trace", "off", "--json", "--out", f"{folder}/run"]
        command = [sys.executable, "-m", "emulator", "run", str(path), *options]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise Failure(f"it did not run in a fresh process: {done.stderr}")
    return str(json.loads(done.stdout)["digest"])


async def processes(subject: Subject) -> str:
    """Waits for deliveries and sets no ratio, so that a busy machine only makes it slower."""
    scenario = subject.end_to_end(chain(3), near=2, far=3, start=0, every=2 * subject.tick_s)
    async with start(subject, scenario, clock="real", speed=_SPEED * subject.tick_s) as trial:
        while lacking := [
            pattern
            for pattern, packets in trial.by_pattern().items()
            if sum(each.delivered == each.expected for each in packets) < _PACKETS_WANTED
        ]:
            if trial.network.now > subject.settle_s + subject.window_s:
                raise Failure(
                    f"as processes, fewer than {_PACKETS_WANTED} {lacking[0]} packets arrived in "
                    f"{trial.network.now:.0f} s. Nodes must share nothing but frames"
                )
            await trial.run_for(subject.tick_s)
        trial.require_honest_delivery()
    return f"three processes delivered {_PACKETS_WANTED} packets of each kind in real time"
