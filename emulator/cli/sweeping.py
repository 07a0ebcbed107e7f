"""What `sweep` and `reproduce` share: doing the runs, and printing tables and failures."""

from collections.abc import Mapping, Sequence
from typing import Any

from emulator.cli.progress import progress_bar
from emulator.cli.running import say
from emulator.cli.summary import printable
from emulator.experiments.cluster import Cluster
from emulator.experiments.sweep.runs import Sweep, finish, waiting
from emulator.experiments.workers import Workers
from node_agent.errors import InputError

_FAILURES_SHOWN = 10


def run_sweeps(sweeps: Sequence[Sweep], jobs: int | None, scheduler: str | None) -> bool:
    """Returns False if Ctrl-C cut them short. What had finished by then is kept."""
    try:
        for sweep in sweeps:
            sweep.open()
        runs, planned = waiting(sweeps), sum(len(sweep.runs) for sweep in sweeps)
        if len(runs) < planned:
            say(f"{planned - len(runs)} of {planned} runs were already finished.")
        if runs:
            with Cluster(scheduler) if scheduler else Workers(jobs) as pool, progress_bar() as bar:
                if not pool.count:
                    say("The cluster has no workers yet. Waiting for one.")
                for _ in bar.track(finish(runs, pool), len(runs), description="running"):
                    pass
    except KeyboardInterrupt:
        say("Interrupted. The same command goes on from here.")
        return False
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or 'the results'}: {error.strerror}. "
            "Mend that, and the same command goes on from here."
        ) from None
    return True


def format_columns(rows: Sequence[Sequence[object]], indent: str = "") -> list[str]:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def format_failures(failures: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = []
    for failure in failures[:_FAILURES_SHOWN]:
        point = "".join(f"{axis}={label} " for axis, label in failure["point"].items())
        first, *rest = failure["cause"].rstrip().splitlines()
        cause = " ".join([first, *rest[-1:]])  # of a traceback, only its last line
        lines.append(f"{failure['status'].upper()} {point}seed {failure['seed']}: {cause}")
        lines.append(f"  replay: {failure['replay']}")
    if len(failures) > _FAILURES_SHOWN:
        lines.append(f"{len(failures) - _FAILURES_SHOWN} more failures are in sweep.json.")
    return list(map(printable, lines))


def exit_code(is_complete: bool, failures: Sequence[Mapping[str, Any]]) -> int:
    if not is_complete:
        return 130
    return 3 if any(each["status"] == "broke" for each in failures) else int(bool(failures))
