"""The worker time that `sweep --dry-run` forecasts, from rows whose times are made up."""

from datetime import UTC, datetime

import pytest

from fparun.grid.plan import plan_runs
from fparun.scheduler.forecast import forecast as forecasts
from fparun.sweeping import Resources
from tests.runner.storage.folders import OUT, save


@pytest.fixture
def forecast(fparun, grid_file):
    def lines(entries, *pilots, repetitions=11):
        path = grid_file(f"instances: uniform-20-s1\ngrid: {entries}")
        for day, columns in enumerate(pilots, 1):
            grid = Resources(address="auto").read_grid(path, day)
            usual = {"device_name": "A", "seconds": 9, "setup_seconds": 1, "batch": 1}
            usual |= {"batch_capacity": 1, "started_at": datetime(2020, 1, day, tzinfo=UTC)}
            save(grid, **usual | columns)
        options = ("--out", OUT, "--repetitions", repetitions, "--address", "auto", "--dry-run")
        return fparun("sweep", "--grid", path, *options).out.partition(f"to do in {OUT}\n")[2]

    return lines


def test_a_new_folder_gets_the_declared_costs(forecast):
    said = forecast("[{device: cpu, time_limit: 1m}, {algorithm: 'mine:shuffle'}]")
    assert "Worker time on cpu: about 11m 00s" in said
    assert "11 runs by declared costs" in said
    assert "11 runs left out" in said
    assert "--repetitions 1" in said


@pytest.mark.parametrize(
    ("instance", "algorithm", "runs", "least", "most"),
    [
        ("uniform-20-s1", "fpaco", 2000, 2, 20),
        ("uniform-1000-s1", "fpaco", 100, 5, 50),
        ("uniform-20000-s1", "fpaco-large", 100, 5, 50),
    ],
)
def test_short_runs_cost_their_set_up_and_overhead(
    grid_file, instance, algorithm, runs, least, most
):
    entry = f"{{algorithm: {algorithm}, device: cpu, ants: 1, iterations: 1}}"
    grid = Resources().read_grid(grid_file(f"instances: {instance}\ngrid: {entry}"), runs)
    planned = plan_runs(grid.instances, grid.settings, range(runs), grid.seed)
    assert least < forecasts(planned, [])["cpu"].seconds < most


def test_an_unknown_cost_is_not_zero(forecast):
    assert "Worker time on cpu: unknown" in forecast("{algorithm: 'mine:shuffle'}")


def test_rows_replace_the_declared_costs(forecast):
    assert forecast("{device: cpu, time_limit: 1m}", {}).splitlines() == [
        "Worker time on cpu: about 1m 40s",
        "  10 runs by the folder's rows from A",
    ]


def test_only_the_last_device_model_counts(forecast):
    newer = {"runs": slice(1, 2), "device_name": "B", "seconds": 1}
    said = forecast("{device: cpu}", {}, newer)
    assert ("about 18s" in said, "9 runs by the folder's rows from B" in said) == (True, True)


def test_a_failed_run_tells_nothing(forecast):
    assert "11 runs by declared costs" in forecast("{device: cpu}", {"status": "failed"})


@pytest.mark.parametrize(
    ("entry", "pilot", "expected"),
    [
        ("{device: cuda}", {}, "at least 30s"),
        ("{device: cuda, batch: 1}", {}, "about 16m 40s"),
        ("{device: cuda, beta: [2, 3]}", {"batch": 2, "seconds": 4}, "at least 50s"),
    ],
)
def test_a_gpu_is_paid_by_the_launch(forecast, entry, pilot, expected):
    said = forecast(entry, pilot | {"batch_capacity": 40}, repetitions=101)
    assert f"Worker time on cuda: {expected}" in said


def test_a_finished_grid_has_no_forecast(forecast):
    assert forecast("{device: cpu}", {}, repetitions=1) == ""
