"""The options that put a run on a web page."""

import contextlib
import signal
import sys
from collections.abc import AsyncIterator, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from node_agent.errors import InputError

if TYPE_CHECKING:
    from emulator.runtime.network import Network
    from emulator.runtime.runner import Companion

Web = Annotated[bool, typer.Option("--web", help="Watch and steer the run in a browser.")]
WebListen = Annotated[
    str | None,
    typer.Option(
        metavar="[HOST:]PORT", help="Serve the page here. Default: a free port on 127.0.0.1."
    ),
]


@contextlib.contextmanager
def live_page(network: "Network", address: str | None, *, as_json: bool) -> Iterator["Companion"]:
    """At a terminal, the page outlives the run until Ctrl-C."""
    from emulator.runtime.clocks import VirtualClock
    from emulator.runtime.runner import session_of
    from emulator.web.door import open_door
    from emulator.web.live import LivePage

    session = session_of(network)
    if session.options.trace == "off":
        raise InputError("the page reads the event log. Use --trace packets or frames with --web.")
    if isinstance(session.clock, VirtualClock):
        session.clock.speed = session.clock.speed or 1.0  # or it would be over before anyone saw it
    page = LivePage(open_door(address))

    @contextlib.asynccontextmanager
    async def announced(network: "Network") -> AsyncIterator[None]:
        async with page.beside(network):
            print(f"Watch it at {page.url}", file=sys.stderr, flush=True)
            yield

    with contextlib.closing(page):
        yield announced
        is_watched = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
        if is_watched and session.is_started and not (as_json or session.is_interrupted):
            for each in (signal.SIGINT, signal.SIGTERM):  # a shell's `&` leaves SIGINT ignored
                signal.signal(each, signal.default_int_handler)
            with contextlib.suppress(KeyboardInterrupt):
                note = "The page stays up for replays. Ctrl-C closes it."
                print(note, file=sys.stderr, flush=True)
                page.wait()
