"""Launchers start, kill and pause agents outside the air's process."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from emulator.runtime.broker import Broker
from emulator.runtime.launchers.base import Launcher
from emulator.runtime.options import LAUNCHERS, Options
from emulator.runtime.plan import Plan

__all__ = ["Launcher", "make_launcher"]


def make_launcher(
    options: Options, plan: Plan, broker: Broker, log_folder: Path | None
) -> Launcher:
    module, _, class_name = LAUNCHERS[options.nodes].partition(":")
    make: Callable[[Options, Plan, Broker, Path | None], Launcher] = getattr(
        import_module(module), class_name
    )
    return make(options, plan, broker, log_folder)
