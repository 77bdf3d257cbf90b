"""The rule for rows that repeat a `run_id`."""

import pandas as pd
import pytest

from fpaco.errors import InputError
from fparun.columns import SCHEMA, with_columns
from fparun.storage.repeats import one_row_per_run, without_repeats

OK = {
    "run_id": "a",
    "status": "ok",
    "algorithm": "fpaco",
    "device_name": "T4",
    "best_length": 10.0,
    "tour": [0, 1, 2],
}
FAILED = {"status": "timeout", "best_length": None, "tour": None}
OTHER_TOUR = {"tour": [0, 2, 1]}


def frame(*changes):
    """A row for each change, each one earlier than the one before, and all with the same index."""
    days = [{"started_at": pd.Timestamp(2026, 1, 9 - number)} for number in range(len(changes))]
    rows = pd.DataFrame(OK | day | change for day, change in zip(days, changes, strict=True))
    return rows.assign(number=range(len(rows))).set_axis([0] * len(rows))


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ([{}, {"run_id": "b"}], [0, 1]),
        ([{}, {}], [1]),
        ([{}, FAILED], [0]),
        ([FAILED, FAILED], [0]),
        ([{"gpu_shared": True}, {"gpu_shared": True}], [0]),
        ([{}, {"gpu_shared": True}], [0]),
        ([{}, FAILED | {"device_name": None}], [0]),
        ([{}, FAILED | {"device_name": "A100"}], [0, 1]),
        ([{}, {"device_name": "A100"}], [0, 1]),
        ([{"time_limit": 1.0}, OTHER_TOUR | {"time_limit": 1.0}], [1]),
        ([{"algorithm": "a:b"}, OTHER_TOUR | {"algorithm": "a:b", "device_name": "L4"}], [0, 1]),
    ],
)
def test_on_one_device_the_first_good_row_counts_or_else_the_last_try(changes, kept):
    assert one_row_per_run(frame(*changes))["number"].tolist() == kept


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{}, OTHER_TOUR | {"device_name": "A100"}], "on A100, and .* on T4"),
        ([{"folder": "x"}, OTHER_TOUR | {"folder": "y"}], "in y, and .* in x"),
        ([{"algorithm": "a:b"}, {"algorithm": "a:b", "best_length": 11.0}], "11 .* 10 "),
    ],
)
def test_rows_whose_tours_differ_are_never_merged(changes, message):
    assert len(without_repeats(frame(*changes))) == 2
    with pytest.raises(InputError, match=message):
        one_row_per_run(frame(*changes))


def test_a_frame_gets_the_columns_that_it_lacks_as_typed_nulls():
    rows = with_columns(frame({}, {}))
    assert set(SCHEMA.names) < set(rows)
    assert rows[["set", "best_known", "self_tested"]].isna().all(axis=None)
    assert (rows["cpu_seconds"].dtype, rows["status"].tolist()) == (float, ["ok", "ok"])
