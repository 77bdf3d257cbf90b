"""An edited copy of a built-in algorithm never passes for the original."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from fpaco.algorithm import ANTS, Choice
from fpaco.algorithms import ALGORITHMS
from fpaco.algorithms.fpaco import FPACO
from fpaco.source import PACKAGE
from fparun.solvers import revisions
from tests import fixed_runs

RENEW = "see CONTRIBUTING.md, and run `python -m tests.fixed_runs`"


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_has_its_pinned_results(name):
    algorithm, pinned = ALGORITHMS[name], fixed_runs.pinned()[name]
    assert fixed_runs.measured(algorithm, pinned) == pinned, RENEW
    assert set(fixed_runs.wanted_runs(algorithm)) <= set(pinned["runs"]), RENEW
    assert set(algorithm.defaults) <= set(pinned["defaults"]), RENEW


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_declared_source_is_not_stale(name):
    assert revisions.revision_of(ALGORITHMS[name]) == ALGORITHMS[name].revision, RENEW


@pytest.fixture
def renew(tmp_path, monkeypatch):
    """Renews copies of the two files for an edited FP-ACO, with no runs pinned but the default."""
    pinned = fixed_runs.pinned()
    pinned["fpaco"]["runs"] = dict([next(iter(pinned["fpaco"]["runs"].items()))])
    monkeypatch.setattr(fixed_runs, "PINNED", tmp_path / "fingerprints.json")
    fixed_runs.PINNED.write_text(json.dumps(pinned))
    monkeypatch.setattr(revisions, "DECLARED", shutil.copy(revisions.DECLARED, tmp_path / "r.json"))
    monkeypatch.setattr(fixed_runs, "wanted_runs", lambda algorithm: [])

    def renew_edited(**changes):
        monkeypatch.setitem(ALGORITHMS, "fpaco", edited := replace(FPACO, **changes))
        fixed_runs.renew(["fpaco"])
        return revisions.revision_of(edited)

    return renew_edited


def test_a_new_parameter_keeps_the_revision_and_a_new_default_needs_another(renew):
    grown = (*FPACO.parameters, Choice("new", "", ("off", "on")))
    assert renew(parameters=grown) == FPACO.revision
    fewer_ants = (ANTS.with_default(9), *grown[1:])
    for change in ({"parameters": fewer_ants}, {"parameters": grown, "iterations": 9}):
        with pytest.raises(SystemExit, match="raise its revision"):
            renew(**change)
    assert renew(iterations=9, revision="next") == "next"


def revisions_after_editing(tmp_path, name):
    """Each algorithm's revision in a copy of the package, in which a file has one more line."""
    shutil.copytree(PACKAGE, tmp_path / "fpaco", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "fpaco" / name).parent.mkdir(exist_ok=True)
    with (tmp_path / "fpaco" / name).open("a") as file:
        file.write("MAX_ANTS = 64\n")
    script = (
        "from fpaco.algorithms import ALGORITHMS as A; import fparun.solvers.revisions as r;"
        "import json; print(json.dumps({n: r.revision_of(a) for n, a in A.items()}))"
    )
    path_first = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    return json.loads(subprocess.check_output([sys.executable, "-c", script], env=path_first))


@pytest.mark.parametrize(
    ("name", "edited"),
    [
        ("algorithms/large/__init__.py", {"fpaco-large"}),
        ("algorithms/fpaco/rule.cuh", {"fpaco", "fpaco-printed"}),
        ("numerics/rng.py", set(ALGORITHMS)),
        (".ipynb_checkpoints/search-checkpoint.py", set()),
    ],
)
def test_any_edit_gives_a_suffix_to_the_algorithms_that_it_may_reach(tmp_path, name, edited):
    found = revisions_after_editing(tmp_path, name)
    assert {
        each for each in found if found[each] != revisions.revision_of(ALGORITHMS[each])
    } == edited
    assert all(found[each].startswith(f"{ALGORITHMS[each].revision}+") for each in edited)
