"""Whole races, with real workers and real files but no Ray."""

import os
import shlex
import signal
from pathlib import Path

import pandas as pd
import pytest

import fparun as package
from fparun.analysis.inference import LEVEL, paired_test
from fparun.grid import Placement, read_grid
from fparun.sweeping import runs_of
from fparun.worker.messages import Failed, FailureKind

TUNE = ("tune", "--grid", "grid.yaml")
OUT = Path("results/grid")
BEST = OUT / "_best.yaml"
FORTY_EIGHT = """
    instances: {generate: uniform, cities: [24, 30]}
    grid: {alpha: [0, 1, 2], beta: [0, 1, 2, 5], rho: [0.02, 0.5], ants: [2, 8], iterations: 30}
    repetitions: 9
"""
FOUR = """
    instances: {generate: uniform, cities: [24, 30]}
    grid: {beta: [0, 4, 5, 6], ants: 4, iterations: 10}
    repetitions: 6
"""


def winner_in(path):
    (setting,) = read_grid(path, Placement()).settings
    return setting.text


def test_a_third_of_a_sweep_finds_its_equal_and_the_sweep_reuses_it(fparun, grid_file):
    grid_file(FORTY_EIGHT)
    assert "864 runs; the race takes at most 288" in fparun(*TUNE, "--dry-run").out
    assert not OUT.exists()
    result = fparun(*TUNE)
    raced, winner = pd.read_parquet(OUT), winner_in(BEST)
    assert result.status == 0
    assert result.out.splitlines()[1].startswith(winner)
    assert len(raced) <= 864 / 3

    assert f", and {len(raced)} before" in fparun("sweep", "--grid", "grid.yaml").err
    lengths = pd.read_parquet(OUT).set_index(["instance", "seed", "setting"])["best_length"]
    ratios = (lengths / lengths.groupby("instance").transform("min")).unstack()
    best = ratios[ratios.mean().idxmin()]
    level = [name for name in ratios if paired_test(ratios[name] - best).p_value > LEVEL]
    assert winner in level
    assert len(level) <= 6

    again = fparun(*TUNE)
    assert again.out == result.out
    assert "0 runs done" in again.err


def test_an_interrupted_race_resumes_to_the_same_end(fparun, grid_file, local_pool):
    grid_file(FOUR)
    uninterrupted = package.tune("grid.yaml", "whole")
    assert uninterrupted["outcome"].iloc[[0, -1]].tolist() == ["winner", "outranked"]
    assert local_pool.started == local_pool.max_workers, "the workers should outlive a round"
    assert not local_pool.workers

    launches = iter(range(1000))
    local_pool.intercept = lambda _: (
        os.kill(os.getpid(), signal.SIGINT) if next(launches) == 28 else None
    )
    assert fparun(*TUNE).status == 130
    assert not BEST.exists()
    before = pd.read_parquet(OUT)
    assert 24 < len(before) < uninterrupted["runs"].sum()

    resumed = package.tune("grid.yaml")
    pd.testing.assert_frame_equal(
        *(each.drop(columns="time_ratio") for each in (resumed, uninterrupted))
    )
    assert winner_in(BEST) == uninterrupted["setting"][0]
    assert set(before["launch_id"]) < set(pd.read_parquet(OUT)["launch_id"])


def test_a_race_that_is_out_of_time_names_no_winner(fparun, grid_file):
    grid_file(FOUR)
    result = fparun(*TUNE, "--max-time", "0.000001")
    assert result.status == 3
    assert "no winner yet" in result.err
    assert set(package.tune("grid.yaml", max_time=1e-6)["outcome"]) == {"racing"}
    assert not BEST.exists()


@pytest.mark.parametrize("kind", [FailureKind.ERROR, FailureKind.REFUSAL])
def test_a_setting_that_fails_cannot_win(fparun, grid_file, local_pool, kind):
    grid_file("""
        instances: uniform-24-s1
        grid: [{iterations: 10}, {algorithm: "mine:shuffle"}]
        repetitions: 6
    """)
    failure = Failed(kind, "no luck")
    local_pool.intercept = lambda batch: failure if batch.setting.algorithm == "fpaco" else None
    assert fparun(*TUNE).status == 1
    assert winner_in(BEST) == "mine:shuffle cpu"

    local_pool.intercept = lambda batch: None
    assert fparun(*TUNE).status == 0
    assert winner_in(BEST) == "fpaco cpu iterations=10"


def test_a_setting_cannot_win_by_overrunning_its_time_limit(fparun, grid_file):
    grid_file("""
        instances: uniform-12-s1
        grid: {algorithm: "late:solve", time_limit: 0.01, options: {overrun: [true, false]}}
        repetitions: 2
    """)
    Path("late.py").write_text(
        "import time, itertools\n"
        "def solve(instance, *, seed, stop, overrun):\n"
        "    tours = sorted(([0, *rest, *range(5, 12)] for rest in\n"
        "        itertools.permutations(range(1, 5))), key=instance.length)\n"
        "    stop.start()\n"
        "    stop.report(tours[-1] if overrun else tours[5])\n"
        "    time.sleep(0.1 * overrun)\n"
        "    return tours[0] if overrun else tours[5]\n"
    )
    assert fparun(*TUNE).status == 0
    assert "overrun=false" in winner_in(BEST)


