"""An installed copy works outside the checkout, and so do the manual's examples."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.emulation import Machine
from tests.emulation.host import require_emulation
from tests.needs import ROOT, require

BRIEF_VARIANT_GRID = """
instances: {generate: uniform, cities: 20, seed: [1, 2]}
grid: {algorithm: [fpaco, "variant:VARIANT"], iterations: 10, ants: 4, layout: block}
repetitions: 3
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def examples(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def files_of(environment):
    return {path: path.stat().st_mtime_ns for path in environment.rglob("*") if path.is_file()}


def follow_the_manual(environment, folder):
    """Runs the examples with a home that cannot be written, and leaves the install untouched."""
    folder.mkdir()
    variables = {
        **{name: value for name, value in os.environ.items() if not name.endswith("CACHE_HOME")},
        "HOME": os.devnull,
        "TMPDIR": str(folder),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    before = files_of(environment)

    def call(program, *arguments):
        return run(environment / "bin" / program, *arguments, cwd=folder, env=variables)

    assert str(environment) in call("python", "-c", "import fpaco; print(fpaco.__file__)")
    # In place of `make sweep`, which needs the checkout.
    call("fparun", "init", "quick")
    call("fparun", "sweep", "--grid", "quick.yaml", "--repetitions", "2")
    commands = re.findall(r"^fparun .*", "".join(examples("README.md", "sh")), re.MULTILINE)
    for command in commands:
        call(*shlex.split(command, comments=True))
    assert "<img" in (folder / "results/grid/_report/index.html").read_text(encoding="utf-8")

    pages = ("README.md", "docs/reference/python.md", "docs/reference/analysis.md")
    script = "".join(example for page in pages for example in examples(page, "python"))
    assert "gap_percent" in call("python", "-c", script)
    assert files_of(environment) == before


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so that it too must be whole."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_has_the_kernels_the_jobs_and_the_type_markers(wheel):
    kernels = ROOT / "kernels"
    expected = {
        *(
            path.relative_to(kernels).as_posix()
            for path in kernels.rglob("*.cu*")
            if ".pyc" not in path.suffixes
        ),
        *(f"fparun/jobs/{path.name}" for path in ROOT.glob("jobs/*.*")),
        *("fpaco/py.typed", "fparun/py.typed"),
    }
    assert "fpaco/algorithms/fpaco/fpaco.cu" in expected
    assert expected <= set(zipfile.ZipFile(wheel).namelist())


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    environment = tmp_path_factory.mktemp("installed") / "environment"
    venv.create(environment, symlinks=True)
    install = ("--python", environment / "bin" / "python", "install", "--no-deps", "--no-index")
    run(sys.executable, "-m", "pip", *install, wheel)
    # The dependencies are borrowed. A .pth file does not pass on the editable install beside them.
    (packages,) = environment.glob("lib/*/site-packages")
    Path(packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    # CuPy looks for NVRTC only in the environment's own folder.
    Path(packages, "nvidia").symlink_to(Path(sysconfig.get_path("purelib"), "nvidia"))
    return environment


@pytest.mark.slow
@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_changing_fpaco_works_as_its_page_says(installed, device, tmp_path):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if device == "cuda":
        require_emulation()
        variables = Machine().environment() | {
            "PYTHONPATH": f"{ROOT}/tests/emulation/startup:{ROOT}"
        }

    def call(program, *arguments):
        return run(installed / "bin" / program, *arguments, cwd=tmp_path, env=variables)

    page = (ROOT / "docs/guides/changing-fpaco.md").read_text(encoding="utf-8")
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "python":
            assert "variant:VARIANT" in call("python", "-c", text)
        elif language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            for path in (tmp_path / "variant.py", tmp_path / "variant.cu"):
                path.write_text(path.read_text().replace(old, new))
        for command in text.splitlines() if language == "sh" else ():
            # The emulator is slow, so its runs are few and short.
            brief = ["--ants", "4", "--layout", "block"] * (
                device == "cuda" and ":VARIANT" in command
            )
            call(*shlex.split(command), *brief)
            if command == "fparun init variant" and device == "cuda":
                (tmp_path / "variant.yaml").write_text(BRIEF_VARIANT_GRID)

    rows = pd.read_parquet(tmp_path / "results/variant").sort_values("started_at")
    assert (set(rows["status"]), set(rows["device"])) == ({"ok"}, {device})
    assert device == "cpu" or rows["self_tested"].all()
    tours = {
        revision: dict(
            zip(
                zip(own["instance"], own["seed"], strict=True), map(tuple, own["tour"]), strict=True
            )
        )
        for revision, own in rows.groupby("revision", sort=False)
    }
    (revision,) = set(rows["revision"][rows["algorithm"] == "fpaco"])
    original = tours.pop(revision)
    unchanged, changed = tours.values()
    assert unchanged == original != changed
    assert len(rows) == 3 * len(original)
    assert (tmp_path / "results/variant/_report/plots/speedup.pdf").exists()


@pytest.mark.slow
def test_the_manuals_examples_run_on_a_clean_install(wheel, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True, with_pip=True)
    run(environment / "bin" / "pip", "install", wheel)
    follow_the_manual(environment, tmp_path / "work")


@pytest.mark.slow
def test_an_install_from_git_has_every_committed_file(tmp_path):
    require((ROOT / ".git").exists(), "this is not a git checkout")
    options = ("--no-deps", "--no-compile", "--target", tmp_path)
    run(sys.executable, "-m", "pip", "install", *options, f"git+{ROOT.as_uri()}")
    places = {"kernels/fpaco": "fpaco", "runner/fparun": "fparun", "jobs": "fparun/jobs"}
    committed = {
        tmp_path / place / name
        for folder, place in places.items()
        for name in run("git", "ls-tree", "-r", "--name-only", f"HEAD:{folder}", cwd=ROOT).split()
    }
    assert committed == {*files_of(tmp_path / "fpaco"), *files_of(tmp_path / "fparun")}
