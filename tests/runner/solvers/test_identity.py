"""One run id means one result, whatever becomes of a user's code and data."""

import hashlib
import json
import os
import pickle
import shutil
import sys
from pathlib import Path
from textwrap import dedent

import pytest

import fparun
from fpaco import InputError
from fparun.solvers.lookup import find_solver
from fparun.sweeping import Resources

GRID = "instances: uniform-7-s1\ngrid: {algorithm: 'solver:solve'}\n"
WALK = """
def solve(instance, *, seed, stop):
    return [city * stride() % 7 for city in range(7)]
"""
HERE = "from pathlib import Path\nHERE = Path(__file__).parent\n"
READERS = {
    "at import": "STRIDE = int((HERE / 'stride.txt').read_text())\ndef stride(): return STRIDE",
    "in a run": "def stride(): return int((HERE / 'stride.txt').read_text())",
    "by a relative path": "def stride(): return int(Path('stride.txt').read_text())",
}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch, local_pool):
    """An empty current folder, but for the grid, with a cache of its own beside it."""
    (folder := tmp_path / "study").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("FPARUN_CACHE", str(tmp_path / "cache"))
    write({"grid.yaml": GRID})
    return folder


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(dedent(text))


def backdate(name):
    """Makes a file older than any run that follows at once."""
    os.utime(name, (1e9, 1e9))


def strides(out="out", **options):
    """The stride of each tour of a sweep."""
    rows = fparun.sweep("grid.yaml", out, **options)
    assert set(rows["status"]) == {"ok"}, rows["error"].tolist()
    return [int(tour[1]) for tour in rows["tour"]]


def source(reference="solver:solve"):
    return find_solver(reference, Path.cwd()).user_import


def as_the_pool_opens(monkeypatch, action):
    """Does something after the grid has been read, and before any worker has loaded its solver."""
    open_pool = Resources.open_pool
    monkeypatch.setattr(Resources, "open_pool", lambda *given: (action(), open_pool(*given))[1])


@pytest.mark.parametrize(
    ("imports", "rule"),
    [
        ("from rule import stride", "rule.py"),
        ("def stride():\n import rule\n return rule.stride()", "rule.py"),
        ("from kit import stride", "kit/rule.py"),
        ("from loose.rule import stride", "loose/rule.py"),
        ("import sys\nsys.path.append('../lib')\nfrom rule import stride", "../lib/rule.py"),
        ("import importlib\nstride = importlib.import_module('ru' + 'le').stride", "rule.py"),
    ],
)
def test_an_edit_to_an_imported_module_is_run_anew(imports, rule):
    write({"solver.py": imports + WALK, "kit/__init__.py": "from .rule import stride"})
    for stride in (1, 2):
        write({rule: f"def stride(): return {stride}"})
        assert strides() == [stride]
    assert fparun.load_results("out")["revision"].nunique() == 2
    assert not {"solver", "rule", "kit", "loose"} & set(sys.modules)


def test_numbas_cache_does_not_outlive_an_edit_to_a_callee():
    caller = "import numba, rule\n@numba.njit(cache=True)\ndef stride(): return rule.step()"
    write({"solver.py": caller + WALK})
    for stride in (1, 2):
        write({"rule.py": f"import numba\n@numba.njit(cache=True)\ndef step(): return {stride}"})
        assert strides() == [stride]


def test_a_solver_of_one_file_has_that_files_digest_unless_it_names_a_revision():
    text = "import numpy, fparun\ndef solve(): 1\n"
    write({"kit/__init__.py": "", "kit/solver.py": text, "other.py": "", "other.cu": "//"})
    Path("solver.py").write_bytes(text.replace("\n", "\r\n").encode())
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    assert source().revision == source("kit.solver:solve").revision == digest
    write({"solver.py": "import kit.solver\ndef solve(): 1\nsolve.revision = 7"})
    assert source().revision == "7"


@pytest.mark.parametrize(
    "name", ["'gpu/step.cu'", "HERE / 'gpu' / 'step.cu'", "f'{HERE}/gpu/step.cu'"]
)
def test_the_revision_covers_cuda_files_and_what_they_include(name):
    write({"solver.py": f"{HERE}def solve(): return {name}", "gpu/step.cu": '#include "../a.cuh"'})
    write({"a.cuh": "// 1", "unused.cu": "// 1", "gpu/unused.cuh": "// 1"})
    before = source()
    assert list(before.code.files) == ["solver.py", "a.cuh", "gpu/step.cu"]
    write({"a.cuh": "// 2"})
    assert source().revision != before.revision


