import math
from typing import Annotated

import typer

from emulator.cli import arguments


def command(
    scenario: arguments.Scenario,
    listen: arguments.Listen = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Hold the clock until every node has joined.")
    ] = False,
    speed: arguments.Speed = None,
    seed: arguments.Seed = None,
    set_: arguments.Set = None,
    out: arguments.Out = None,
    trace: arguments.Trace = "frames",
    as_json: arguments.Json = False,
) -> None:
    """Run the air alone, for agents that you start with wsnemu-node."""
    from emulator.cli.running import run_and_report, stdout_to_stderr
    from emulator.runtime.network import Network

    with stdout_to_stderr():
        network = Network(
            scenario,
            nodes="external",
            speed=speed,
            seed=seed,
            overrides=arguments.overrides(set_),
            out=out,
            trace=trace,
            listen=listen,
            wait=wait,
            start_timeout_s=math.inf,
        )
    run_and_report(network, as_json=as_json)
