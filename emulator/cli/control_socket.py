"""How `wsnemu ctl` reaches a run: a Unix socket in a folder that only this user may enter.

Nodes never see it, so no node's key gives control. One JSON line goes each way.
"""

import asyncio
import contextlib
import json
import os
import socket
import stat
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from node_agent.errors import InputError

if TYPE_CHECKING:
    from emulator.runtime.network import Network

_PATIENCE_S = 120.0  # a reply may wait for containers to boot
_LONGEST_FOLDER = 80  # a socket's whole path is limited to about 100 bytes


def _socket_folder() -> Path:
    parent = os.environ.get("XDG_RUNTIME_DIR", "")
    is_usable = 0 < len(parent) < _LONGEST_FOLDER - 16 and os.access(parent, os.W_OK)
    folder = Path(parent if is_usable else "/tmp", f"wsnemu-ctl-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder} is not private to you. Remove it, or set XDG_RUNTIME_DIR.")
    return folder


@contextlib.asynccontextmanager
async def serve_control(network: "Network") -> AsyncIterator[None]:
    from emulator.runtime.control import execute

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            try:
                reply = await execute(network, json.loads(await reader.readline()))
            except ValueError as error:
                reply = {"error": str(error)}
            writer.write(json.dumps(reply).encode() + b"\n")
            await writer.drain()

    try:
        path = _socket_folder() / f"{os.getpid()}.sock"
        server = await asyncio.start_unix_server(answer, path, limit=2**22)
    except (OSError, InputError) as error:
        print(f"warning: `wsnemu ctl` cannot reach this run: {error}", file=sys.stderr)
        yield
        return
    try:
        yield
    finally:
        server.close()
        path.unlink(missing_ok=True)


def ask(path: Path, request: object) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_PATIENCE_S)
        connection.connect(str(path))
        connection.sendall(json.dumps(request).encode() + b"\n")
        line = connection.makefile("rb").readline()
    if not line:
        raise ConnectionResetError
    reply: dict[str, Any] = json.loads(line)
    if "error" in reply:
        raise InputError(reply["error"])
    return reply


def find_run(wanted: str | None) -> Path:
    """The socket of the run with this folder or process id, or of the only one there is."""
    runs = {}
    for path in sorted(_socket_folder().glob("*.sock")):
        try:
            runs[path] = ask(path, {"status": None})["folder"]
        except ConnectionRefusedError:
            path.unlink(missing_ok=True)  # its run was killed
        except OSError:
            continue
    matches = [
        path
        for path, folder in runs.items()
        if wanted in (None, path.stem) or os.path.realpath(wanted or "") == os.path.realpath(folder)
    ]
    if len(matches) == 1:
        return matches[0]
    if not runs:
        raise InputError("no run is under way. Start one with `wsnemu run` or `wsnemu air`.")
    listing = "".join(f"\n  {path.stem}  {folder}" for path, folder in runs.items())
    problem = "several runs are under way" if matches else f"no run under way matches {wanted!r}"
    raise InputError(f"{problem}. Give --run a process id or a folder:{listing}")
