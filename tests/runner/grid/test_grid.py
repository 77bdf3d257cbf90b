"""Grid files: what they come to, and what is said about wrong ones."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fpaco.errors import DeviceError, InputError
from fparun.grid import Placement, read_grid
from fparun.grid.entries import Entry
from fparun.grid.plan import plan_runs
from tests.kernels.samples import one_way, with_forbidden_edges

CPU = Placement("cpu")
CLUSTER = Placement(on_cluster=True)
ONE = "instances: uniform-8-s1\n"
CLEAN = """\
instances:
  - {generate: uniform, cities: [8, 9], seed: 1}
grid:
  - alpha: [1, 2]
    rho: 0.25
    label: Zoë
repetitions: 3
"""
TRIANGLE = "x,y\n0,0\n3,0\n0,{}\n"


def texts(grid):
    return [setting.text for setting in grid.settings]


def meaning(grid):
    labels = [setting.label for setting in grid.settings]
    return [each.digest for each in grid.instances], texts(grid), labels, grid.repetitions


def test_every_value_of_an_option_keeps_the_stop_rules_and_the_device(grid_file):
    entry = "{algorithm: 'mine:shuffle', device: cuda, time_limit: 2, options: {pause: [0, 1]}}"
    assert texts(read_grid(grid_file(f"{ONE}grid: {entry}"), CLUSTER)) == [
        "mine:shuffle(pause=0) cuda time_limit=2",
        "mine:shuffle(pause=1) cuda time_limit=2",
    ]


def test_lists_are_axes_and_entries_are_joined_and_merged(grid_file):
    path = grid_file("""
        instances: [{generate: [uniform, clustered], cities: 8, seed: [1, 2]}, uniform-8-s1]
        grid:
          - {alpha: [1, 1.0, 2], rho: [1e-3, .5]}
          - {algorithm: fpaco, alpha: 2.0, label: paper, gpu: [T4, A100], batch: 1}
          - {algorithm: [esaco, fpaco], time_limit: 1.5m}
    """)
    grid = read_grid(path, CPU)
    assert [instance.name for instance in grid.instances] == [
        f"{kind}-8-s{seed}" for kind in ("uniform", "clustered") for seed in (1, 2)
    ]
    assert texts(grid) == [
        "fpaco cpu alpha=1 rho=0.001",
        "fpaco cpu alpha=1",
        "fpaco cpu rho=0.001",
        "fpaco cpu",
        "esaco cpu time_limit=90",
        "fpaco cpu time_limit=90",
    ]
    assert grid.settings[3].label == "paper"
    assert (grid.settings[4].stop.iterations, grid.settings[4].hard_limit) == (None, 210)
    assert grid.settings[0].hard_limit is None


def test_anchors_and_merge_keys_work(grid_file):
    path = grid_file(ONE + "grid:\n- &base {ants: 5, alpha: 1}\n- {<<: *base, alpha: 3}\n")
    assert texts(read_grid(path, CPU)) == ["fpaco cpu alpha=1 ants=5", "fpaco cpu alpha=3 ants=5"]


def test_paths_and_globs_are_relative_to_the_file(tmp_path):
    (tmp_path / "job [1]" / "data").mkdir(parents=True)
    for name, height in (("b", 4), ("a", 5)):
        (tmp_path / "job [1]" / "data" / f"{name}.csv").write_text(TRIANGLE.format(height))
    (path := tmp_path / "job [1]" / "grid.yaml").write_text("instances: [data/*.csv, data/a.csv]")
    assert [instance.name for instance in read_grid(path, CPU).instances] == ["a", "b"]


@pytest.mark.parametrize(
    "saved",
    [
        b"\xef\xbb\xbf" + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode("utf-16"),
        f"\ufeff{CLEAN}".encode("utf-16-be"),
        CLEAN.encode("latin-1"),
        CLEAN.replace("  ", "\xa0\xa0").encode(),
        CLEAN.replace("0.25", "'2.5e-1'").replace("\n", "\t\n").encode(),
        CLEAN.replace(": ", ":\t").replace("3\n", "3\t# a comment\n").encode(),
        f"---\n{CLEAN}...\n".encode(),
        gzip.compress(CLEAN.encode(), mtime=0),
        f"Here it is:\n```yaml\n{CLEAN}```\n".encode(),
        CLEAN.translate({code: code + 0xFEE0 for code in b"0123456789."}).encode(),
        CLEAN.replace("[1, 2]", "[1,2,1]").encode(),
        CLEAN.replace("[1, 2]", "[1.0,2.0, 1]").encode(),
    ],
    ids=range(14),
)
def test_however_it_was_saved_a_file_means_the_same(grid_file, saved):
    expected = meaning(read_grid(path := grid_file(CLEAN), CPU))
    path.write_bytes(saved)
    assert meaning(read_grid(path, CPU)) == expected


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("grid:\n  - alpha: 1\n    bta: 2", 4, "no key 'bta'; did you mean 'beta'"),
        ("repetitons: 3", 2, "did you mean 'repetitions'"),
        ("alpha: 3", 2, "belongs under `grid:`"),
        ("grid:\n  alpha: 1\n  alpha: 2", 4, "given twice, first on line 3"),
        ("grid:\n  alpha: []", 3, "alpha is empty"),
        ("grid:\n  alpha:", 3, "alpha is empty"),
        ("grid:\n  rho:\n    - 0.5\n    - 1", 5, "rho must be a number above 0 and below 1"),
        ("grid:\n  rho: 0,5", 3, "write a fraction as 0.5"),
        ("grid:\n  rho: 0.1, 0.5", 3, "list in brackets"),
        ("grid:\n  algorithm: fpaco, esaco", 3, "list in brackets"),
        ("grid:\n  gpu: T4, L4", 3, "list in brackets"),
        ("grid: {alpha: 1, 2}", 2, "list in brackets"),
        ("grid:\n  alpha: 1..3", 3, "write a range as"),
        ("grid:\n  ants: 10-50", 3, "write a range as"),
        ("grid:\n  beta: range(1, 5)", 3, "write a range as"),
        ("grid:\n  iterations: [1,500, 2,500]", 3, "the comma in '1,500' may be within a number"),
        ("grid:\n  alpha: [1,5, 2,5]", 3, "the comma in '1,5'"),
        ("grid:\n  time_limit: [1s, 1,5s]", 3, "the comma in '1,5s'"),
        ("grid:\n  k: [1,000]", 3, "the comma in '1,000'"),
        ("grid: {alpha=1}", 2, "write `key: value`"),
        ("grid:\n  alpha: 1\n  repetitions: 5", 4, "at the top, not indented"),
        ("seed: [1, 2]", 2, "`repetitions: 10` runs ten seeds"),
        ("grid: {ants: 1.5}", 2, "ants must be a whole number"),
        ("grid: {ants: true}", 2, "ants must be a whole number"),
        ("grid: {alpha: .nan}", 2, "alpha must be a number"),
        ("grid: {alpha: [[1]]}", 2, "not a list"),
        ("grid: {alpha:1}", 2, "space after the colon"),
        ("grid: {algorithm: fpacco}", 2, "did you mean 'fpaco'"),
        ("grid: {algorithm: esaco, q: 1}", 2, "esaco has no parameter 'q'"),
        ("grid: {algorithm: esaco, device: cuda}", 2, "only on the CPU"),
        ("grid: {device: gpu}", 2, "write cuda"),
        ("grid: {gpu: true}", 2, "such as T4"),
        ("grid: {layout: wdie}", 2, "did you mean 'wide'"),
        ("grid: {options: {a: 1}}", 2, "takes no options"),
        ("grid: {time_limit: soon}", 2, "time_limit must be a time"),
        ("grid: {batch: 4, time_limit: 1}", 2, "cannot share a batch"),
        ("grid:\n  algorithm: mmas-rwm-bt\n  batch: 65536", 4, "from 1 to 65,535"),
        ("grid: {target_gap: 1}", 2, "prove_optima"),
        ("grid:\n- {label: a}\n- {label: b, alpha: 2}", 4, "two labels, 'a' and 'b'"),
        ("grid:\n\talpha: 1", 3, "tab"),
        ("grid: [{alpha: 1}\nseed: 1", 3, "not valid YAML"),
        ("seed: -1", 2, "seed must be"),
        ("repetitions: [1, 2]", 2, "a single value"),
        ("prove_optima: maybe", 2, "true or false"),
        ("seed: !!python/object:os.system 1", 2, "tags"),
        ("---\nseed: 1", 3, "second YAML document"),
        ("grid: {algorithm: 'mine.py:shuffle'}", 2, "module:function"),
        ("grid: {algorithm: 'absent:f'}", 2, "no module 'absent'"),
        ("grid: {algorithm: 'mine:shufle'}", 2, "no attribute 'shufle'"),
        ("grid: {algorithm: 'mine:sample', options: {stup: 1}}", 2, "unexpected keyword"),
        ("grid: {algorithm: 'mine:shuffle', alpha: 1}", 2, "under `options:`"),
        ("grid: {algorithm: 'mine:shuffle', options: {a: [1, true]}}", 2, "both a number and"),
        ("grid: {algorithm: 'mine:shuffle', options: {seed: 1}}", 2, "cannot be the name"),
        ("grid: {algorithm: 'mine:shuffle', options: {a: 9007199254740993}}", 2, "too large"),
    ],
)
def test_a_mistake_is_named_with_its_line(grid_file, text, line, cause):
    with pytest.raises(InputError) as refusal:
        read_grid(grid_file(ONE + text), CLUSTER)
    assert str(refusal.value).startswith(f"grid.yaml, line {line}: ")
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("instances", "cause"),
    [
        ("[a.csv, copy.csv]", "copy is the same instance as a"),
        ("[a.csv, other/a.csv]", "both would be named a"),
        ("'*.tsp'", "no file matches"),
        ("*.csv", "put a glob in quotes"),
        ("absent.tsp", "no such file"),
        ("a.csv, copy.csv", "list in brackets"),
        ("{generate: uniform, cities: 8, 9}", "list in brackets"),
        ("{generate: unifrom, cities: 9}", "did you mean 'uniform'"),
        ("{generate: uniform}", "cities is missing"),
        ("{generate: uniform, cities: 9000}", "use fpaco-large"),
    ],
)
def test_wrong_instances_are_refused(grid_file, instances, cause):
    Path("other").mkdir()
    for name, height in (("a", 4), ("copy", 4), ("other/a", 5)):
        Path(f"{name}.csv").write_text(TRIANGLE.format(height))
    with pytest.raises(InputError, match=f"line 1: .*{cause}"):
        read_grid(grid_file(f"instances: {instances}"), CPU)


HUNDRED = list(range(1, 101))
LAUGHS = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            f"grid: {dict.fromkeys(['ants', 'q', 'iterations', 'batch'], HUNDRED)}",
            "100,000,000 runs",
        ),
        (f"grid: {dict.fromkeys(['ants', 'q', 'iterations'], HUNDRED)}", "1,000,000 settings"),
        ("seed: " + "[" * 100_000, "nested at most"),
        ("a0: &a0 [1]\n" + LAUGHS, "aliases written out"),
        ("seed: &loop [*loop]", "alias of itself"),
        ("#" * 600_000, "at most 512 KiB"),
    ],
    ids=range(6),
)
def test_past_a_limit_the_refusal_comes_before_the_work(grid_file, monkeypatch, text, cause):
    monkeypatch.setattr(Entry, "settings", lambda *_: pytest.fail("the axes were expanded"))
    with pytest.raises(InputError, match=cause):
        read_grid(grid_file(ONE + text), CPU)


PIECES = [*":-[]{},'\"#&*!|>?%\t\n", ": ", "\n  ", "1e999", "null", "<<", "\\ud800", "\\U99999999"]


@st.composite
def damaged_files(draw):
    text = CLEAN
    for _ in range(draw(st.integers(1, 3))):
        at, cut = draw(st.integers(0, len(text))), draw(st.integers(0, 6))
        text = text[:at] + draw(st.sampled_from(PIECES)) + text[at + cut :]
    return text.encode()


@settings(max_examples=200)
@given(st.one_of(st.binary(), st.text().map(str.encode), damaged_files()))
@example(b'instances: "\\U99999999"')
@example(b"%YAML 1.7\n---\ninstances: a")
@example(b"instances: " + b"a" * 5000 + b"*")
@example(b"instances: uniform-8-s1\nseed: " + b"9" * 5000)
@example(b"? [a]\n: b")
def test_any_bytes_give_a_grid_or_a_clear_error(tmp_path, data):
    (path := tmp_path / "grid.yaml").write_bytes(data)
    try:
        outcome = str(read_grid(path, CPU).path)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))


DEVICES = """\
grid:
  - {alpha: 1, batch: 1, layout: wide}
  - {algorithm: esaco}
  - {algorithm: "mine:shuffle"}
