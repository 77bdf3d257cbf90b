"""Whole studies, as a paper would print them."""

import re
import subprocess
import sys
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fparun.storage.layout import SWEEPS
from fparun.storage.records import SweepRecord
from tests.runner.made_up import folder_of, frame_of, runs, table_of
from tests.runner.report.conftest import Page, needs_latex, typeset
from tests.runner.report.studies import CARDS, paper_study, scaling_study, sets_study


def latex_of(out, name):
    return (out / f"tables/{name}.tex").read_text(encoding="utf-8")


def texts_of(out, name):
    return " ".join(
        "".join(ElementTree.parse(out / f"plots/{name}.svg").getroot().itertext()).split()
    )


def test_a_renamed_frame_of_two_sets_has_six_rows_and_one(tmp_path, quickly):
    results = frame_of(*sets_study(20))
    results["label"] = results["label"].replace({"fpaco cpu iterations=200": "FP-ACO"})
    out = quickly(results, tmp_path, width=3.3)
    quality = latex_of(out, "quality")
    assert re.findall(r"(?m)^(\w.*?) &", quality)[:9] == [
        *("Instance", "dantzig42", "att48", "eil51", "brazil58", "st70", "eil76", "Mean"),
        r"20 $\times$ uniform-100",
    ]
    assert quality.count("textbf") == 1, "only the random set's lead has a test behind it"
    text = " ".join(Page(out / "index.html").text.split())
    assert text.startswith("Ours against FP-ACO")
    assert re.search(
        r"On the uniform instances, Ours takes 1[01]\.\d times as long as FP-ACO", text
    )
    assert "in our reading of the paper" in text
    assert 'width="237.6pt"' in (out / "plots/speedup.svg").read_text(encoding="utf-8")


def test_equal_time_limits_show_the_iterations_and_no_bold(tmp_path, quickly):
    groups = [
        runs(
            name,
            [1] * 9,
            seconds,
            time_limit=0.3,
            iterations_done=done,
            restart_after=None,
            local_search=search,
        )
        for name, seconds, done, search in (
            ("fpaco", 0.303, 1234, "2-opt"),
            ("fpaco", 0.307, 56, "none"),
        )
    ]
    out = quickly(frame_of(*groups), tmp_path)
    assert r"0.303 & 1,234 & 0.307 & 56 \\" in latex_of(out, "runtime")
    assert "2-opt none" in texts_of(out, "parameters")


def test_the_page_gives_the_cost_and_the_commands_without_the_users_folders(tmp_path, quickly):
    folder = folder_of(tmp_path / "study", runs(label="Winner"), runs("esaco", [3, 4, 5]))
    command = "fparun sweep --grid /home/ann/grid.yaml --repetitions 3"
    record = SweepRecord(command, datetime.now(UTC), "../ann/grid.yaml", {}, 50, 6, {"Chip": 90})
    (folder / "_grids").mkdir()
    (folder / "_grids" / "grid-0a1b2c3d.yaml").touch()
    (folder / SWEEPS).mkdir()
    (folder / SWEEPS / "one.json").write_bytes(record.as_json())
    out = quickly(folder)
    text = Page(out / "index.html").text
    assert "fparun sweep --grid again/grid.yaml --out again/study --repetitions 3\n" in text
    assert "ann/" not in text
    assert "fparun verify study\n" in text
    assert re.search(r"took 50\W*s.* was 1m 30s on Chip", text)
    assert "by Winner" in texts_of(out, "tours")


def test_the_sweeps_table_marks_the_shortest_mean_and_names_the_device(fparun, grid_file):
    grid_file("""
        instances: {generate: uniform, cities: 20, seed: [1, 2, 3]}
        grid: {beta: [0, 4], iterations: 5}
    """)
    _, worse, better, _, device = fparun("sweep", "--grid", "grid.yaml").out.splitlines()
    assert re.match(r"3 \N{MULTIPLICATION SIGN} uniform-20 +fpaco beta=0 +3 [^*]*$", worse)
    assert " * " in better
    assert device.startswith("Timed on one core of ")


@pytest.mark.slow
def test_the_main_figure_of_two_cards_has_a_panel_of_times_for_each_device_and_a_short_legend(
    tmp_path, quickly
):
    out = quickly(frame_of(*scaling_study()), tmp_path)
    main = texts_of(out, "speedup")
    assert re.findall(r"\(\w\) (\w+)", main) == ["Time", "Time", "Time", "Speed", "Gap"]
    assert "(b) Time on Card A" in main
    assert main.endswith(
        "fpaco mmas-rwm-bt mmas-rwm-bt 32 candidates one core Card A solo Card A batched "
        "Card B-SXM4-80GB solo Card B-SXM4-80GB batched"
    )
    assert "over itself on one core" in texts_of(out, "speedup-by-device")
    assert "mmas-rwm-bt 32 candidates" in latex_of(out, "speedup-by-device")
    assert r"\multicolumn" in latex_of(out, "memory")


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize(
    "study",
    [paper_study, lambda: paper_study(CARDS), scaling_study, sets_study],
    ids=["paper", "paper on two cards", "scaling on two cards", "sets"],
)
def test_the_four_tables_fit_a_two_column_article(study, tmp_path, quickly):
    out = quickly(frame_of(*study()), tmp_path)
    floats = (
        rf"\begin{{table*}}\centering\caption{{A table}}\input{{tables/{name}}}\end{{table*}}"
        for name in ("speedup", "runtime", "quality", "settings")
    )
    assert not typeset("\n".join(floats), out)


@pytest.mark.slow
@needs_latex
def test_at_one_columns_width_every_table_fits_a_column(tmp_path, quickly):
    out = quickly(frame_of(*sets_study(6)), tmp_path, width=3.05)
    inputs = (rf"\input{{tables/{path.name}}}" for path in out.glob("tables/*.tex"))
    assert not typeset("\n\n".join(inputs), out)


@pytest.mark.slow
def test_a_million_runs_take_less_than_one_and_a_half_gigabytes(tmp_path):
    size, steps = 20_000, np.linspace(0.01, 0.9, 20)
    trace = {
        "trace_seconds": steps,
        "trace_length": 2000 - 1000 * steps,
        "trace_iteration": range(20),
    }
    row = runs(gaps=[1], instance_digest="ab" * 32, **trace)
    folder, table = folder_of(tmp_path, row), table_of(row).take(np.zeros(size, int))
    for part in range(50):
        seeds = 1 + part * size + np.arange(size)
        ids = pa.array([f"{seed:032x}" for seed in seeds])
        for name, values in (("seed", pa.array(seeds)), ("run_id", ids), ("launch_id", ids)):
            table = table.set_column(table.schema.get_field_index(name), name, values)
        pq.write_table(table, folder / f"part-{part + 2:05}.parquet")
    program = (
        "import fparun, sys; fparun.write_report(sys.argv[1], sys.argv[1] + '/_report');"
        "print(open('/proc/self/status').read())"
    )
    status = subprocess.check_output([sys.executable, "-c", program, folder], text=True)
    assert int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * 1024 < 1.5e9
    assert "1,000,001 runs" in Page(folder / "_report/index.html").text
