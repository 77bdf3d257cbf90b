"""The outcomes of a finished search, with each tour measured on its instance."""

import math

import numpy as np

from fpaco.arrays import Cities, Int64s, Reals
from fpaco.driving import Searched, stop_reason
from fpaco.errors import DeviceError, InputError
from fpaco.instance import Instance
from fpaco.scaling import scale_of
from fpaco.search import Outcome
from fpaco.stop import Stop


def outcomes_of(searched: Searched, stop: Stop) -> list[Outcome]:
    """Measures the tours of a finished search, and gives each colony its share of the time."""
    batch, convergence, colonies = searched.batch, searched.convergence, len(searched.tours)
    tours, share = searched.tours.astype(np.int32), 1 / colonies
    device_bytes = None if searched.device_bytes is None else searched.device_bytes // colonies
    by_instance: dict[Instance, list[int]] = {}
    for number, colony in enumerate(batch.colonies):
        by_instance.setdefault(batch.instance_of(colony), []).append(number)
    lengths, factors = np.empty((2, len(batch.colonies)))
    for instance, own in by_instance.items():
        lengths[own] = _measure(searched, instance, tours[own], convergence.best[own])
        factors[own] = scale_of(instance).factor

    outcomes = []
    for number, trace in enumerate(convergence.traces(share)):
        length = float(lengths[number])
        trace_lengths = np.maximum(trace.lengths / factors[number], length)
        trace_lengths[-1] = length
        # A run needs all of its heuristic, however many others use it too.
        heuristic = batch.colonies[number].heuristic
        outcomes.append(
            Outcome(
                tour=tours[number],
                length=length,
                iterations_done=int(convergence.iterations_done[number]),
                stop_reason=stop_reason(convergence, number, stop),
                trace=trace._replace(lengths=trace_lengths),
                seconds=convergence.seconds * share,
                setup_seconds=searched.setup_seconds * share
                + (heuristic.seconds if heuristic else 0),
                device=searched.device,
                layout=batch.layout,
                device_bytes=device_bytes,
                cpu_seconds=searched.cpu_seconds,
            )
        )
    return outcomes


def _measure(searched: Searched, instance: Instance, tours: Cities, claimed: Int64s) -> list[float]:
    """Measures tours on their instance, and refuses one that is not what the search claims."""
    try:
        edges = _edges_of(instance, tours)
    except InputError as error:
        fault = str(error)
    else:
        measured = scale_of(instance).integers(edges).sum(axis=1, dtype=np.int64)
        if (measured == claimed).all():
            return list(map(math.fsum, edges.tolist()))
        wrong = np.argmax(measured != claimed)
        fault = (
            f"its tour of {instance.name} has integer length {measured[wrong]}, "
            f"not {claimed[wrong]}"
        )
    failure = DeviceError if searched.device == "cuda" else RuntimeError
    raise failure(f"{searched.batch.algorithm.name} went wrong on {searched.device}: {fault}")


def _edges_of(instance: Instance, tours: Cities) -> Reals:
    """The distances along each of the tours. Raises `InputError` if one of them is no tour."""
    shaped = tours.shape[1:] == (instance.cities,)
    if not (shaped and (np.sort(tours) == np.arange(instance.cities)).all()):
        for tour in tours:
            instance.length(tour)  # which says what is wrong
    return instance.distances(tours, np.roll(tours, -1, axis=1))
