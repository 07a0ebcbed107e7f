"""Writes a sweep's tables and plots into its folder."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emulator.experiments.sweep.runs import Sweep
from emulator.experiments.sweep.table import Row, Table, status
from emulator.results.folder import write_json
from emulator.results.table import as_cell
from node_agent import __version__

FORMAT = 1
HEADLINE_METRICS = (
    "delivery_ratio",
    "latency_s.p50",
    "frames_per_delivered",
    "energy_per_delivered_j",
)


def write_results(sweep: Sweep, table: Table, metrics: Sequence[str]) -> dict[str, Any]:
    """Returns what sweep.json holds."""
    experiment, means = sweep.experiment, list(table.means())
    _write_csv(sweep.folder / "runs.csv", table.rows)
    _write_csv(sweep.folder / "means.csv", means)
    ended = [run for run in sweep.runs if run.outcome is not None]
    description = {
        "format": FORMAT,
        "version": __version__,
        "name": experiment.name,
        "title": experiment.title,
        "axes": {axis: list(labels) for axis, labels in experiment.axes.items()},
        "seeds": sorted({run.job.seed for run in sweep.runs}),
        "metrics": list(metrics),
        "runs": {
            "planned": len(sweep.runs),
            "ended": len(ended),
            "reused": sum(run.is_reused for run in ended),
        },
        "cpu_s": cpu_s(sweep),
        "failures": [
            {
                "point": run.point.labels,
                "seed": run.job.seed,
                "status": status(run),
                "cause": run.error or _failed_expectations(run.outcome or {}),
                "replay": run.replay,
            }
            for run in ended
            if status(run) != "passed"
        ],
        "means": means,
        "plots": _write_plots(sweep, table, metrics) if table.metrics else [],
    }
    write_json(sweep.folder / "sweep.json", description)
    return description


def cpu_s(sweep: Sweep) -> float:
    return float(sum(run.outcome.get("cpu_s", 0) for run in sweep.runs if run.outcome))


def _failed_expectations(outcome: dict[str, Any]) -> str:
    failed = [each for each in outcome["summary"]["expectations"] if not each["passed"]]
    return "it did not meet: " + ", ".join(each["name"] for each in failed)


def _write_plots(sweep: Sweep, table: Table, metrics: Sequence[str]) -> list[str]:
    from emulator.experiments.sweep import plots  # matplotlib is slow to import

    experiment, names = sweep.experiment, []
    (sweep.folder / "plots").mkdir(exist_ok=True)
    for number, plot in enumerate(experiment.plots or plots.default_plots(table, metrics), 1):
        names.append(f"plots/{number}-{re.sub(r'[^a-zA-Z0-9_.]+', '-', plot.y)}.png")
        plots.draw(plot, table, experiment.title or experiment.name, sweep.folder / names[-1])
    return names


def _write_csv(path: Path, rows: Sequence[Row]) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel needs the mark
        lines = [*rows[:1], *(row.values() for row in rows)]
        csv.writer(file).writerows(map(as_cell, line) for line in lines)
