"""Variants with a heuristic, from `init` or the guide to their rows and a report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fparun import load_instance, load_results
from tests.emulation.host import require_emulation
from tests.kernels.cuda.hosts import CURRENT
from tests.kernels.cuda.test_sweep import fparun as on_emulator
from tests.kernels.plugin.guide import write_worked_example

NAMES = ["uniform-12-s1", "uniform-12-s2"]


def write_heatmaps(folder):
    Path(folder, "heatmaps").mkdir()
    for name in NAMES:
        np.save(Path(folder, "heatmaps", name), 1 / (1 + load_instance(name).dense() ** 0.5))


def test_a_heatmap_is_data_and_a_bad_one_fails_only_its_own_runs(fparun, grid_file):
    assert "heatmap.yaml and heatmap.py" in fparun("init", "heatmap").err
    code = Path("heatmap.py").read_text()
    loading = code.partition("and write:\n# ")[2].splitlines()[0]
    code = code.replace("    distances = instance.dense()", loading)
    Path("heatmap.py").write_text(f"from pathlib import Path\n{code}")
    write_heatmaps(".")
    np.save(f"heatmaps/{NAMES[1]}", np.ones((12, 11)))
    grid = grid_file(f"""
        instances: {NAMES}
        grid: {{algorithm: 'heatmap:HEATMAP', iterations: 3}}
        """)
    assert fparun("sweep", "--grid", grid, "--out", "out").status == 1
    rows = load_results("out").set_index("instance").loc[NAMES]
    assert (rows["status"].tolist(), rows["candidates"].tolist()) == (["ok", "failed"], [16, 16])
    assert rows["error"][NAMES[1]].startswith(f"the heuristic of {NAMES[1]} must be 12 by 12")

    np.save(f"heatmaps/{NAMES[1]}", np.ones((12, 12)))
    assert fparun("sweep", "--grid", grid, "--out", "out").status == 0
    np.save(f"heatmaps/{NAMES[0]}", np.ones((12, 12)))
    refused = fparun("sweep", "--grid", grid, "--out", "out", "--repetitions", 2)
    assert (refused.status, f"heatmaps/{NAMES[0]}.npy" in refused.err) == (2, True)


def test_solve_writes_a_variants_history(fparun, grid_file):
    fparun("init", "heatmap")
    solving = ("solve", NAMES[0], "--algorithm", "heatmap:HEATMAP", "--iterations", 4, "--json")
    result = fparun(*solving, "--history", "colony.csv")
    assert pd.read_csv("colony.csv")["best_length"].iloc[3] == json.loads(result.out)["length"]


@pytest.mark.slow
def test_the_guides_example_gives_the_same_tours_on_both_devices_and_a_report(tmp_path):
    require_emulation()
    write_worked_example(tmp_path)
    write_heatmaps(tmp_path)
    shared = {"algorithm": "ranked:RANKED", "q0": [0.2, 0.9], "ants": 6, "iterations": 8}
    entries = [{**shared, "device": "cpu"}, {**shared, "device": "cuda", "layout": "block"}]
    grid, out = tmp_path / "grid.yaml", tmp_path / "out"
    grid.write_text(json.dumps({"instances": NAMES, "grid": entries, "repetitions": 2}))
    for command in (("sweep", "--grid", grid, "--out", out, "--workers", "1"), ("report", out)):
        result = on_emulator(CURRENT, *command)
        assert result.returncode == 0, result.stderr
    rows = pd.read_parquet(out)
    tours = (
        rows["tour"].map(tuple).groupby([rows[key] for key in ("instance", "seed", "option_q0")])
    )
    assert (tours.size().tolist(), tours.nunique().tolist()) == ([2] * 8, [1] * 8)
    assert rows["self_tested"][rows["device"] == "cuda"].all()
    assert "ranked:RANKED" in (out / "_report/index.html").read_text(encoding="utf-8")
