"""Whole reports, through the command line."""

import base64
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from fpaco.errors import InputError
from fparun.instances import generate
from fparun.report import write_report
from tests.runner.made_up import folder_of, runs
from tests.runner.report.conftest import Page

HOSTILE = [
    "=cmd|' /C calc'!A0",
    "<script>alert(1)</script>",
    r"_$\frac{ & 100% #^~ \input{x}",
    "line\nbreak \x1b[31m 北京",
]


def fparun(*arguments):
    command = [sys.executable, "-m", "fparun", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def plots_in(out):
    return {path.stem for path in out.glob("plots/*")}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A report with every section, in which every name is hostile."""
    formula, script, latex, control = HOSTILE
    groups = [
        group
        for name, cities in ((script, 12), (formula, 30))
        for group in (
            runs(cities=cities, instance=name, label=latex, alpha=1),
            runs(cities=cities, instance=name, label=control, alpha=2, batch=3),
            runs("esaco", [0, 0, 0], 8, cities=cities, instance=name),
            runs(gaps=[0, 0, None], cities=cities, instance=name, error=script, alpha=3),
        )
    ]
    folder = folder_of(tmp_path_factory.mktemp("results"), *groups)
    return folder / "_report", fparun("report", folder)


def test_the_command_prints_the_page_and_warns_of_failures(full):
    out, finished = full
    assert (finished.returncode, finished.stdout) == (0, f"{out / 'index.html'}\n")
    assert finished.stderr.startswith("Warning: 2 of 24 runs failed")
    assert all(line.startswith("Warning: ") for line in finished.stderr.splitlines())
    assert len(pd.read_parquet(out.parent)) == 24


def test_the_page_holds_its_plots_and_links_to_every_file(full):
    out, _ = full
    shown = Page(out / "index.html")
    files = {path.relative_to(out).as_posix() for path in out.glob("*/*")}
    assert {link for link in shown.links if not link.startswith("#")} == files
    assert plots_in(out) == {
        *("speedup", "instances", "gap-by-seconds", "gap-by-iterations", "parameters", "tours")
    }
    assert len(shown.images) == 6
    for image in shown.images:
        ElementTree.fromstring(base64.b64decode(image.removeprefix("data:image/svg+xml;base64,")))
    assert b"/Type3" not in (out / "plots/speedup.pdf").read_bytes()


def test_the_page_and_the_files_have_the_speedup_and_what_it_compares(full):
    out, _ = full
    text = Page(out / "index.html").text
    assert "is 8.00 times as fast as esaco" in text
    assert "Timed on a whole Card A and one core of Chip" in text
    assert pd.read_csv(out / "tables/speedup.csv")["speedup"].dropna().tolist() == [8] * 4


def test_a_few_city_counts_are_the_speedup_plots_ticks(full):
    texts = set(ElementTree.parse(full[0] / "plots/speedup.svg").getroot().itertext())
    assert {"12", "30"} <= texts


def test_names_stay_text_everywhere(full):
    out, _ = full
    formula, script, latex, _ = HOSTILE
    shown = Page(out / "index.html")
    assert "script" not in shown.tags
    for name in (formula, script, latex, r"line\nbreak \x1b[31m 北京"):
        assert name in shown.text
    assert latex in "".join(ElementTree.parse(out / "plots/speedup.svg").getroot().itertext())
    assert set(pd.read_csv(out / "tables/summary.csv")["instance"]) == {script, f"'{formula}"}
    for path in out.glob("tables/*.tex"):
        body = re.sub(r"(?m)^%.*\n", "", path.read_text(encoding="utf-8"))
        assert not re.search(r"\\input|\\frac|(?<!\\)[%#_]", body)


def test_one_run_is_enough_and_a_new_report_removes_only_the_old_ones_files(tmp_path, quickly):
    two = folder_of(tmp_path / "two", runs(), runs("esaco"), runs(cities=9, optimum=None))
    out = quickly(two, tmp_path / "out")
    assert "gap to best found" in (out / "plots/speedup.svg").read_text(encoding="utf-8")
    (out / "plots/mine.svg").touch()
    quickly(folder_of(tmp_path / "one", runs(gaps=[0], optimum=None)), out)
    assert plots_in(out) == {
        *("scaling", "instances", "gap-by-seconds", "gap-by-iterations", "tours", "mine")
    }
    assert "No optimum is known for town20" in Page(out / "index.html").text


def test_two_time_limits_make_no_speedup(tmp_path, quickly):
    early = runs(seconds=0.25, time_limit=1, target_gap=2)
    out = quickly(folder_of(tmp_path, runs(time_limit=1), early, runs("esaco", time_limit=1)))
    assert pd.read_csv(out / "tables/speedup.csv")["speedup"].tolist() == [4]
    assert "both ran to their time limits" in Page(out / "index.html").text


def test_a_sweep_in_which_everything_failed_reports_the_causes(tmp_path, quickly):
    out = quickly(folder_of(tmp_path, runs(gaps=[None, None])))
    assert "ValueError: no luck" in Page(out / "index.html").text
    assert not plots_in(out)


def test_with_hundreds_of_settings_the_page_shows_the_best_and_the_files_all(tmp_path, quickly):
    grid = [
        runs(gaps=[a + b], alpha=a, beta=b, batch=2, timing_mode="packed")
        for a in range(20)
        for b in range(15)
    ]
    out = quickly(folder_of(tmp_path, *grid))
    text = Page(out / "index.html").text
    assert "show 8 of 300" in text
    assert "alpha=0 beta=0" in text
    assert "alpha=19 beta=14" not in text
    assert len(pd.read_csv(out / "tables/summary.csv")) == 300
    assert (out / "index.html").stat().st_size < 500_000


@pytest.mark.slow
def test_a_tour_of_100_000_cities_leaves_the_page_light(tmp_path):
    x, y = generate("uniform", 100_000, 1).coordinates.T
    strip = x // 5000
    tour = np.lexsort([np.where(strip % 2, y, -y), strip])
    folder = folder_of(tmp_path, runs(gaps=[0], cities=len(tour), tour=tour))
    path = write_report(folder, folder / "_report")
    assert "tours" in plots_in(path.parent)
    assert path.stat().st_size < 2_000_000


def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, quickly):
    folder = folder_of(tmp_path / "results", runs(gaps=[None]), runs("esaco", [None]))
    before = set(tmp_path.rglob("*"))
    for out in (folder, folder / "report"):
        with pytest.raises(InputError, match="starts with _"):
            quickly(folder, out)
    with pytest.raises(InputError, match="did you mean 'esaco'"):
        quickly(folder, baselines=["esacco"])
    with pytest.raises(InputError, match="target_gap must be"):
        quickly(folder, target_gap=-1)
    with pytest.raises(InputError, match="width must be"):
        quickly(folder, width=0)
    with pytest.raises(InputError, match="cannot write the report"):
        quickly(folder, folder / "_instances/digest20.npz")
    with pytest.raises(InputError, match="did you mean"):
        quickly(tmp_path)
    assert set(tmp_path.rglob("*")) == before


def test_a_users_own_files_are_never_replaced(tmp_path, quickly):
    folder, paper = folder_of(tmp_path / "results", runs()), tmp_path / "paper"
    (paper / "tables").mkdir(parents=True)
    mine = [paper / "index.html", paper / "tables/summary.tex"]
    for path in mine:
        path.write_text("mine")
    with pytest.raises(InputError, match=r"tables/summary\.tex and index\.html"):
        quickly(folder, paper)
    assert {path: path.read_text() for path in paper.rglob("*.*")} == dict.fromkeys(mine, "mine")


def test_failures_are_in_the_tables_and_the_users_folders_are_not(tmp_path, quickly):
    error = "OSError: no '/home/ann lee/work/data.csv', says /home/ann/lib.py, in 1/2 of a/b/c"
    flaky = runs("mine:go", [8] * 7 + [None] * 33, 0.1, error=error)
    out = quickly(folder_of(tmp_path, flaky, runs(gaps=[11] * 40)))
    for name in ("quality", "runtime"):
        latex = (out / f"tables/{name}.tex").read_text()
        assert "33 of 40 failed" in latex
        assert not re.search(r"8\.00|0\.100", latex)
    assert "no 'data.csv', says lib.py, in 1/2 of a/b/c" in Page(out / "index.html").text
    assert not [path for path in out.rglob("*.*") if b"/home/" in path.read_bytes()]


@pytest.mark.slow
def test_a_notebooks_backend_stops_no_picture(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    assert fparun("report", folder_of(tmp_path / "results", runs())).returncode == 0
    monkeypatch.setenv("MPLBACKEND", "inline-of-another-environment")
    assert fparun("solve", "uniform-8-s1", "--out", tmp_path / "tour.png").returncode == 0
