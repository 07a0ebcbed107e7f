"""Runs a scenario to its end, from ordinary blocking code."""

import asyncio
import contextlib
import os
import signal
import threading
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from emulator.results.result import Result, RunError
from emulator.runtime.network import Network
from emulator.runtime.session import Session
from emulator.scenario.source import ScenarioLike

# Something that lives beside a run, such as the progress line. It is entered before the nodes
# start, and left before they stop.
Companion = Callable[[Network], contextlib.AbstractAsyncContextManager[object]]


def run(
    scenario: ScenarioLike,
    *,
    clock: str = "real",
    nodes: str | None = None,
    speed: float | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    trace: str = "frames",
    **options: Any,
) -> Result:
    """Run a scenario: a path, a bundled one's name, or a dict. It writes a folder only to `out`.

    Raises InputError for a bad scenario and RunError if the run breaks. A failed expectation
    is no exception: see `Result.passed`.
    """
    network = Network(
        scenario,
        clock=clock,
        nodes=nodes,
        speed=speed,
        seed=seed,
        overrides=overrides,
        out=out,
        trace=trace,
        **options,
    )
    result = run_to_end(network)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status == "broke":
        raise RunError(result.error, result)
    return result


def session_of(network: Network) -> Session:
    """The parts behind a network, for the project's own fronts."""
    return network._session


def run_to_end(
    network: Network,
    companions: Sequence[Companion] = (),
    on_interrupt: Callable[[], object] | None = None,
) -> Result:
    """Returns a result however the run ends. Ctrl-C and SIGTERM stop it in good order.

    `on_interrupt` is called from the signal handler, the first time.
    """
    with _interruptible(session_of(network), on_interrupt):
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:  # as in a notebook, where this thread's loop is taken
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(asyncio.run, _run(network, companions)).result()
        return asyncio.run(_run(network, companions))


async def _run(network: Network, companions: Sequence[Companion]) -> Result:
    session = session_of(network)
    try:
        session.open()
        async with _all_of(companions, network):
            await session.start()
            await session.clock.run_until(session.end_ns, is_the_end=True)
    except KeyboardInterrupt:
        session.interrupt()
    except BaseException as error:
        session.world.fail(str(error) or repr(error))
        raise
    finally:
        result = await session.close()
    return result


@contextlib.asynccontextmanager
async def _all_of(companions: Sequence[Companion], network: Network) -> AsyncIterator[None]:
    async with contextlib.AsyncExitStack() as stack:
        for companion in companions:
            await stack.enter_async_context(companion(network))
        yield


@contextlib.contextmanager
def _interruptible(session: Session, on_interrupt: Callable[[], object] | None) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def on_signal(number: int, frame: object) -> None:
        was_asked_before = session.is_interrupted
        session.interrupt()
        if was_asked_before and not session.is_closing:  # an inline handler must be stuck
            raise KeyboardInterrupt
        if on_interrupt is not None and not session.is_closing:
            on_interrupt()

    before = {each: signal.signal(each, on_signal) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
