"""Choice parameters and null values, from a grid or an option to the search and the rows."""

import json

import pandas as pd
import pytest

import fpaco
from fparun import load_instance

INSTANCE = "uniform-30-s1"
SOLVE = f"solve {INSTANCE} --algorithm fpaco --device cpu --iterations 1 --json"
SWEEP = "sweep --grid grid.yaml"


@pytest.fixture
def run(fparun, grid_file):
    def run(arguments, entry=""):
        grid_file(f"instances: {INSTANCE}\ngrid: {{ants: 2, iterations: 9, {entry}}}\n")
        return fparun(*arguments.split())

    return run


def test_a_sweep_stores_choices_as_text_and_leaves_defaults_out_of_the_setting(run):
    result = run(SWEEP, "local_search: [none, 3-OPT], restart_after: [200, null]")
    assert result.status == 0, result.err
    rows = pd.read_parquet("results/grid").fillna({"restart_after": -1})
    shared = {"ants=2", "iterations=9", "fpaco", "cpu"}
    assert {
        (*sorted(set(row.setting.split()) - shared), row.local_search, row.restart_after)
        for row in rows.itertuples()
    } == {
        ("none", 200),
        ("restart_after=null", "none", -1),
        ("local_search=3-opt", "3-opt", 200),
        ("local_search=3-opt", "restart_after=null", "3-opt", -1),
    }
    assert rows["best_length"].nunique() == 2
    for row in rows.itertuples():
        values = {"seed": row.seed, "local_search": row.local_search, "ants": 2, "iterations": 9}
        assert fpaco.solve(load_instance(INSTANCE), "fpaco", **values).length == row.best_length


def test_the_winner_of_a_race_is_read_back_with_its_choice_and_its_null(run):
    result = run("tune --grid grid.yaml", "local_search: [none, 3-opt], restart_after: null")
    assert result.status == 0, result.err
    again = run("sweep --grid results/grid/_best.yaml --out results/grid --dry-run")
    assert {"local_search=3-opt", "restart_after=null"} <= set(again.out.split()), again.err


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ("--local-search 2-opt --restart-after null", ("2-opt", None)),
        ("--restart-after 4", ("none", 4)),
    ],
)
def test_solve_takes_them_as_options(run, options, values):
    parameters = json.loads(run(f"{SOLVE} {options}").out)["parameters"]
    assert (parameters["local_search"], parameters["restart_after"]) == values


def test_the_help_shows_the_values(run):
    shown = " ".join(run("solve --help").out.split())
    assert "--local-search none|2-opt|3-opt Moves that improve one tour" in shown
    assert "--restart-after N|null" in shown
    assert "before a restart; null is never. [default: 200 in fpaco]" in shown


@pytest.mark.parametrize(
    ("arguments", "entry", "cause"),
    [
        (SWEEP, "ceiling: null", "line 2: ceiling must be ties or fixed"),
        (SWEEP, "restart_after: never", "or null for never, not 'never'"),
        (f"{SOLVE} --restart-after never", "", "or null for never, not 'never'"),
    ],
)
def test_a_wrong_value_is_told_the_right_ones(run, arguments, entry, cause):
    result = run(arguments, entry)
    assert (result.status, cause in result.err) == (2, True), result.err