def test_only_the_code_in_use_is_shipped_and_the_folder_keeps_it(local_pool, tmp_path):
    code = {"solver.py": "from rule import stride" + WALK, "rule.py": "def stride(): return 3"}
    write(code | {"local_settings.py": "PASSWORD = 'hunter2'", "big.py": "#" * 17 * 2**20})
    assert strides() == [3]
    sent = pickle.dumps(local_pool.tasks)
    assert b"return 3" in sent
    assert b"hunter2" not in sent
    kept = Path("out/_sources", fparun.load_results("out")["revision"][0])
    assert {path.name: path.read_text() for path in kept.iterdir()} == code
    assert list((tmp_path / "cache").rglob("*.py")) == []


def test_code_that_is_saved_as_a_sweep_starts_changes_nothing(monkeypatch):
    rule = HERE + "def stride(): return 3 if (HERE / 'stride.txt').exists() else 1"
    write({"solver.py": "from rule import stride" + WALK, "rule.py": rule, "stride.txt": ""})
    as_the_pool_opens(monkeypatch, lambda: write({"notes.py": "1", "rule.py": "stride = None"}))
    assert strides() == [3]


def test_a_node_without_the_code_runs_a_copy(study):
    write({"solver.py": f"{HERE}def solve():\n import kit.rule\n return kit.rule.read(HERE)"})
    write({"kit/rule.py": "def read(here): return (here / 'k.cu').read_text()", "k.cu": "// 1"})
    shipped = pickle.loads(pickle.dumps(source()))
    shutil.rmtree(study)
    loaded = shipped.load()
    with loaded.in_use() as solve:
        assert solve() == "// 1"


def test_a_node_without_the_data_refuses_the_solver(study):
    write({"solver.py": f"{HERE}def solve(): (HERE / 'table.csv').exists()", "table.csv": "1"})
    shipped = source()
    shutil.rmtree(study)
    with pytest.raises(InputError, match=r"table\.csv is missing or different"):
        shipped.load()


@pytest.mark.parametrize("reader", READERS)
def test_changed_data_stops_a_resume(reader):
    solver = HERE + READERS[reader] + WALK
    write({"stride.txt": "1", "unread.txt": "1", "solver.py": solver})
    backdate("stride.txt")
    assert strides() == [1]
    write({"unread.txt": "2"})
    assert strides() == [1]
    write({"stride.txt": "2"})
    with pytest.raises(InputError, match=r'stride\.txt has changed.*solve\.revision = "2"'):
        strides(repetitions=2)
    assert len(fparun.load_results("out")) == 1
    write({"solver.py": solver + 'solve.revision = "2"'})
    assert strides(repetitions=2) == [2, 2]


def test_data_that_changes_in_a_sweep_stops_it(local_pool):
    write({"stride.txt": "1", "solver.py": HERE + READERS["in a run"] + WALK})
    backdate("stride.txt")
    launches = []

    def edit_before_the_third(batch):
        launches.append(batch)
        if len(launches) == 3:
            write({"stride.txt": "2"})

    local_pool.intercept, local_pool.max_workers = edit_before_the_third, 1
    with pytest.raises(InputError, match=r"stride\.txt, which solver:solve reads, has changed"):
        strides(repetitions=4)
    assert [tour[1] for tour in fparun.load_results("out")["tour"]] == [1, 1]


def test_what_a_solver_or_its_program_writes_is_not_its_data(local_pool):
    writer = dedent("""
        import subprocess
        def stride():
            with (HERE / "log").open("a+") as log:
                log.write(str(len((HERE / "log").read_text())))
            subprocess.run("echo $$ > answer", shell=True, cwd=HERE, check=True)
            return 2 if (HERE / "answer").read_text() else 0
    """)
    write({"solver.py": HERE + writer + WALK})
    assert len(strides(repetitions=2)) + len(strides(repetitions=4)) == 6
    records = [json.loads(path.read_text()) for path in Path("out/_sources").glob("*.json")]
    assert {"log": "written", "answer": "written"} in [record["data"] for record in records]


