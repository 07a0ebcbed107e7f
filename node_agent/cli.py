"""The `wsnemu-node` command. It uses argparse, as a Pi should start on pyzmq and msgpack alone."""

import argparse
import asyncio
import json
import secrets
import signal
import sys
from collections import Counter
from collections.abc import Callable

import zmq

from node_agent import __version__, joining, units
from node_agent import messages as m
from node_agent.air_agent import AirAgent
from node_agent.application import Application
from node_agent.errors import InputError
from node_agent.loader import load_protocol
from node_agent.protocol import ANY_SINK
from node_agent.radios.air import SCHEMES

_READING_BYTES = 8


def _period(text: str) -> float:
    try:
        seconds = units.parse(text, units.TIME)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if seconds <= 0:
        raise argparse.ArgumentTypeError("this must be above zero.")
    return seconds


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="wsnemu-node", description="Run one sensor node.")
    add = parser.add_argument
    add("--id", type=joining.node_id, required=True, metavar="N", help="this node's id, or auto")
    add("--radio", required=True, metavar="URL", help="the air, as tcp://HOST:PORT")
    add("--protocol", metavar="NAME", help="a name or file.py:Class; default: the air's")
    add("--sink", action="store_true", help="this node is a sink")
    add("--send-every", type=_period, metavar="T", help="send a reading to a sink this often")
    add("--duration", type=_period, metavar="T", help="stop after this long")
    add("--json", action="store_true", help="print one JSON object at exit, and nothing else")
    joining.add_arguments(parser)
    add("--version", action="version", version=f"wsnemu-node {__version__}")
    return parser


def _say(text: str) -> None:
    print(f"wsnemu-node: {text}", file=sys.stderr, flush=True)


async def _send_readings(agent: AirAgent, period_s: float) -> None:
    await asyncio.sleep(period_s * secrets.SystemRandom().random())
    while True:
        if agent.host is not None and not agent.host.config.is_sink:
            agent.host.feed(m.Originate(ANY_SINK, secrets.token_bytes(_READING_BYTES)))
        await asyncio.sleep(period_s)


async def _serve(
    args: argparse.Namespace, tally: Callable[[m.Output], None], application: Application
) -> int:
    if args.radio.partition("://")[0] not in SCHEMES:
        raise InputError(f"{args.radio!r} is not a radio's URL. Write tcp://HOST:PORT.")
    loop = asyncio.get_running_loop()
    exit_code: asyncio.Future[int] = loop.create_future()

    def stop(code: int) -> None:
        if not exit_code.done():
            exit_code.set_result(code)

    def watch_for_failure(output: m.Output) -> None:
        if isinstance(output, m.Raised):
            _say(f"the protocol raised:\n{output.traceback}")
            stop(3)

    agent = AirAgent(
        joining.air_connector(args),
        load_protocol(args.protocol) if args.protocol else None,
        [tally, watch_for_failure],
        _say,
        application,
    )
    loop.add_signal_handler(signal.SIGINT, stop, 130)
    loop.add_signal_handler(signal.SIGTERM, stop, 0)
    if args.duration:
        loop.call_later(args.duration, stop, 0)
    tasks = [asyncio.create_task(agent.run())]
    tasks[0].add_done_callback(lambda _: stop(0))
    if args.send_every:
        tasks.append(asyncio.create_task(_send_readings(agent, args.send_every)))
    await exit_code
    for task in tasks:
        task.cancel()
    for outcome in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(outcome, Exception):
            raise outcome
    if agent.node_id is not None:
        args.id = agent.node_id
    return exit_code.result()


def main() -> None:
    args = _parser().parse_args()
    counts: Counter[type] = Counter()
    stdout, sys.stdout = sys.stdout, sys.stderr  # keeps a protocol's prints out of the result
    try:
        application = joining.application(args, _say)
        code = asyncio.run(_serve(args, lambda output: counts.update([type(output)]), application))
    except InputError as error:
        _say(str(error))
        sys.exit(2)
    finally:
        zmq.Context.instance().term()
    sent, received = counts[m.Originated], counts[m.Delivered]
    if args.json:
        packets = {"sent": sent, "received": received, "dropped": counts[m.Dropped]}
        print(json.dumps({"id": args.id, "packets": packets} | application.report()), file=stdout)
    else:
        print(f"node {args.id}: sent {sent} packets, received {received}", file=stdout)
    sys.exit(code)
