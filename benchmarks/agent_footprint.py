"""Memory, idle CPU and imports of an agent on UDP, beside a bare Python process on UDP.

python benchmarks/agent_footprint.py [SECONDS]

It reads /proc, so it needs Linux. It exits with 1 if the agent misses a target.
"""

import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_MB = 35
MOST_IDLE_CPU = 0.01
HEAVY = ("emulator", "numpy", "pydantic")
SETTLE_S = 5.0  # for the mesh to form

BARE = """
import asyncio, socket, sys

async def main():
    listener = socket.socket(type=socket.SOCK_DGRAM)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind(("127.255.255.255", int(sys.argv[1])))
    asyncio.get_running_loop().add_reader(listener, listener.recv, 2048)
    print("it runs on UDP", file=sys.stderr, flush=True)
    await asyncio.Event().wait()

asyncio.run(main())
"""


def cpu_s(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


def peak_mb(pid: int) -> float:
    found = re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    assert found is not None
    return int(found[1]) * 1024 / 1e6


def wait_until_running(process: subprocess.Popen[str]) -> set[str]:
    """Returns the packages that it imported on the way."""
    assert process.stderr is not None
    lines = []
    for line in process.stderr:
        if " runs " in line:
            return set(re.findall(r"\| +(\w+)", "".join(lines)))
        lines.append(line)
    sys.exit(f"a process did not start:\n{''.join(lines[-10:])}")


def measure(commands: dict[str, list[str]], idle_s: float) -> dict[str, tuple[float, ...]]:
    """For each: peak MB, CPU seconds to start, idle share of a core, and heavy imports."""
    processes, starts = {}, {}
    try:
        for name, words in commands.items():
            process = processes[name] = subprocess.Popen(
                [sys.executable, "-X", "importtime", *words],
                cwd=Path(__file__).parent.parent,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
            imported = wait_until_running(process)
            starts[name] = cpu_s(process.pid), len(imported.intersection(HEAVY))
        time.sleep(SETTLE_S)
        before_s = {name: cpu_s(each.pid) for name, each in processes.items()}
        time.sleep(idle_s)
        figures = {}
        for name, process in processes.items():
            start_s, heavy = starts[name]
            share = (cpu_s(process.pid) - before_s[name]) / idle_s
            figures[name] = peak_mb(process.pid), start_s, share, heavy
        return figures
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def main(idle_s: float = 20.0) -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    with tempfile.TemporaryDirectory() as folder:
        url = f"udp://127.255.255.255:{port}"
        agent = ["-m", "node_agent", "--protocol", "camp", "--radio", url, "--storage", folder]
        commands = {
            "bare Python": ["-c", BARE, port],
            "CAMP sink": [*agent, "--id", "1", "--sink"],
            "CAMP node": [*agent, "--id", "2", "--send-every", "10s"],
        }
        figures = measure(commands, idle_s)
    bare_mb = figures["bare Python"][0]
    print(f"{'':12} {'peak MB':>8} {'x bare':>7} {'start CPU s':>12} {'idle CPU':>9} {'heavy':>6}")
    for name, (mb, start_s, share, heavy) in figures.items():
        print(f"{name:12} {mb:8.1f} {mb / bare_mb:7.2f} {start_s:12.2f} {share:9.3%} {heavy:6}")
    is_met = all(
        mb < MOST_MB and share < MOST_IDLE_CPU and not heavy
        for mb, _, share, heavy in figures.values()
    )
    targets = f"under {MOST_MB} MB and {MOST_IDLE_CPU:.0%} CPU, without {', '.join(HEAVY)}"
    print(f"{'met' if is_met else 'MISSED'}: {targets}")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:2])))
