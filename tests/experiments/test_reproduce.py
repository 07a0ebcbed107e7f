import pytest

from emulator.experiments.reproduce import FOLDER, all_claims, experiment_file
from emulator.experiments.sweep.experiment import bundled_experiments, load_experiment
from emulator.runtime.plan import Plan
from emulator.scenario.source import load_source


def test_each_experiment_file_serves_a_claim_and_can_run():
    used = {
        experiment_file(paper, name)
        for paper, claims in all_claims().items()
        for claim in claims
        for name in claim.experiments
    }
    files = {path for path in FOLDER.glob("*/*.yaml") if "\nscenario:" in "\n" + path.read_text()}
    assert used <= files
    for path in [*sorted(files), *bundled_experiments().values()]:
        assert load_experiment(path).seeds >= 3, path
        quick = load_experiment(path, quick=True)
        for point in quick.points():
            Plan(load_source(quick.source, point.settings))


@pytest.mark.parametrize("name", ["bvr-sucess", "aodv"])
def test_an_unknown_claim_is_refused(cli, name):
    assert "there is no paper or claim" in cli("reproduce", name, exits=2).err
