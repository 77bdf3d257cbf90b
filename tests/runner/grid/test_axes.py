"""Ranges, and values that grow with the instance."""

from pathlib import Path

import pytest

import fparun
from fpaco.errors import InputError
from fparun.grid import Placement, read_grid
from fparun.grid.writing import narrowed_text
from fparun.sweeping import runs_of

CPU = Placement("cpu")
ONE = "instances: uniform-8-s1\n"


def ids(path):
    return [run.id for run in runs_of(read_grid(path, CPU))]


@pytest.mark.parametrize(
    ("template", "span", "listed"),
    [
        (ONE + "grid: {rho: %s}", "{from: 0.1, to: 0.4, step: 0.1}", "[0.1, 0.2, 0.3, 0.4]"),
        (ONE + "grid: {ants: %s}", "[{from: 1, to: 3}, 9]", "[1, 2, 3, 9]"),
        (ONE + "grid: {k: %s}", "{from: 2, to: -3, step: -2}", "[2, 0, -2]"),
        (ONE + "grid: {time_limit: %s}", "{from: 100ms, to: 0.3, step: 0.1s}", "[0.1, 0.2, 0.3]"),
        (ONE + "grid: {ants: {per_city: %s}}", "{from: 0.5, to: 1, step: 0.5}", "[0.5, 1]"),
        (
            ONE + "grid: {algorithm: 'mine:shuffle', options: {pause: %s}}",
            "{from: 0, to: 1}",
            "[0, 1]",
        ),
        ("instances: {generate: uniform, cities: 8, seed: %s}", "{from: 4, to: 6}", "[4, 5, 6]"),
        ("instances: {generate: uniform, cities: %s}", "{from: 5, to: 9, step: 4}", "[5, 9]"),
    ],
)
def test_a_range_gives_the_runs_of_its_list(grid_file, template, span, listed):
    assert ids(grid_file(template % span)) == ids(grid_file(template % listed))


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("alpha: {from: 1}", "`to` is missing"),
        ("alpha: {from: 1, to: 2, by: 1}", "no key 'by'"),
        ("alpha: {from: 2, to: 1}", "a step of 1 never leads from 2 to 1"),
        ("alpha: {from: 1, to: 2, step: 0}", "a step of 0 never"),
        ("alpha: {from: 1, to: .inf}", "a range is of numbers"),
        ("alpha: {from: 4, to: 6}", "alpha must be a number from 0 to 5, not 6"),
        ("ants: {from: 1, to: 2, step: 0.5}", "ants must be a whole number"),
        ("alpha: {from: 0, to: 1, step: 1e-9}", "1,000,000,001 runs"),
        ("alpha: {from: 0, to: 1, step: 1e-300}", "more values than the limit"),
        ("alpha: {per_city: 1}", "only ants, iterations, time_limit can"),
        ("ants: {per_city: 0}", "per_city must be a number above 0"),
        ("ants: {percity: 1}", "did you mean 'per_city'"),
        ("ants: {per_city: 1, to: 5}", "no key 'to'"),
        ("ants: {per_city: 10000}", "not 80000, which is 10000n on uniform-8-s1"),
    ],
)
def test_a_wrong_axis_is_refused(grid_file, entry, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_grid(grid_file(f"{ONE}grid: {{{entry}}}"), CPU)


def test_a_range_of_instances_is_counted_before_it_is_made(grid_file):
    with pytest.raises(InputError, match="at most 10,000 instances"):
        ids(grid_file("instances: {generate: uniform, cities: 8, seed: {from: 1, to: 1e11}}"))


@pytest.mark.parametrize(
    ("entry", "text", "column", "values"),
    [
        ("ants: {per_city: 1}", "ants=1n", "ants", [5, 7, 200]),
        ("ants: {per_city: 0.5}", "ants=0.5n", "ants", [3, 4, 100]),
        ("ants: {per_city: 0.01}", "ants=0.01n", "ants", [1, 1, 2]),
        ("iterations: {per_city: 10}", "iterations=10n", "iterations", [50, 70, 2000]),
        ("time_limit: {per_city: 10ms}", "time_limit=0.01n", "time_limit", [0.05, 0.07, 2]),
    ],
)
def test_a_value_per_city_is_one_setting_with_a_value_for_each_size(
    grid_file, entry, text, column, values
):
    path = grid_file(f"instances: {{generate: uniform, cities: [5, 7, 200]}}\ngrid: {{{entry}}}")
    grid = read_grid(path, CPU)
    rows = [run.columns() for run in runs_of(grid)]
    assert [(row["setting"], row[column]) for row in rows] == [
        (f"fpaco cpu {text}", value) for value in values
    ]
    written = grid_file(narrowed_text(grid, grid.settings[0], Path()))
    assert ids(written) == [row["run_id"] for row in rows]


def test_ants_per_city_have_the_range_of_their_algorithm(grid_file):
    path = grid_file("""
        instances: {generate: uniform, cities: 100}
        grid: {algorithm: fpaco-large, ants: [null, {per_city: 1000}]}
    """)
    rows = [run.columns() for run in runs_of(read_grid(path, CPU))]
    assert [(row["setting"], row.get("ants")) for row in rows] == [
        ("fpaco-large cpu", None),
        ("fpaco-large cpu ants=1000n", 100_000),
    ]


def test_workers_get_the_resolved_values(grid_file, local_pool):
    path = grid_file("""
        instances: {generate: uniform, cities: [10, 20]}
        grid: {ants: [{per_city: 1}, 10], iterations: {per_city: 0.5}, device: cpu}
    """)
    rows = fparun.sweep(path)
    assert rows["iterations_done"].tolist() == [5, 5, 10, 10]
    assert rows["run_id"].is_unique
    same = [list(a) == list(b) for a, b in zip(rows["tour"][::2], rows["tour"][1::2], strict=True)]
    assert same == [True, False]
