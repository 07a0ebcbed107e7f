from typing import Annotated

import typer

from emulator.cli import arguments, page


def command(
    scenario: arguments.Scenario,
    clock: Annotated[
        str, typer.Option(metavar="real|virtual", help="Virtual is fast and repeats exactly.")
    ] = "real",
    nodes: Annotated[
        str | None,
        typer.Option(
            metavar="process|inline|docker",
            help="Where nodes run. Default: process, or inline on the virtual clock.",
        ),
    ] = None,
    nodes_per_process: Annotated[
        int, typer.Option(metavar="N", help="Share processes, to run thousands of nodes.")
    ] = 1,
    speed: arguments.Speed = None,
    seed: arguments.Seed = None,
    set_: arguments.Set = None,
    out: arguments.Out = None,
    trace: arguments.Trace = "frames",
    listen: arguments.Listen = None,
    keys: arguments.Keys = None,
    insecure: arguments.Insecure = False,
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Sinks publish to mqtt[s]://HOST[:PORT][/PREFIX]."),
    ] = None,
    web: page.Web = False,
    web_listen: page.WebListen = None,
    as_json: arguments.Json = False,
) -> None:
    """Run a scenario, and write its results to a folder."""
    from emulator.cli.running import run_and_report, stdout_to_stderr
    from emulator.runtime.network import Network

    with stdout_to_stderr():
        network = Network(
            scenario,
            clock=clock,
            nodes=nodes,
            nodes_per_process=nodes_per_process,
            speed=speed,
            seed=seed,
            overrides=arguments.overrides(set_),
            out=out,
            trace=trace,
            listen=listen,
            keys=keys,
            insecure=insecure,
            mqtt=mqtt,
        )
    run_and_report(network, as_json=as_json, web=web, web_listen=web_listen)
