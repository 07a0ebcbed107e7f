"""The warm parent that forks a run's node processes, and takes them down with the run.

    python -m node_agent.spawner AIR_URL PROTOCOL LOG_FOLDER SCRATCH_FOLDER MQTT_URL

It reads `start|kill|pause|resume NODE TICKET` lines, and writes `started|exited NODE TICKET N`
with a process id or an exit code. When its input closes, because the runner finished or was
killed, it kills every node. If it is killed itself, the nodes see their lifeline close.
"""

import asyncio
import contextlib
import gc
import os
import select
import shutil
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

import zmq

from node_agent import wire
from node_agent.air_agent import AirAgent
from node_agent.application import Application
from node_agent.errors import InputError
from node_agent.loader import load_protocol
from node_agent.radios.air import AirRadio

_SIGNALS = {"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "resume": signal.SIGCONT}
_REAP_EVERY_S = 0.05


@contextlib.contextmanager
def _ending_with_the_runner(commands_fd: int, scratch_folder: str) -> Iterator[None]:
    """Watches the input while a user's code runs, which may never return."""
    done_fd, done_writer_fd = os.pipe()

    def watch() -> None:
        poll = select.poll()
        poll.register(commands_fd, select.POLLHUP)
        poll.register(done_fd, select.POLLIN)
        if commands_fd in dict(poll.poll()):
            shutil.rmtree(scratch_folder, ignore_errors=True)
            os._exit(1)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        os.write(done_writer_fd, b".")
        watcher.join()  # no thread may be left when the nodes are forked
        os.close(done_fd)
        os.close(done_writer_fd)


class Spawner:
    def __init__(
        self, air_url: str, protocol: str, log_folder: Path, scratch_folder: str, mqtt_url: str
    ) -> None:
        # Private copies, so that a protocol which prints or reads cannot touch the channel.
        self._commands_fd, self._reports_fd = os.dup(0), os.dup(1)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._air_url = air_url
        self._log_folder = log_folder
        self._application = Application(mqtt_url, say=lambda text: print(text, file=sys.stderr))
        with _ending_with_the_runner(self._commands_fd, scratch_folder):
            self._protocol_class = load_protocol(protocol)
        self._lifeline_fd, self._lifeline_writer_fd = os.pipe()
        self._launches: dict[int, tuple[str, str]] = {}  # by process id
        self._pids: dict[tuple[str, str], int] = {}
        wire.decode_to_agent(wire.encode([]))  # builds the decoder once for all the nodes
        gc.freeze()  # or each node's first collection would copy every shared page

    def serve(self) -> None:
        unread = b""
        try:
            while True:
                if select.select([self._commands_fd], [], [], _REAP_EVERY_S)[0]:
                    if not (data := os.read(self._commands_fd, 256)):
                        return
                    *lines, unread = (unread + data).split(b"\n")
                    for line in lines:
                        self._obey(*line.decode().split())
                self._reap()
        except BrokenPipeError:
            return
        finally:
            for pid in self._launches:
                os.kill(pid, signal.SIGKILL)
            for pid in self._launches:
                os.waitpid(pid, 0)

    def _obey(self, verb: str, node: str, ticket: str) -> None:
        if verb == "start":
            if (pid := os.fork()) == 0:
                self._be_node(int(node), ticket)
            self._launches[pid] = (node, ticket)
            self._pids[node, ticket] = pid
            os.write(self._reports_fd, f"started {node} {ticket} {pid}\n".encode())
        elif (node, ticket) in self._pids:
            os.kill(self._pids[node, ticket], _SIGNALS[verb])

    def _reap(self) -> None:
        while self._launches:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == 0:
                return
            if launch := self._launches.pop(pid, None):
                del self._pids[launch]
                code = os.waitstatus_to_exitcode(status)
                os.write(self._reports_fd, f"exited {' '.join(launch)} {code}\n".encode())

    def _be_node(self, node_id: int, ticket: str) -> NoReturn:
        code = 1
        try:
            for fd in (self._commands_fd, self._reports_fd, self._lifeline_writer_fd):
                os.close(fd)
            log = self._log_folder / f"{node_id}.log"
            log_fd = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
            os.dup2(log_fd, 1)
            os.dup2(log_fd, 2)
            asyncio.run(self._run_node(node_id, ticket))
            zmq.Context.instance().term()  # waits for the farewell to leave
            code = 0
        except InputError as error:
            print(error, file=sys.stderr)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)

    async def _run_node(self, node_id: int, ticket: str) -> None:
        asyncio.get_running_loop().add_reader(self._lifeline_fd, os._exit, 1)
        await AirAgent(
            lambda: AirRadio(self._air_url, node_id, ticket=ticket, trust_silence=True),
            self._protocol_class,
            application=self._application,
        ).run()


def main(air_url: str, protocol: str, log_folder: str, scratch_folder: str, mqtt_url: str) -> None:
    try:
        Spawner(air_url, protocol, Path(log_folder), scratch_folder, mqtt_url).serve()
    except InputError as error:
        sys.exit(str(error))
    # Reached also when the runner was killed, and so could not tidy up.
    shutil.rmtree(scratch_folder, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