def test_a_program_beside_the_solver_is_data():
    call = "import subprocess\ndef stride(): return int(subprocess.check_output('./program'))"
    write({"program": "#!/bin/sh\necho 2", "solver.py": call + WALK})
    Path("program").chmod(0o755)
    backdate("program")
    assert strides() == [2]
    write({"program": "#!/bin/sh\necho 3"})
    with pytest.raises(InputError, match="program has changed"):
        strides()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("open(HERE / 'lost.csv')", "No such file or directory: 'lost.csv'"),
        ("__import__('pandas').read_csv(HERE / 'lost.csv')", "'lost.csv'"),
        ("__import__('fparun').load_instance(HERE / 'lost.tsp')", "lost.tsp"),
    ],
)
def test_an_error_has_the_users_line_and_no_folder(call, cause, tmp_path):
    write({"solver.py": f"{HERE}def stride(): {call}{WALK}"})
    (error,) = fparun.sweep("grid.yaml", "out")["error"]
    assert cause in error
    assert "solver.py:3" in error
    assert tmp_path.name not in error


OUTSIDE = HERE + "def stride(): return int((HERE / '../models/stride.txt').read_text())" + WALK


def test_changed_data_outside_the_solvers_folder_stops_a_resume():
    write({"../models/stride.txt": "1", "solver.py": OUTSIDE})
    backdate("../models/stride.txt")
    assert strides() == [1]
    assert strides(repetitions=2) == [1, 1]
    write({"../models/stride.txt": "2"})
    with pytest.raises(InputError, match=r"models/stride\.txt has changed"):
        strides(repetitions=3)


@pytest.mark.parametrize("stride", ["1", "2"])
def test_a_study_that_has_moved_resumes_only_with_the_same_data(study, monkeypatch, stride):
    write({"../models/stride.txt": "1", "solver.py": OUTSIDE})
    backdate("../models/stride.txt")
    assert strides() == [1]
    shutil.rmtree("../models")
    monkeypatch.chdir(shutil.copytree(study, study.parent / "moved" / "study"))
    write({"../models/stride.txt": stride})
    backdate("../models/stride.txt")
    if stride == "1":
        assert strides(repetitions=2) == [1, 1]
    else:
        with pytest.raises(InputError, match=r"stride\.txt"):
            strides(repetitions=2)


def test_files_of_the_system_and_scratch_files_are_no_data():
    reader = dedent("""
        import tempfile
        def stride():
            Path("/proc/self/stat").read_text(), Path("/etc/passwd").read_text()
            with tempfile.NamedTemporaryFile() as scratch:
                Path(scratch.name).read_text()
            return 1
    """)
    write({"solver.py": HERE + reader + WALK})
    assert strides(repetitions=3) == [1, 1, 1]
    records = [json.loads(path.read_text()) for path in Path("out/_sources").glob("*.json")]
    assert [record["data"] for record in records] == [{}]


@pytest.mark.parametrize("revision", ["", "1"])
def test_a_solver_in_a_notebooks_cell_is_told_to_move_to_a_file(monkeypatch, revision):
    def solve(instance, *, seed, stop):
        return range(instance.cities)

    solve.revision = revision
    monkeypatch.setattr(sys.modules["__main__"], "solve", solve, raising=False)
    write({"grid.yaml": GRID.replace("solver:", "__main__:")})
    with pytest.raises(InputError, match="put it in a file"):
        strides()


def recorded_data():
    records = (json.loads(path.read_text()) for path in Path("out/_sources").glob("*.json"))
    return {name: digest for record in records for name, digest in record["data"].items()}


def test_a_file_that_a_solver_misses_and_then_builds_is_not_its_data():
    builder = dedent("""
        import functools, subprocess
        @functools.cache
        def stride():
            try:
                return int((HERE / "table").read_text())
            except FileNotFoundError:
                subprocess.run("echo 2 > table", shell=True, cwd=HERE, check=True)
                return int((HERE / "table").read_text())
    """)
    write({"solver.py": HERE + builder + WALK})
    assert strides(repetitions=2, workers=1) == [2, 2]
    assert recorded_data()["table"] == "written"


def test_logs_elsewhere_and_libraries_caches_are_not_recorded(study, monkeypatch):
    monkeypatch.setenv("TRITON_CACHE_DIR", str(study.parent / "kernels"))
    write({"../kernels/index": "1", "../logs/keep": ""})
    backdate("../kernels/index")
    logger = dedent("""
        import uuid
        def stride():
            (HERE / "../logs" / uuid.uuid4().hex).write_text("")
            return int((HERE / "../kernels/index").read_text())
    """)
    write({"solver.py": HERE + logger + WALK})
    assert strides(repetitions=3) == [1, 1, 1]
    assert recorded_data() == {}
