"""Proves the optima of small instances that have no published one, and caches the results."""

import json
import logging
import math
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fpaco.cache import writable_cache
from fpaco.instance import Instance
from fparun.support.atomic import save_atomically
from fparun.support.printable import listed

MAX_PROOF_CITIES = 200
MAX_PROOF_SECONDS = 60.0
IDLE_SECONDS = 5
"""A proving process ends after this long without work, even if its parent was killed."""

log = logging.getLogger(__name__)


class _Attempt(NamedTuple):
    """The result of a proof: an optimal tour and its length, or else the cause of its failure."""

    optimum: float | None = None
    tour: list[int] | None = None
    failure: str | None = None


def with_proved_optima(instances: Sequence[Instance], deadline: float = math.inf) -> list[Instance]:
    """The instances with the optima that are known, or proved by `deadline` (`time.monotonic`)."""
    unknown = [instance for instance in instances if instance.optimum is None]
    small = [instance for instance in unknown if instance.cities <= MAX_PROOF_CITIES]
    if large := [instance for instance in unknown if instance.cities > MAX_PROOF_CITIES]:
        log.info(
            "No optimum is known for %s, and only those of up to %d cities are proved",
            listed(each.name for each in large),
            MAX_PROOF_CITIES,
        )
    attempts = {instance: _cached_attempt(instance) for instance in small}
    if missing := [instance for instance in small if attempts[instance] is None]:
        attempts |= zip(missing, _prove_all(missing, deadline), strict=True)
    _warn_of_failures(attempts)
    return [
        replace(instance, optimum=attempt.optimum)
        if (attempt := attempts.get(instance))
        else instance
        for instance in instances
    ]


def _prove_all(instances: list[Instance], deadline: float) -> Iterator[_Attempt | None]:
    """Yields each instance's attempt, from a process on each core."""
    # Unlike multiprocessing, loky does not run the caller's script again in each process.
    from loky import ProcessPoolExecutor, cpu_count

    log.info(
        "Proving the optimum of %s (at most %g s each)",
        listed(each.name for each in instances),
        MAX_PROOF_SECONDS,
    )
    prove = partial(_prove, seconds=MAX_PROOF_SECONDS, deadline=deadline)
    processes = min(cpu_count(only_physical_cores=True), len(instances))
    if processes == 1:
        yield from map(prove, instances)
        return
    pool = ProcessPoolExecutor(processes, timeout=IDLE_SECONDS, initializer=_ignore_ctrl_c)
    try:
        # Not `pool.map`: it cancels its futures on Ctrl-C, and loky then fails to end them.
        futures = [pool.submit(prove, instance) for instance in instances]
        yield from (future.result() for future in futures)
    finally:
        pool.shutdown(kill_workers=True)


def _ignore_ctrl_c() -> None:
    """Leaves an interrupt to the parent, which ends its processes without their tracebacks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _prove(instance: Instance, seconds: float, deadline: float) -> _Attempt | None:
    """Solves the instance exactly, and caches the attempt. None if the deadline cuts it short."""
    if time.monotonic() >= deadline:
        return None
    from fparun.instances.exact import UnprovedError, shortest_tour  # SciPy is slow to import

    try:
        tour = shortest_tour(instance, min(seconds, deadline - time.monotonic()))
        attempt = _Attempt(instance.length(tour), tour.tolist())
    except UnprovedError as error:
        if time.monotonic() >= deadline:
            return None
        attempt = _Attempt(failure=str(error))
    with suppress(OSError):  # a full disk costs only the next proof's time
        save_atomically(_cache_file(instance), json.dumps(attempt._asdict()).encode())
    return attempt


def _cached_attempt(instance: Instance) -> _Attempt | None:
    """The attempt in the cache, or None if its file is missing or damaged."""
    with suppress(OSError, ValueError, TypeError):
        optimum, tour, failure = _Attempt(**json.loads(_cache_file(instance).read_text()))
        if tour is None and isinstance(failure, str):
            return _Attempt(failure=failure)
        if tour and instance.length(tour) == optimum:
            return _Attempt(optimum, tour)
    return None


def _cache_file(instance: Instance) -> Path:
    return writable_cache("optima") / f"{instance.digest}.json"


def _warn_of_failures(attempts: dict[Instance, _Attempt | None]) -> None:
    for instance, attempt in attempts.items():
        if attempt and attempt.failure:
            log.warning(
                "the optimum of %s is not proved, so it has no gaps: %s. To try again, delete %s",
                instance.name,
                attempt.failure,
                _cache_file(instance),
            )
    if postponed := [instance for instance, attempt in attempts.items() if attempt is None]:
        log.warning(
            "the time ran out before the optimum of %s was proved",
            listed(each.name for each in postponed),
        )
