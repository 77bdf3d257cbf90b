"""The ready jobs' algorithms, edited as a user would."""

import runpy
from functools import cache
from pathlib import Path

from fpaco.solving import Request, Trial, run
from fpaco.stop import Stop
from tests.needs import ROOT


def edited(job, folder, python=(), cuda=()):
    """Writes a job's files with each (old, new) replaced, and returns the path of its module."""
    for suffix, edits in ((".cu", cuda), (".py", python)):
        text = (ROOT / "jobs" / f"{job}{suffix}").read_text(encoding="utf-8")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        Path(folder, f"{job}{suffix}").write_text(text, encoding="utf-8")
    return Path(folder, f"{job}.py")


@cache
def algorithm_in(module):
    return runpy.run_path(str(module))[
        "TWO_OPT" if module.stem == "kernel" else module.stem.upper()
    ]


def line_of(path, text):
    return 1 + path.read_text(encoding="utf-8").partition(text)[0].count("\n")


def outcomes(module, device, runs, layout="auto", stop=Stop(iterations=6)):  # noqa: B008
    """The tour and the trace's lengths of each (instance, parameters), in one request."""
    algorithm = algorithm_in(module)
    trials = tuple(
        Trial(algorithm.resolve(given), seed, instance)
        for seed, (instance, given) in enumerate(runs)
    )
    found = run(Request(algorithm, runs[0][0], trials, stop, device, layout))
    return [(each.tour.tolist(), each.trace.lengths.tolist()) for each in found]
