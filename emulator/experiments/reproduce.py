"""Reruns the papers' experiments, and holds each claim against the results."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from emulator.experiments import papers
from emulator.experiments.claims import Check, Claim
from emulator.experiments.sweep.experiment import load_experiment
from emulator.experiments.sweep.runs import Sweep
from emulator.experiments.sweep.table import Table
from node_agent.errors import InputError, suggest

FORMAT = 1
FOLDER = Path(papers.__file__).parent


def all_claims() -> dict[str, list[Claim]]:
    """By paper, in the order in which its `claims` module lists them."""
    found = {}
    for paper in pkgutil.iter_modules(papers.__path__):
        module = import_module(f"{papers.__name__}.{paper.name}.claims")
        found[paper.name] = [each for each in vars(module).values() if isinstance(each, Claim)]
    return found


def select_claims(names: Sequence[str]) -> list[tuple[str, Claim]]:
    """The claims that these papers' or claims' names stand for, each with its paper."""
    claims = [(paper, each) for paper, listed in all_claims().items() for each in listed]
    known = dict.fromkeys([*(paper for paper, _ in claims), *(each.id for _, each in claims)])
    wanted = [name.lower() for name in names]
    for name in wanted:
        if name not in known:
            raise InputError(f"there is no paper or claim {name!r}. {suggest(name, known)}")
    return [(paper, each) for paper, each in claims if not wanted or {paper, each.id} & set(wanted)]


def experiment_file(paper: str, name: str) -> Path:
    return FOLDER / paper / f"{name}.yaml"


class Reproduction:
    def __init__(
        self,
        names: Sequence[str],
        folder: Path,
        *,
        quick: bool = False,
        seeds: int | None = None,
        data: Path | None = None,
    ) -> None:
        self.claims = select_claims(names)
        self.sweeps: dict[tuple[str, str], Sweep] = {}
        self._has_data = data is not None
        for key in dict.fromkeys(
            (paper, name) for paper, claim in self.claims for name in claim.experiments
        ):
            experiment = load_experiment(experiment_file(*key), quick=quick)
            experiment.seeds = seeds or experiment.seeds
            if data is not None:
                experiment.use_data(data)
            self.sweeps[key] = Sweep(experiment, folder / "-".join(key))

    def verdicts(self) -> list[dict[str, Any]]:
        return [self._verdict(paper, claim) for paper, claim in self.claims]

    def _verdict(self, paper: str, claim: Claim) -> dict[str, Any]:
        sweeps = [self.sweeps[paper, name] for name in claim.experiments]
        runs = [run for sweep in sweeps for run in sweep.runs]
        is_whole = all(run.outcome and not run.error for run in runs)
        checks = list(claim.judge(*map(Table.of, sweeps))) if is_whole else []
        verdict = "agrees" if all(check.agrees for check in checks) else "differs"
        lacking = [name for sweep in sweeps for name in sweep.experiment.data.values()]
        return {
            "id": claim.id,
            "section": claim.section,
            "says": claim.says,
            "paper": "; ".join(f"{check.what}: {check.paper}" for check in checks) or claim.says,
            "measured": "; ".join(f"{check.what}: {check.measured}" for check in checks) or None,
            "verdict": verdict if checks else "not run",
            "seeds": sorted({run.job.seed for run in runs}),
            "checks": [_describe(check) for check in checks],
            "data_not_used": [] if self._has_data else lacking,
            "experiments": [str(experiment_file(paper, name)) for name in claim.experiments],
            "results": [str(sweep.folder) for sweep in sweeps],
        }


def _describe(check: Check) -> dict[str, Any]:
    return {
        "what": check.what,
        "paper": check.paper,
        "measured": check.measured,
        "verdict": "agrees" if check.agrees else "differs",
        "means": [each.mean for each in check.estimates],
        "ci95": [each.half_width for each in check.estimates],
    }
