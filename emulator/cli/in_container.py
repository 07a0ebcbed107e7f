"""The image's `wsnemu` command. Started as root, it first becomes the owner of the results.

No fixed user could write to a folder that is mounted from any user's home.
"""

import contextlib
import os
from pathlib import Path

_RUNS = Path("/data/runs")
_IMAGE_USER = 65532


def _leave_root() -> None:
    found = _RUNS.stat()
    uid, gid = found.st_uid, found.st_gid
    if uid == 0:
        uid = gid = _IMAGE_USER
        with contextlib.suppress(OSError):  # if that matters, the run says so when it writes
            os.chown(_RUNS, uid, gid)
    os.setgroups([])
    os.setgid(gid)
    os.setuid(uid)


if __name__ == "__main__":
    if os.getuid() == 0:
        _leave_root()
    from emulator.cli import main

    main()
