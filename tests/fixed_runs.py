"""The fixed runs whose results `fingerprints.json` pins for each built-in algorithm.

`python -m tests.fixed_runs [NAME...]` checks them, and declares the present source as unchanged.
"""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpaco.algorithm import Algorithm, Choice, Parameters
from fpaco.algorithms import ALGORITHMS
from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.loading import cpu_search
from fpaco.search import Batch, Colony
from fpaco.source import algorithm_digest
from fparun.solvers import revisions

PINNED = Path(__file__).with_name("fingerprints.json")
CITIES = {"symmetric": 400, "asymmetric": 60}
"""So many that an algorithm with local search does not find the best tour at once."""
ITERATIONS = 60
SMALL_COUNT = 3
"""Tried for every whole parameter. As `restart_after`, it brings several restarts."""


def wanted_runs(algorithm: Algorithm) -> list[str]:
    """The runs that reach an algorithm's branches, each as JSON: an instance and its parameters."""
    runs = [("symmetric", values) for values in _settings(algorithm)]
    runs += [("asymmetric", {})] * algorithm.asymmetric
    return list(dict.fromkeys(json.dumps(run, sort_keys=True) for run in runs))


def measured(algorithm: Algorithm, declared: dict[str, Any]) -> dict[str, Any]:
    """The present values of what a declared fingerprint holds. A new parameter changes none."""
    defaults = _defaults(algorithm)
    return {
        "revision": algorithm.revision,
        "defaults": {name: defaults.get(name) for name in declared["defaults"]},
        "runs": {run: result_of(algorithm, run) for run in declared["runs"]},
    }


def pinned() -> dict[str, Any]:
    """For each algorithm: its `revision`, its `defaults` and the results of its `runs`."""
    return json.loads(PINNED.read_bytes())


def renew(names: Sequence[str]) -> None:
    """Pins the present results and declares their source. A revision's results cannot change."""
    fingerprints, declared = pinned(), json.loads(revisions.DECLARED.read_bytes())
    for name in names:
        algorithm, old = ALGORITHMS[name], fingerprints.get(name, {})
        kept = old if old.get("revision") == algorithm.revision else {"defaults": {}, "runs": {}}
        runs = dict.fromkeys([*kept["runs"], *wanted_runs(algorithm)])
        new = measured(
            algorithm, {"defaults": kept["defaults"] | _defaults(algorithm), "runs": runs}
        )
        if not all(kept[part].items() <= new[part].items() for part in ("defaults", "runs")):
            sys.exit(f"the results or defaults of {name} have changed; raise its revision")
        source = algorithm_digest(algorithm.searches["cpu"])
        fingerprints[name], declared[name] = new, {"revision": algorithm.revision, "source": source}
    for path, content in ((PINNED, fingerprints), (revisions.DECLARED, declared)):
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _settings(algorithm: Algorithm) -> Iterator[Parameters]:
    yield {}
    yield from algorithm.self_test_settings
    for parameter in algorithm.parameters:
        if isinstance(parameter, Choice):
            yield from ({parameter.name: option} for option in parameter.options[1:])
        elif parameter.integer and parameter.low <= SMALL_COUNT <= parameter.high:
            yield {parameter.name: SMALL_COUNT}
            if parameter.low == 0 and parameter.default != 0:
                yield {parameter.name: 0}


def _defaults(algorithm: Algorithm) -> dict[str, Any]:
    return {"iterations": algorithm.iterations, **algorithm.defaults}


def result_of(algorithm: Algorithm, run: str, threads: int = 1) -> str:
    kind, values = json.loads(run)
    try:
        colony = Colony(algorithm.resolve(values), seed=1)
    except InputError:
        return "refused"
    search = cpu_search(algorithm)(Batch(algorithm, _instance(kind), (colony,), threads=threads))
    search.advance(0, ITERATIONS)
    return _digest([np.asarray(search.history(ITERATIONS)).tolist(), search.tours().tolist()])


def _instance(kind: str) -> Instance:
    city = np.arange(CITIES[kind])
    if kind == "asymmetric":
        weights = (np.outer(city + 1, city * city + 7) * 7919 + city[:, None]) % 1009 + 1
        return Instance.from_matrix(weights * (city != city[:, None]))
    points = np.column_stack([city**3 * 7919 % 10007, city**2 * 6007 % 10009])
    return Instance.from_coordinates(points, "EUC_2D")


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:10]


if __name__ == "__main__":
    renew(sys.argv[1:] or list(ALGORITHMS))
