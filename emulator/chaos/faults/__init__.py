"""The kinds of fault. A new one subclasses `Fault` and is registered in KINDS."""

from emulator.chaos.faults import frames, links, nodes, papers
from emulator.chaos.faults.base import Fault

KINDS: dict[str, type[Fault]] = {
    "crash": nodes.Crash,
    "restart": nodes.Restart,
    "late_start": nodes.LateStart,
    "pause": nodes.Pause,
    "radio_off": nodes.RadioOff,
    "drift": nodes.Drift,
    "battery": nodes.Battery,
    "move": nodes.Move,
    "swallow": nodes.Swallow,
    "sleep": papers.Sleep,
    "hole": papers.Hole,
    "partition": links.Partition,
    "cut": links.Cut,
    "degrade": links.Degrade,
    "burst": links.Burst,
    "jam": links.Jam,
    "duplicate": frames.Duplicate,
    "corrupt": frames.Corrupt,
    "heal": nodes.Heal,
}

__all__ = ["KINDS", "Fault"]
