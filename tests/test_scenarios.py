"""Every bundled scenario, and every schedule that once broke a protocol, meets its `expect`."""

import pytest

from emulator.scenario.source import bundled_scenarios
from tests.support import ROOT, simulate

FILES = [*bundled_scenarios().values(), *sorted((ROOT / "tests" / "regressions").glob("*.yaml"))]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_meets_its_expectations(path):
    verdicts = simulate(path).expectations
    assert verdicts and [each for each in verdicts if not each["passed"]] == []
