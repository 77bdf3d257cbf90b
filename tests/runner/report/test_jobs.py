"""The ready experiments: their grids, and what comes of them in a real sweep."""

import pytest
from ruamel.yaml import YAML

import fparun
from fparun import analysis
from fparun.grid import Placement, read_grid
from fparun.report import write_report
from tests.needs import ROOT


@pytest.mark.parametrize("name", ["paper", "scaling", "sensitivity", "ablation"])
def test_a_job_is_a_valid_grid_on_gpus(name, tsplib):
    assert read_grid(ROOT / "jobs" / f"{name}.yaml", Placement("auto", True, False)).settings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plot"), [("paper", "speedup"), ("scaling", "speedup"), ("sensitivity", "parameters")]
)
def test_a_shortened_job_runs_and_gives_its_figure(name, plot, tsplib, tmp_path):
    document = YAML().load(ROOT / "jobs" / f"{name}.yaml")
    for entry in document["grid"]:
        entry["iterations"] = 3
    if name == "scaling":
        document["instances"][0]["cities"] = [16, 128, 1100]
    YAML().dump(document, tmp_path / "job.yaml")
    folder = tmp_path / "results"
    rows = fparun.sweep(tmp_path / "job.yaml", folder, repetitions=2, skip_unavailable=True)

    assert set(rows["status"]) == {"ok"}
    means = rows.groupby(["instance", "label"])["best_length"].mean()
    assert set(analysis.summary(folder)["mean_length"]) == set(means)
    assert (write_report(folder, folder / "_report").parent / "plots" / f"{plot}.pdf").exists()
