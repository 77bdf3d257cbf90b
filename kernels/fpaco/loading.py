"""Imports an algorithm's CPU search on first use, and compiles it before anything is timed."""

import inspect
import logging
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from fpaco.algorithm import Algorithm
from fpaco.instance import Instance
from fpaco.search import Batch, Colony, Search
from fpaco.source import PACKAGE

log = logging.getLogger(__name__)


@cache
def cpu_search(algorithm: Algorithm) -> type[Search]:
    """The CPU search, ready to run. One iteration on a tiny instance compiles all of it."""
    from fpaco.cpu.jit import compiling_once

    def announce() -> None:
        log.info("Compiling %s for this CPU; this happens once per machine.", algorithm.name)

    if algorithm.variant_of:  # a variant runs inside the built-in algorithm's cached loop
        cpu_search(algorithm.variant_of)
    search: type[Search] = resolve_name(algorithm.searches["cpu"])
    tiny = Instance.from_coordinates([(city, city * city % 17) for city in np.arange(16)])
    module = Path(inspect.getfile(search))
    cached = not module.is_relative_to(PACKAGE / "plugin")  # a plugin's code is never cached
    with compiling_once(module, announce) if cached else nullcontext():
        search(Batch(algorithm, tiny, (Colony(algorithm.defaults, seed=0),))).advance(0, 1)
    return search