"""


def test_auto_takes_the_gpu_where_there_is_one_and_says_why(grid_file, gpus, messages):
    path = grid_file(ONE + DEVICES)
    assert texts(read_grid(path, Placement()))[0] == "fpaco cpu alpha=1"
    assert "Device cpu: no GPU" in messages.text
    on_gpu = ["fpaco cuda alpha=1 batch=1 layout=wide", "esaco cpu", "mine:shuffle cpu"]
    assert texts(read_grid(path, CLUSTER)) == on_gpu
    gpus("Tesla T4")
    assert texts(read_grid(path, Placement())) == on_gpu
    assert "Device cuda: found Tesla T4" in messages.text


def test_auto_refuses_to_leave_a_gpu_idle_for_lack_of_cupy(grid_file, gpus, monkeypatch):
    gpus("Tesla T4")
    monkeypatch.setattr("fpaco.cuda.devices.find_spec", lambda name: None)
    with pytest.raises(DeviceError, match="CuPy is not installed"):
        read_grid(grid_file(ONE + DEVICES), Placement())
    path = grid_file(ONE + "grid: [{device: cpu}, {algorithm: esaco}]")
    assert texts(read_grid(path, Placement())) == ["fpaco cpu", "esaco cpu"]


def test_a_device_that_is_not_here_is_an_error_or_left_out(grid_file, gpus, messages):
    path = grid_file(ONE + "grid:\n- {device: cpu}\n- {device: cuda, gpu: [A100, A10]}")
    with pytest.raises(InputError, match=r"line 4: .*no GPU.*--skip-unavailable"):
        read_grid(path, Placement())
    with pytest.raises(InputError, match="device cuda: no GPU"):
        read_grid(path, Placement("cuda"))
    assert texts(read_grid(path, Placement(skip_unavailable=True))) == ["fpaco cpu"]
    assert "fpaco cuda gpu=A100" in messages.text
    gpus("NVIDIA A100-SXM4-40GB")
    kept = texts(read_grid(path, Placement(skip_unavailable=True)))
    assert kept == ["fpaco cpu", "fpaco cuda gpu=A100"]


def test_a_setting_can_be_written_back_as_an_entry(grid_file):
    path = grid_file(f"""{ONE}grid:
      - {{alpha: 1.5, gpu: T4, batch: 8, layout: block, label: best, timeout: 9}}
      - {{device: cpu, time_limit: 2, iterations: 2000}}
      - {{algorithm: "mine:shuffle", options: {{pause: 0, mode: "1", fast: false}}}}
    """)
    first = read_grid(path, CLUSTER)
    entries = json.dumps([setting.as_entry() for setting in first.settings])
    second = read_grid(grid_file(f"{ONE}grid: {entries}"), CLUSTER)
    assert meaning(second) == meaning(first)
    assert second.settings[0].timeout == 9


def test_optima_are_proved_on_request(grid_file):
    Path("a.csv").write_text(TRIANGLE.format(4))
    assert read_grid(grid_file("instances: a.csv"), CPU).instances[0].optimum is None
    path = grid_file("instances: a.csv\ngrid: {target_gap: 0}\nprove_optima: yes")
    assert read_grid(path, CPU).instances[0].optimum == 12


def test_too_many_generated_cities_are_refused_before_any_is_made(grid_file, monkeypatch):
    monkeypatch.delattr("fparun.instances.generators.generate")
    path = grid_file(f"instances: {{generate: uniform, cities: 1000000, seed: {list(range(101))}}}")
    with pytest.raises(InputError, match=r"line 1: .* numbers together"):
        read_grid(path, CPU)


def test_an_instance_that_does_not_fit_is_refused_before_the_next_is_loaded(grid_file):
    with pytest.raises(InputError, match="fpaco takes at most"):
        read_grid(grid_file("instances: [uniform-2000-s1, absent.tsp]"), CPU)


def test_a_correction_for_forbidden_edges_changes_only_the_ids_that_it_touches(grid_file):
    path = grid_file("instances: '*.csv'\ngrid: {algorithm: [fpaco, 'mine:shuffle']}")
    for name, instance in (("a", with_forbidden_edges(1e12)), ("b", one_way(9))):
        np.savetxt(f"{name}.csv", instance.dense(), delimiter=",")
    grid = read_grid(path, CPU)
    runs = plan_runs(grid.instances, grid.settings, [0], 0)
    suffixes = [run.columns()["revision"].removeprefix(run.case.setting.revision) for run in runs]
    assert suffixes == ["+forbidden", "", "", ""]
    assert ["forbidden" in run.case.key for run in runs] == [True, False, False, False]
