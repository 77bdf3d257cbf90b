"""The columns `clock` and `same_tours` of rows that were stored without them."""

import pytest

from fparun.solvers.stored import with_solver_columns
from tests.runner.made_up import frame_of, runs


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("fpaco", {}, ["cpu", True]),
        ("fpaco", {"device": "cuda"}, ["gpu", True]),
        ("my:plugin", {"cpu_seconds": 1.0}, ["cpu", True]),
        ("my:plugin", {"device": "cuda", "self_tested": True}, ["gpu", True]),
        ("my:gpu_only", {"device": "cuda", "self_tested": False}, ["gpu", False]),
        ("my:function", {"cpu_seconds": 0.9}, ["wall", False]),
        ("my:function", {"device": "cuda"}, ["wall", False]),
        (
            "my:function",
            {"device": "cuda", "self_tested": False, "cpu_seconds": 0},
            ["wall", False],
        ),
        ("fpaco", {"clock": "wall", "same_tours": False}, ["wall", False]),
    ],
)
def test_only_nulls_are_filled(name, stored, expected):
    rows = frame_of(runs(name, [1], **stored))
    for frame in (rows, rows.dropna(axis="columns")):
        assert with_solver_columns(frame)[["clock", "same_tours"]].iloc[0].tolist() == expected
