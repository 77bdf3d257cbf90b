"""Times that another program on the GPU, or an uneven clock, has spoilt."""

import pandas as pd
import pytest

from fpaco.errors import InputError
from fparun import analysis
from tests.runner.made_up import folder_of, frame_of, runs

CUDA = {"device": "cuda", "ants": 5}
SHARED = CUDA | {"gpu_shared": True, "first_seed": 3, "seconds": 77_777}
BASELINE = runs("esaco", seconds=[10, 11, 12])


def cautions_of(*groups):
    return dict(analysis.cautions(frame_of(*groups)).to_numpy())


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (analysis.summary, "launches mean_seconds median_seconds std_seconds"),
        (lambda rows: analysis.speedup(rows, "esaco"), "speedup speedup_low launches"),
        (lambda rows: analysis.scaling(rows, "esaco"), "mean_seconds ns_per_step speedup_high"),
        (lambda rows: analysis.time_to_target(rows, 1), "runs median_seconds expected_seconds"),
        (analysis.convergence, "runs seconds median_gap_percent"),
    ],
)
def test_times_are_those_of_the_other_runs(table, columns):
    alone = BASELINE, runs(seconds=[1, 2, 3], gpu_shared=False, **CUDA)
    both = frame_of(*alone, runs(iterations_done=7, **SHARED))
    pd.testing.assert_frame_equal(
        table(both)[columns.split()], table(frame_of(*alone))[columns.split()]
    )


def test_a_setting_with_only_shared_runs_has_tours_and_no_times():
    rows = frame_of(BASELINE, runs(gaps=[1, 2, 6], **SHARED))
    row = analysis.summary(rows).iloc[1]
    assert row[["runs", "mean_gap_percent"]].tolist() == [3, 3]
    assert pd.isna(row["mean_seconds"])
    for baseline in ("esaco", "fpaco"):
        (row,) = analysis.speedup(rows, baseline).to_dict("records")
        assert pd.isna(row["speedup"])
        assert row["note"] == "another program computed on the GPU"
    assert analysis.convergence(rows, "iterations")["label"].nunique() == 2
    assert analysis.convergence(rows, "seconds")["label"].nunique() == 1


def test_a_packed_interval_leaves_out_shared_launches():
    def packed(launch, **changes):
        changes |= {"launch_id": f"{launch}", "first_seed": launch, "timing_mode": "packed"}
        return [row for name in towns for row in runs(gaps=[1], batch=3, **changes, **towns[name])]

    towns = {name: {"instance": name, "instance_digest": name, "set": "s"} for name in "abc"}
    alone = [runs("esaco", **town) for town in towns.values()]
    alone += [packed(launch, seconds=1 + launch) for launch in range(3)]
    tables = [
        analysis.scaling(frame_of(*alone, *more), "esaco")["speedup_low"].dropna().tolist()
        for more in ([], [packed(3, seconds=99, gpu_shared=True)])
    ]
    assert tables[0] == tables[1] != []


def test_under_a_time_limit_no_tour_counts_lest_only_the_lucky_ones_do():
    limited = SHARED | {"time_limit": 1, "seconds": 0.99}
    cut = runs(gaps=[50, 50], stop_reason="time_limit", **limited)
    ended = runs(gaps=[0], stop_reason="target_gap", **limited | {"first_seed": 9})
    groups = runs(gaps=[4], **CUDA, time_limit=1), cut, ended
    row = analysis.summary(frame_of(*groups)).iloc[0]
    assert row[["runs", "failed", "mean_gap_percent"]].tolist() == [1, 0, 4]
    said = cautions_of(*groups)
    assert list(said) == ["gpu_shared"]
    for words in ("during 3 runs (fpaco cuda", "the tours of 3", "same command runs them again"):
        assert words in said["gpu_shared"]
    with pytest.raises(InputError, match="another program computed on the GPU"):
        analysis.summary(frame_of(cut))


def test_an_unshared_copy_outranks_a_shared_one(tmp_path):
    shared = folder_of(tmp_path / "a", runs(**SHARED | {"first_seed": 0}))
    later = folder_of(tmp_path / "b", runs(started_at=pd.Timestamp("2027", tz="UTC"), **CUDA))
    assert analysis.summary([shared, later])["mean_seconds"].tolist() == [1]
    assert analysis.cautions([shared, later]).empty


def test_a_frame_needs_neither_column():
    rows = frame_of(runs(**CUDA)).drop(columns=["gpu_shared", "gpu_clock_mhz", "stop_reason"])
    assert analysis.summary(rows)["mean_seconds"].tolist() == [1]
    assert analysis.cautions(rows).empty


@pytest.mark.parametrize(
    ("other", "warned"),
    [
        ({"label": "b", "beta": 1}, True),
        ({"first_seed": 3}, True),
        ({"beta": 1, "gpu_clock_mhz": 1100}, False),
        ({"beta": 1, "gpu_clock_mhz": None}, False),
        ({"beta": 1, "gpu_shared": True}, False),
        ({"device_name": "Card B"}, False),
        ({"cities": 30}, False),
    ],
)
def test_clocks_are_compared_on_one_model_and_size(other, warned):
    slow = CUDA | {"label": "a", "gpu_clock_mhz": 1000}
    said = cautions_of(runs(**slow), runs(**slow | {"gpu_clock_mhz": 1101} | other))
    assert ("gpu_clocks" in said) == warned
    if warned:
        expected = f"a at down to 1,000 MHz, and {other.get('label', 'a')} at up to 1,101 MHz"
        assert f"Card A ran {expected}" in said["gpu_clocks"]
