"""Settings that leave out the larger instances, and runs on several cores."""

import re

import pandas as pd
import pytest

from fpaco.errors import InputError
from fparun import analysis
from fparun.analysis.effects import parameter_effects
from fparun.analysis.quality import ranking
from fparun.analysis.runs import read_runs
from tests.runner.made_up import frame_of, runs
from tests.runner.report.conftest import Page
from tests.runner.report.studies import reach_study
from tests.runner.report.test_studies import latex_of, texts_of

# On the two small instances, fpaco is ahead of fpaco-large.
REACH = [
    *(runs(gaps=[1] * 3, cities=cities, seconds=1) for cities in (20, 30)),
    *(runs("fpaco-large", [2] * 3, cities=cities, seconds=2) for cities in (20, 30)),
    *(runs("fpaco-large", [8] * 3, cities=cities, seconds=1) for cities in (40, 50)),
    *(runs("esaco", [cities // 10 + 5] * 3, 8, cities=cities) for cities in (20, 30, 40, 50)),
]
CORES = [
    group
    for name, seconds in (("fpaco", 16), ("mmas-rwm-bt", 48))
    for group in (
        runs(name, seconds=seconds, label=name),
        runs(name, seconds=seconds / 4, label=name, threads=8, cpu_seconds=0.1),
        runs(name, seconds=1, label=name, device="cuda"),
    )
]


def test_only_a_gap_within_a_settings_reach_is_an_unfinished_sweep():
    assert analysis.cautions(frame_of(*REACH)).empty
    assert analysis.cautions(frame_of(*REACH[1:]))["kind"].tolist() == ["uneven"]


def test_tables_have_a_dash_beyond_the_reach_and_means_of_what_all_ran(tmp_path, tables_only):
    out = tables_only(frame_of(*REACH), tmp_path)
    quality, speedup = latex_of(out, "quality"), latex_of(out, "speedup")
    assert "town40 & 1,000 & -- & -- & 1,080" in quality
    assert re.findall(r"[\d.]+", re.search(r"(?m)^Mean &.*", quality)[0]) == [
        "1.00",
        "2.00",
        "7.50",
    ]
    assert "town50 & -- & 8.00" in speedup
    assert r"Geometric mean & 8.00 & 4.00 \\" in speedup
    text = Page(out / "index.html").text
    assert text.count("the 2 of 4 instances that all of these settings ran") == 3
    assert "On the 2 instances from files that all ran, fpaco (1.00%) leads" in text
    assert pd.read_csv(out / "tables/ranking.csv")["instances"].tolist() == [2, 2, 2]


def test_a_ranking_takes_the_instances_that_all_ran():
    shares = ranking(read_runs(frame_of(*REACH)))
    assert shares.to_dict() == {"fpaco cpu": 0, "fpaco-large cpu": 0.5, "esaco cpu": 1}


def test_threads_have_their_own_times_and_the_same_tours():
    rows = frame_of(*CORES)
    assert analysis.cautions(rows).empty
    assert analysis.significance(rows)["pairs"].tolist() == [3]
    table = analysis.speedup(rows, "mmas-rwm-bt")
    assert dict(zip(table["compares"], table["speedup"], strict=True)) == {
        "one core of Chip against one core of Chip": 3,
        "8 cores of Chip against 8 cores of Chip": 3,
        "a whole Card A (solo) against a whole Card A (solo)": 1,
    }


def test_a_gpu_is_compared_with_the_most_cores_that_the_baseline_had():
    table = analysis.speedup(frame_of(*CORES[2:5]), "mmas-rwm-bt")
    assert table["speedup"].tolist() == [12]


def test_under_a_time_limit_a_parameters_effect_pools_no_thread_counts():
    groups = [runs(gaps=[a / n], alpha=a, time_limit=1, threads=n) for a in (1, 2) for n in (1, 8)]
    effects = parameter_effects(read_runs(frame_of(*groups)))
    assert set(effects["algorithm"]) == {"fpaco, one core", "fpaco, 8 cores"}


def test_eight_cores_as_the_baseline_compare_each_setting_with_itself(tmp_path, tables_only):
    rows = frame_of(*CORES)
    assert sorted(analysis.speedup(rows, "8 cores")["speedup"]) == [0.25, 0.25, 4, 12]
    out = tables_only(rows, tmp_path, baselines=["8 cores"])
    assert sorted(pd.read_csv(out / "tables/speedup.csv")["speedup"]) == [0.25, 0.25, 4, 12]
    text = Page(out / "index.html").text
    assert "Speed-up over itself on 8 cores" in text
    assert "one core, 8 cores, Card A (solo)" in text
    assert re.search(r"(?m)^8 cores & ", latex_of(out, "hardware"))
    with pytest.raises(InputError, match="no run had 4 cores; these had one core and 8 cores"):
        analysis.speedup(rows, "4 cores")


@pytest.mark.slow
def test_the_scaling_figure_names_each_setting_and_each_device_once(tmp_path, quickly):
    out = quickly(frame_of(*reach_study()), tmp_path)
    assert texts_of(out, "speedup").endswith(
        "fpaco fpaco 16 candidates fpaco-large mmas-rwm-bt 16 candidates one core 8 cores Card A"
    )
    assert "over itself on one core" in texts_of(out, "speedup-by-device")
    assert "not finished" not in Page(out / "index.html").text
