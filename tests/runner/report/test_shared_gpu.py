"""Reports of runs during which another program computed on the GPU."""

import pytest

from fparun.analysis.runs import read_runs
from fparun.report.data import ReportData
from fparun.report.paper_tables import runtime_table
from tests.runner.made_up import folder_of, frame_of, runs
from tests.runner.report.conftest import Page

SHARED = {"device": "cuda", "gpu_shared": True}


@pytest.mark.parametrize("others", ["none", "on the CPU", "on the GPU"])
def test_no_table_or_figure_depends_on_their_times(quickly, tmp_path, others):
    def report(seconds):
        groups = [runs(gaps=range(8), seconds=seconds, **SHARED)]
        if others != "none":
            groups += [runs("esaco", range(8), 5), runs(gaps=range(8), seconds=4)]
        if others == "on the GPU":
            groups.append(runs(device="cuda", first_seed=8))
        return quickly(folder_of(tmp_path / str(seconds) / "results", *groups))

    fast, slow = report(0.001), report(1000)
    files = [path.relative_to(fast) for path in fast.rglob("*.*")]
    assert {".csv", ".svg", ".html"} <= {path.suffix for path in files}
    assert [
        each for each in files if (fast / each).read_bytes() != (slow / each).read_bytes()
    ] == []
    text = Page(fast / "index.html").text
    assert "Another program computed on the GPU during 8 runs" in text
    assert "nan" not in text.split()


@pytest.mark.parametrize("shared", [False, True])
def test_no_time_is_bold_beside_one_that_is_not_known(shared):
    groups = [runs(name, range(9), time) for name, time in (("esaco", 2), ("mmas-rwm-bt", 3))]
    rows = frame_of(*groups, runs(gaps=range(9), device="cuda", gpu_shared=shared))
    (table,) = runtime_table(ReportData(read_runs(rows), [], 1, 7.2))
    assert any(cell.bold for column in table.columns for cell in column.cells) != shared
