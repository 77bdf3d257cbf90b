"""Wraps Helsgaun's LKH 3 as a custom solver. Its program must be on every node."""

import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np

MAX_WEIGHT = 10**8
"""The most for a weight times PRECISION. It leaves room in 32 bits for LKH's penalties."""
MAX_MATRIX_CITIES = 10_000
FINE, COARSE = 10**5, 100
"""A typical edge is scaled to FINE units if that fits, and must have at least COARSE."""
ASCENT_SECONDS = 3e-6
"""LKH's ascent is left out if the time limit is below this times the city count squared."""


def solve(instance, *, seed, stop, program="LKH", **parameters):
    """One run of LKH. An iteration is a trial. Other options are LKH's own parameters."""
    if not (path := shutil.which(program)):
        raise FileNotFoundError(f"there is no program {program}; give LKH's path as `program`")
    if instance.cities < 3:
        raise ValueError(f"LKH needs at least 3 cities, and {instance.name} has {instance.cities}")
    has_time = stop.time_limit is None or stop.time_limit >= ASCENT_SECONDS * instance.cities**2
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        longest = write_problem(instance, folder / "problem")
        defaults = {
            "PRECISION": min(100, int(MAX_WEIGHT / max(longest, 1))),
            "SUBGRADIENT": has_time,
        }
        fixed = {
            "PROBLEM_FILE": "problem",
            "OUTPUT_TOUR_FILE": "tour.$",  # LKH puts the length for $, so it overwrites no tour
            "TRACE_LEVEL": 1,
            "RUNS": 1,
            "SEED": seed % (2**31 - 1) + 1,
            "MAX_TRIALS": stop.iterations or (10**9 if stop.time_limit else instance.cities),
            "TIME_LIMIT": stop.time_limit or 1e9,
        }
        given = {key.upper(): value for key, value in parameters.items()}
        if taken := sorted(given.keys() & fixed.keys()):
            raise ValueError(f"{taken[0]} cannot be an option, since lkh.py sets it")
        with (folder / "settings").open("w") as file:
            for key, value in (defaults | given | fixed).items():
                print(key, "=", ("NO", "YES")[value] if type(value) is bool else value, file=file)
        return search(Path(path).absolute(), folder, instance, stop, fixed["MAX_TRIALS"])


def search(program, folder, instance, stop, trials):
    """Runs LKH, and reports each tour that it writes. Its preprocessing is on the clock."""
    target = -1
    if stop.target_gap is not None:
        target = instance.optimum * (1 + stop.target_gap / 100) * (1 + 1e-12)
    stop.start()
    process = subprocess.Popen(
        [program, "settings"],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    # LKH's own limit leaves out its preprocessing, and is looked at only between trials.
    timer = threading.Timer(stop.time_limit or threading.TIMEOUT_MAX, process.kill)
    timer.start()
    tour, shortest, trial, output = None, np.inf, 0, []
    with process:
        try:
            for line in process.stdout:
                output.append(line)
                if better := re.match(r"\* (\d+): Cost", line):
                    trial = int(better[1])
                elif written := re.search(r'"(tour\.-?\d+)" \.\.\. done', line):
                    words = (folder / written[1]).read_text().partition("TOUR_SECTION")[2].split()
                    found = np.array(words[: instance.cities], int) - 1
                    if (length := instance.length(found)) < shortest:
                        tour, shortest = found, length
                        stop.report_length(length, trial)
                    if shortest <= target:
                        stop.end("target_gap", trial)
                        return tour
            status = process.wait()
        finally:
            timer.cancel()
            process.kill()
    out_of_time = stop.time_limit is not None and stop.seconds >= stop.time_limit
    if tour is None and out_of_time:
        raise RuntimeError(f"LKH had no tour after {stop.time_limit:g} s; raise time_limit")
    if tour is None or (status and not out_of_time):
        said = " ".join("".join(output[-3:]).split())
        raise RuntimeError(f"LKH ended with status {status} and no final tour: {said}")
    if out_of_time:
        stop.end("time_limit")
    elif trial:  # else its preprocessing has proved a tour optimal
        stop.end("iterations", trials)
    return tour


def write_problem(instance, path):
    """Writes the instance with whole distances that LKH can hold, and returns a bound on them."""
    metric, values = str(instance.metric), instance.values
    longest = (
        2 * instance.distances(0, np.arange(instance.cities)).max() + 2 * instance.metric.rounded
    )
    fits = instance.metric.rounded and longest <= MAX_WEIGHT
    if not fits and metric in ("EUCLIDEAN", "EUC_2D", "CEIL_2D"):
        factor = MAX_WEIGHT / 10 / (longest or 1)
        metric, values, longest = "EUC_2D", (values - values.min(0)) * factor, MAX_WEIGHT / 10
        fits = True
    if fits:
        section, style = f"{metric}\nNODE_COORD_SECTION", "%.17g"
        values = np.column_stack([np.arange(1, instance.cities + 1), values])
    else:
        section, style = "EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION", "%d"
        values = whole_weights(instance)
        longest = values.max()
    kind = "TSP" if instance.symmetric else "ATSP"
    header = f"TYPE: {kind}\nDIMENSION: {instance.cities}\nEDGE_WEIGHT_TYPE: {section}"
    np.savetxt(path, values, style, header=header, footer="EOF", comments="")
    return longest


def whole_weights(instance):
    """The distance matrix in whole numbers up to MAX_WEIGHT, exactly if they fit."""
    if instance.cities > MAX_MATRIX_CITIES:
        raise ValueError(f"LKH needs {instance.name} as a matrix, and it has too many cities")
    weights = instance.dense()
    second_nearest = np.partition(np.where(weights > 0, weights, weights.max()), 1)[:, 1]
    typical = np.median(second_nearest)
    if weights.max() * FINE > MAX_WEIGHT * typical:
        weights = with_lighter_forbidden_edges(weights, typical)
    if weights.max() <= MAX_WEIGHT and np.array_equal(weights, np.rint(weights)):
        return weights
    factor = min(FINE / typical, MAX_WEIGHT / weights.max())
    if typical * factor < COARSE:
        raise ValueError(
            f"LKH cannot represent {instance.name}: its 32-bit weights cannot tell edges of about "
            f"{typical:g} apart beside those of {instance.dense().max():g}"
        )
    return np.rint(weights * factor)


def with_lighter_forbidden_edges(weights, typical):
    """Lowers huge weights to just above any tour without them. The best tour stays the same.

    They keep their differences, unless those too exceed such a tour.
    """
    levels = np.unique(weights[weights >= typical])
    gaps = np.flatnonzero(levels[1:] > 4 * len(weights) * levels[:-1])
    if not gaps.size:
        return weights
    allowed, forbidden = levels[gaps[0]], levels[gaps[0] + 1]
    above_any_tour = len(weights) * allowed
    lighter = 2 * above_any_tour + np.minimum(weights - forbidden, 2 * above_any_tour)
    return np.where(weights > allowed, lighter, weights)
