"""Sampled axes."""

import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fparun
from fpaco.errors import InputError
from fparun.grid import Placement, read_grid
from fparun.sweeping import runs_of

CPU = Placement("cpu")
ONE = "instances: uniform-8-s1\n"
BETA = "beta: {uniform: [1, 6]}"
RHO = "rho: {log_uniform: [0.001, 0.1]}"


@pytest.fixture
def read(grid_file):
    return lambda entry, seed=0: read_grid(grid_file(f"{ONE}grid: {{{entry}}}\nseed: {seed}"), CPU)


def values(grid, name):
    return [setting.arguments[name] for setting in grid.settings]


def test_draws_follow_their_distributions_independently(read):
    grid = read(f"{BETA}, {RHO}, ants: {{uniform: [1, 4]}}, samples: 1000")
    beta, rho = values(grid, "beta"), np.log10(values(grid, "rho"))
    assert np.quantile(beta, [0, 0.2, 0.5, 1]) == pytest.approx([1, 2, 3.5, 6], abs=0.2)
    assert np.quantile(rho, [0, 0.25, 0.5, 1]) == pytest.approx([-3, -2.5, -2, -1], abs=0.1)
    assert Counter(values(grid, "ants")) == pytest.approx(dict.fromkeys(range(1, 5), 250), abs=45)
    assert abs(np.corrcoef(beta, rho)[0, 1]) < 0.1


def test_draws_never_change_so_that_sweeps_resume(read):
    assert values(read("beta: {uniform: [1, 10]}, samples: 3"), "beta") == [2.912, 2.993, 3.924]
    assert values(read("rho: {log_uniform: [0.05, 0.9]}, samples: 2"), "rho") == [0.3723, 0.5402]


def test_a_draw_depends_on_the_seed_but_not_on_other_keys_or_samples(read):
    few = values(read(f"{BETA}, samples: 3"), "beta")
    assert values(read(f"{RHO}, {BETA}, samples: 9"), "beta")[:3] == few
    assert values(read(f"alpha: [1, 2], {BETA}, samples: 3"), "beta") == few * 2
    assert not set(values(read(f"{BETA}, samples: 3", seed=1), "beta")) & set(few)


def test_rounding_never_leaves_the_bounds(read):
    grid = read("rho: {uniform: [0.99991, 0.99999]}, samples: 20")
    assert set(values(grid, "rho")) == {0.99991, 0.99999}


@pytest.mark.parametrize(
    "entry",
    [
        f"{BETA}, q: {{log_uniform: [1e-9, 1e9]}}, ants: {{log_uniform: [1, 900]}}",
        "algorithm: 'mine:shuffle', options: {size: {uniform: [500, 5000]}}",
        "algorithm: 'kernel:TWO_OPT', moves: {uniform: [1, 9000]}",
    ],
)
def test_a_drawn_setting_has_the_id_of_the_same_one_typed_out(read, grid_file, entry):
    for path in (Path(__file__).parents[3] / "jobs").glob("kernel.*"):
        shutil.copy(path, ".")
    drawn = read(f"{entry}, samples: 8")
    entries = json.dumps([setting.as_entry() for setting in drawn.settings])
    typed = read_grid(grid_file(f"{ONE}grid: {entries}"), CPU)
    assert len(drawn.settings) == 8
    assert [run.id for run in runs_of(drawn)] == [run.id for run in runs_of(typed)]


@pytest.mark.parametrize("header", ["", "from __future__ import annotations"])
def test_an_option_is_whole_if_the_function_annotates_it_so(read, header):
    name = f"annotated{len(header)}"
    Path(f"{name}.py").write_text(f"{header}\ndef solve(instance, seed, stop, n: int, x=2): ...")
    axes = "{n: {uniform: [1, 9]}, x: {uniform: [1, 9]}}"
    grid = read(f"algorithm: '{name}:solve', options: {axes}, samples: 5")
    assert [{*map(type, values(grid, key))} for key in "nx"] == [{int}, {float}]
    with pytest.raises(InputError, match="n: the bounds must be whole numbers"):
        read(f"algorithm: '{name}:solve', options: {{n: {{uniform: [1.5, 9]}}}}, samples: 5")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("beta: {uniform: [6, 1]}", "the bounds must rise, not go from 6 to 1"),
        ("beta: {uniform: [2, 2]}", "the bounds must rise"),
        ("beta: {uniform: [1, 11]}", "beta must be a number from 0 to 10, not 11"),
        ("rho: {uniform: [0, 1]}", "rho must be a number above 0 and below 1, not 0"),
        ("ants: {uniform: [1.5, 9]}", "ants must be a whole number"),
        ("beta: {log_uniform: [0, 5]}", "the bounds of log_uniform must be above 0"),
        ("beta: {uniform: [1, 2, 3]}", "uniform takes two bounds"),
        ("beta: {uniform: 3}", "uniform takes two bounds"),
        ("beta: {uniform: [1, .nan]}", "beta must be a number"),
        ("restart_after: {uniform: [1, null]}", "the bounds must be whole numbers, not null"),
        ("beta: {samples: 5, uniform: [1, 2]}", "`samples` goes beside beta"),
        ("beta: {loguniform: [1, 2]}", "did you mean 'log_uniform'"),
        ("beta: [0, {uniform: [1, 2]}]", "beta cannot be sampled here"),
        ("iterations: {uniform: [1, 9]}", "iterations cannot be sampled here"),
        ("ants: {per_city: {uniform: [1, 2]}}", "ants cannot be sampled here"),
        ("local_search: {uniform: [0, 1]}", "local_search cannot be sampled"),
    ],
)
def test_a_bad_axis_is_refused_with_its_line(grid_file, line, cause):
    with pytest.raises(InputError, match=f"grid.yaml, line 4: .*{cause}"):
        read_grid(grid_file(f"{ONE}grid:\n  samples: 5\n  {line}"), CPU)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (BETA, "beta is sampled, so this entry needs a count"),
        ("beta: [1, 2], samples: 5", "samples needs a key to draw"),
        (f"{BETA}, samples: 0", "samples must be a whole number"),
        (f"{BETA}, samples: [5, 9]", "samples must be a single value"),
        (f"{BETA}, alpha: [1, 2], samples: 60000", "there are 120,000 settings"),
        ("algorithm: 'mine:shuffle', options: {x: {uniform: [a, b]}}, samples: 2", "not a$"),
    ],
)
def test_a_bad_entry_is_refused(read, entry, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read(entry)


def test_sampled_settings_fill_a_gpus_launches(grid_file, local_pool, pretend_gpus):
    local_pool.max_workers = 1
    entry = f"{BETA}, {RHO}, ants: {{uniform: [2, 9]}}, samples: 24, iterations: 2, device: cuda"
    rows = fparun.sweep(grid_file(f"{ONE}grid: {{{entry}}}"))
    assert rows["batch"].tolist() == [pretend_gpus.capacity] * 24
