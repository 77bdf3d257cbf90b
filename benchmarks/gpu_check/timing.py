"""Times each CUDA search beside its CPU reference, on the same runs."""

import statistics
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, NamedTuple

from benchmarks.gpu_check.cases import DEFAULT_VARIANTS, card_here, make_instance
from benchmarks.gpu_check.record import Row, kernel_names
from fpaco import solving
from fpaco.algorithms import ALGORITHMS
from fpaco.algorithms.large import LARGE
from fpaco.cuda.launch import cuda_search
from fpaco.search import Batch, Colony, Outcome
from fpaco.stop import Stop

PAPER = ALGORITHMS["fpaco"]
PAPER_ANTS = int(PAPER.defaults["ants"])
MAX_CITIES = 1024
LARGE_SIZE_FACTOR, LARGE_ITERATIONS = 4, 10
"""`fpaco-large` is timed on this many times the largest size, with an ant for each city."""
SIZES = (51, 1000, 200, 16)
"""The timed city counts, the most valuable first in case time runs out."""
STEPS_PER_ANT = 102_000
"""A run's iterations times its cities: the paper's 2,000 iterations at 51 cities."""
REPETITIONS = 3
WARM_UP = Stop(time_limit=0.5)
"""The untimed work before a timing, since a GPU raises its clock only under load."""


class Method(NamedTuple):
    """An algorithm with its sampling rule."""

    algorithm: str
    candidates: int = 0

    def label(self, layout: str | None = None) -> str:
        name = "/".join(filter(None, [self.algorithm, layout]))
        return f"{name} {self.candidates} candidates" if self.candidates else name

    def parameters(self, ants: int) -> dict[str, float]:
        """The paper's setting, which all methods share."""
        shared = {name: PAPER.defaults[name] for name in ("alpha", "beta", "rho")}
        return (
            shared | {"ants": ants} | ({"candidates": self.candidates} if self.candidates else {})
        )


COMPARED = (Method(PAPER.name), Method("mmas-rwm-bt"), Method("mmas-rwm-bt", candidates=32))
"""FP-ACO, and the baseline both with FP-ACO's sampling rule and with its author's."""


@dataclass(frozen=True)
class Timing:
    method: Method
    cities: int
    ants: int
    iterations: int
    mode: Literal["cpu", "solo", "batched"] = "cpu"
    """`batched` has as many colonies as the card holds at once."""
    layout: str | None = None

    def __str__(self) -> str:
        return f"{self.method.label(self.layout)}, {self.cities} cities, {self.mode}"

    def on_gpu(self) -> Iterator["Timing"]:
        """The timings of the same runs on the GPU."""
        for layout in ALGORITHMS[self.method.algorithm].layouts or (None,):
            yield replace(self, mode="solo", layout=layout)
            if self.method.algorithm != LARGE.name:  # whose one colony fills the card
                yield replace(self, mode="batched", layout=layout)

    def colonies(self) -> int:
        return solving.capacity(self._request([0])) if self.mode == "batched" else 1

    def measure(self, on_cpu: Row | None = None) -> Row:
        """The figures of this timing. On a GPU it fails unless it finds the tours of `on_cpu`."""
        colonies = self.colonies()
        # A repetition's first colony has the same seed in every mode.
        requests = [
            self._request(range(first, colonies * REPETITIONS, REPETITIONS))
            for first in range(REPETITIONS)
        ]
        solving.run(replace(requests[0], stop=WARM_UP))
        launches = [solving.run(request) for request in requests]
        row: Row = {
            **vars(self),
            **self.method._asdict(),
            "label": self.method.label(self.layout),
            "batch": colonies,
            "lengths": [outcomes[0].length for outcomes in launches],
            "tour_checksums": [zlib.crc32(outcomes[0].tour.tobytes()) for outcomes in launches],
            "times": self._times(launches),
        }
        del row["method"]
        if on_cpu is None:
            return row
        return beside_cpu(row | {"kernels": _kernels_of(requests[0], self.layout)}, on_cpu)

    def _request(self, seeds: Sequence[int]) -> solving.Request:
        algorithm = ALGORITHMS[self.method.algorithm]
        parameters = algorithm.resolve(self.method.parameters(self.ants))
        return solving.Request(
            algorithm,
            make_instance("plane", self.cities, 1),
            tuple(solving.Trial(parameters, seed) for seed in seeds),
            Stop(self.iterations),
            "cpu" if self.mode == "cpu" else "cuda",
            self.layout or "auto",
        )

    def _times(self, launches: Sequence[Sequence[Outcome]]) -> Row:
        seconds = [sum(outcome.seconds for outcome in outcomes) for outcomes in launches]
        median = statistics.median(seconds)
        steps = len(launches[0]) * self.iterations * self.ants * self.cities
        return {
            "seconds": seconds,
            "ns_per_step": median / steps * 1e9,
            "spread": (max(seconds) - min(seconds)) / median,
        }


@dataclass(frozen=True)
class Workload:
    """The sizes of the timed runs."""

    sizes: tuple[int, ...]
    ants: int
    iterations: int | None = None
    """The iterations of a run. With None they fall with the city count, to keep the steps equal."""

    def cpu_timings(self) -> Iterator[Timing]:
        """The compared methods at every size, and then each other CUDA algorithm at one."""
        methods = dict.fromkeys(Method(variant.algorithm) for variant in DEFAULT_VARIANTS)
        others = [method for method in methods if method not in (*COMPARED, Method(LARGE.name))]
        for cities, method in [*product(self.sizes, COMPARED), *product(self.sizes[:1], others)]:
            iterations = self.iterations or min(PAPER.iterations, STEPS_PER_ANT // cities)
            yield Timing(method, cities, self.ants, iterations)
        cities = LARGE_SIZE_FACTOR * max(self.sizes)
        yield Timing(Method(LARGE.name), cities, cities, self.iterations or LARGE_ITERATIONS)


def beside_cpu(on_gpu: Row, on_cpu: Row) -> Row:
    """A GPU's row with the CPU's time added, or as a failure if its tours are not the CPU's."""
    if on_gpu["tour_checksums"] != on_cpu["tour_checksums"]:
        lengths = f"{on_gpu['lengths']} on the GPU and {on_cpu['lengths']} on the CPU"
        return on_gpu | {"status": "failed", "cause": f"the tours differ, with lengths {lengths}"}
    cpu_time = on_cpu["times"]["ns_per_step"]
    ratio = {"cpu_ns_per_step": cpu_time, "speedup": cpu_time / on_gpu["times"]["ns_per_step"]}
    return on_gpu | {"times": on_gpu["times"] | ratio}


def _kernels_of(request: solving.Request, layout: str | None) -> list[str]:
    colonies = tuple(Colony(trial.parameters, trial.seed) for trial in request.trials)
    batch = Batch(request.algorithm, request.instance, colonies, layout)
    return kernel_names(cuda_search(request.algorithm).launch_plan(batch, card_here()))
