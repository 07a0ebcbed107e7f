"""The hunt's reasoning: what to try, how to judge it, and how to make a failure smaller.

It runs nothing itself; `emulator.experiments.hunt` does.
"""

from typing import Any

Schedule = list[dict[str, Any]]  # entries of a scenario's `faults`
