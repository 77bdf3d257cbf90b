"""What holds for every built-in algorithm on the CPU. The CUDA tests hold the GPU to the CPU."""

import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpaco import InputError, Instance, Metric, solve
from fpaco.algorithm import Choice
from fpaco.algorithms import ALGORITHMS
from fpaco.loading import cpu_search
from tests.kernels.samples import batch_of, scattered
from tests.needs import ROOT

every_algorithm = pytest.mark.parametrize("name", ALGORITHMS)


def everything_after(name, chunks, cities=150, **parameters):
    """The history, tour and state of a search that advances in these chunks."""
    points = [(city * 7919 % 1013, city * city * 31 % 1009) for city in range(cities)]
    batch = batch_of(name, Instance.from_coordinates(points, "EUC_2D"), **parameters)
    search = cpu_search(batch.algorithm)(batch)
    histories = []
    for index, count in enumerate(chunks):
        search.advance(sum(chunks[:index]), count)
        histories.append(np.array(search.history(count)))
    return {"history": np.vstack(histories), "tour": search.tours(), **search.state()}


def fingerprint(name):
    results = [everything_after(name, [60])]
    if name == "fpaco":  # its step from a candidate list has code for each of these sizes
        for cities, count in ((150, 16), (600, 20), (1100, 16)):
            results.append(everything_after(name, [10], cities, candidates=count, ants=40))
    facts = [(result["history"].tolist(), result["tour"].tolist()) for result in results]
    return hashlib.sha256(str(facts).encode()).hexdigest()[:12]


@every_algorithm
def test_chunks_change_no_bit(name):
    np.testing.assert_equal(everything_after(name, [1, 2, 30, 1, 6]), everything_after(name, [40]))


@pytest.mark.slow
@every_algorithm
def test_a_cpu_without_vector_extensions_gives_the_same_results(name):
    script = f"from {__name__} import fingerprint; print(fingerprint({name!r}))"
    generic = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=generic)
    assert printed.decode().strip() == fingerprint(name)


@st.composite
def awkward_instances(draw, asymmetric):
    """Any scale, whole or real, with duplicates, and with distances 1e30 apart."""
    cities = draw(st.sampled_from([2, 3, 4, 7, 8, 9, 16, 17, 33, 70]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    scale = 10.0 ** draw(st.integers(-60, 60))
    kind = draw(st.sampled_from(["EUC_2D", "EUCLIDEAN", "matrix"]))
    if kind == "matrix":
        values = rng.choice([0, 1, 2, 3.7, 1e-15, 1e15], (cities, cities))
        return Instance.from_matrix(scale * (values if asymmetric else values + values.T))
    places = rng.random((draw(st.sampled_from([1, 3, 1000])), 2))
    # The bare constructor also takes cities that rounding merges.
    return Instance(kind, Metric(kind), scale * rng.choice(places, cities))


def values_of(parameter):
    if isinstance(parameter, Choice):
        return st.sampled_from(parameter.options)
    if parameter.integer:
        return st.integers(parameter.low, min(parameter.high, 40))
    ends = {"exclude_min": parameter.exclusive, "exclude_max": parameter.exclusive}
    return st.floats(parameter.low, parameter.high, **ends)


@every_algorithm
@given(data=st.data())
def test_any_allowed_parameters_give_a_tour_of_any_instance(name, data):
    algorithm = ALGORITHMS[name]
    instance = data.draw(awkward_instances(algorithm.asymmetric))
    parameters = {p.name: data.draw(values_of(p), label=p.name) for p in algorithm.parameters}
    if not instance.symmetric:
        parameters.pop("local_search", None)
    outcome = solve(instance, name, device="cpu", iterations=25, **parameters)
    assert sorted(outcome.tour) == list(range(instance.cities))
    assert outcome.trace.lengths[-1] == outcome.length
    assert np.all(np.diff(outcome.trace.lengths) <= 0)


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "fpaco-printed"])
def test_the_unit_of_distance_changes_no_tour(name):
    small, large = (scattered(30, side, "EUCLIDEAN") for side in (2.0**-80, 2.0**80))
    tours = [solve(instance, name, device="cpu", iterations=30).tour for instance in (small, large)]
    np.testing.assert_array_equal(*tours)


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "fpaco-large"])
def test_the_largest_instance_runs_and_one_more_city_is_refused(name):
    most = ALGORITHMS[name].max_cities
    assert len(solve(scattered(most), name, device="cpu", iterations=1).tour) == most
    with pytest.raises(InputError, match=f"at most {most:,}.* use fpaco-large"):
        solve(scattered(most + 1), name, device="cpu")
