import asyncio
import contextlib
import math
from collections.abc import AsyncIterator
from typing import Annotated

import typer

from emulator.cli import arguments, page
from node_agent import health


def command(
    scenario: arguments.Scenario,
    listen: arguments.Listen = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Hold the clock until every node has joined.")
    ] = False,
    start_timeout: Annotated[
        str | None,
        typer.Option(metavar="T", help="With --wait, give up once no node has joined this long."),
    ] = None,
    keys: arguments.Keys = None,
    insecure: arguments.Insecure = False,
    speed: arguments.Speed = None,
    seed: arguments.Seed = None,
    set_: arguments.Set = None,
    out: arguments.Out = None,
    trace: arguments.Trace = "frames",
    web: page.Web = False,
    web_listen: page.WebListen = None,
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
            start_timeout_s=arguments.seconds("--start-timeout", start_timeout) or math.inf,
            keys=keys,
            insecure=insecure,
        )
    run_and_report(
        network, as_json=as_json, web=web, web_listen=web_listen, companions=[_signs_of_life]
    )


@contextlib.asynccontextmanager
async def _signs_of_life(network: object) -> AsyncIterator[None]:
    reporter = asyncio.create_task(health.keep_reporting(lambda: True))
    try:
        yield
    finally:
        reporter.cancel()