def test_no_winner_is_written_if_every_setting_fails(fparun, grid_file):
    grid_file("""
        instances: uniform-8-s1
        grid: {algorithm: "mine:misbehave", options: {how: [raise, short]}}
    """)
    result = fparun(*TUNE)
    assert result.status == 1
    assert "every setting failed" in result.err
    assert "may be luck" in result.err
    assert not BEST.exists()


def test_one_setting_is_no_race(fparun, grid_file):
    grid_file("instances: uniform-8-s1")
    result = fparun(*TUNE)
    assert result.status == 2
    assert "grid.yaml: a race needs at least two settings" in result.err


def test_the_winners_file_gives_its_runs_on_new_seeds_from_where_it_lies(
    fparun, grid_file, monkeypatch
):
    text = r"""
        instances: ["data/*.csv", {generate: clustered, cities: 6}]
        grid:
          algorithm: mine:shuffle
          label: "1.10"
          time_limit: 1m
          options: {pause: [0.02, 0], no: "tRuE", odd: "a: #\_\n\U0001F41C", tiny: 1e-20}
        repetitions: 2
        seed: 7
        prove_optima: true
    """
    Path("job/data").mkdir(parents=True)
    grid = grid_file(text).rename("job/grid.yaml")
    Path("mine.py").rename("job/mine.py")
    Path("job/data/a [1] é.csv").write_text("x,y\n0,0\n3,0\n0,4\n9,9\n")
    result = fparun("tune", "--grid", grid, "--out", "far/away")
    assert result.status == 0

    variable, *command = shlex.split(result.err.rpartition("Next: ")[2])
    monkeypatch.syspath_prepend(variable.removeprefix("PYTHONPATH="))
    best = read_grid(Path(command[3]), Placement())
    fast = [r for r in runs_of(read_grid(grid, Placement())) if "pause=0," in r.case.setting.text]
    old, new = (pd.DataFrame(run.columns() for run in runs) for runs in (fast, runs_of(best)))
    pd.testing.assert_frame_equal(*(rows.drop(columns=["seed", "run_id"]) for rows in (old, new)))
    assert not set(old["seed"]) & set(new["seed"])


def test_the_last_message_measures_the_winner_apart_from_the_race(fparun, grid_file):
    grid_file(FOUR)
    command = shlex.split(fparun(*TUNE).err.rpartition("Next: fparun ")[2])
    raced = package.load_results(OUT)
    assert fparun(*command).status == 0
    assert package.load_results(command[-1])["setting"].tolist() == [winner_in(BEST)] * 12
    assert len(pd.read_parquet(OUT)) == len(package.load_results(OUT)) == len(raced)


@pytest.mark.parametrize(
    ("entry", "device"), [("", "cuda"), ("device: auto", "cuda"), ("device: cpu", "cpu")]
)
def test_the_winner_names_a_device_only_if_the_grid_did(local_pool, grid_file, entry, device):
    text = f"instances: uniform-8-s1\ngrid: {{beta: [1, 2], iterations: 1, {entry}}}"
    package.tune(grid_file(text), device="cpu")
    assert read_grid(BEST, Placement("cuda", on_cluster=True)).settings[0].device == device


def test_a_race_of_sampled_settings_keeps_to_its_budget(fparun, grid_file):
    grid_file(FOUR.replace("[0, 4, 5, 6]", "{uniform: [0, 6]}, samples: 20"))
    assert "240 runs; the race takes at most 70" in fparun(*TUNE, "--budget", 70, "--dry-run").out
    refusal = fparun(*TUNE, "--budget", 39)
    assert (refusal.status, OUT.exists()) == (2, False)
    assert "39 runs cannot decide between 20 settings; give at least 40" in refusal.err
    assert "budget must be a whole number" in fparun(*TUNE, "--budget", 0).err

    standings = package.tune("grid.yaml", budget=70)
    assert 50 < standings["runs"].sum() == len(pd.read_parquet(OUT)) <= 70
    assert winner_in(BEST) == standings["setting"][0]
    assert "0 runs done" in fparun(*TUNE, "--budget", 70).err


def test_a_race_takes_the_instances_that_all_its_settings_run_on(fparun, grid_file):
    text = """
        instances: {generate: uniform, cities: [12, 30]}
        grid: [{algorithm: "mine:shuffle"}, {iterations: 5, max_cities: %d}]
        repetitions: 6
    """
    grid_file(text % 11)
    refusal = fparun(*TUNE)
    assert refusal.status == 2
    assert "all its settings run on, but fpaco cpu iterations=5 has max_cities: 11" in refusal.err

    grid_file(text % 12)
    result = fparun(*TUNE)
    assert "The race leaves out 1 instance" in result.err
    assert set(pd.read_parquet(OUT)["cities"]) == {12}
    assert winner_in(BEST) == "fpaco cpu iterations=5"
