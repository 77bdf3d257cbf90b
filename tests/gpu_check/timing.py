"""Times a CUDA search as a sweep would, self-test and warm-up included, and states the aims."""

from dataclasses import dataclass, replace

from fpaco import solving
from fpaco.algorithms import ALGORITHMS
from fpaco.stop import Stop
from tests.cuda.cases import VARIANTS, Variant, make_instance

OURS, BASELINE = "fpaco", "mmas-rwm-bt"
PAPER_SIZE, LARGE_SIZE = 51, 1000
PAPER_ANTS = ALGORITHMS[OURS].defaults["ants"]
SIZES = (PAPER_SIZE, LARGE_SIZE, 14, 105, 200, 500, 25)
"""Those that the aims need come first, in case time runs out."""
SOLO_AIM, BATCHED_AIM, NANOSECONDS_AIM = 3, 20, 1.0


@dataclass(frozen=True)
class Timing:
    variant: Variant
    cities: int
    ants: int
    mode: str
    """`solo`, or `batched` with as many colonies as the card holds at once."""
    seconds: float
    """Of search, if the paper's iterations take longer."""

    def __str__(self):
        return f"{self.variant}, {self.cities} cities, {self.ants} ants, {self.mode}"

    def measure(self):
        algorithm, paper = ALGORITHMS[self.variant.algorithm], ALGORITHMS[OURS]
        shared = {name: paper.defaults[name] for name in ("alpha", "beta", "rho")}
        parameters = algorithm.resolve(shared | {"ants": self.ants})
        request = solving.Request(
            algorithm,
            make_instance("plane", self.cities, 1),
            (solving.Trial(parameters, 0),),
            Stop(paper.iterations, time_limit=self.seconds),
            "cuda",
            self.variant.layout or "auto",
        )
        capacity = solving.capacity(request)
        colonies = capacity if self.mode == "batched" else 1
        trials = tuple(solving.Trial(parameters, seed) for seed in range(colonies))
        outcomes = solving.run(replace(request, trials=trials))
        seconds = sum(outcome.seconds for outcome in outcomes)
        steps = sum(outcome.iterations_done for outcome in outcomes) * self.ants * self.cities
        return {
            **self.variant._asdict(),
            "cities": self.cities,
            "ants": self.ants,
            "mode": self.mode,
            "batch": colonies,
            "batch_capacity": capacity,
            "iterations": outcomes[0].iterations_done,
            "mean_length": sum(outcome.length for outcome in outcomes) / colonies,
            "seconds": seconds,
            "setup_seconds": sum(outcome.setup_seconds for outcome in outcomes),
            "ns_per_step": seconds / steps * 1e9,
        }


def timings(sizes, ants, seconds):
    """The compared algorithms at every size first, and then the others."""
    for compared in (True, False):
        variants = [v for v in VARIANTS if (v.algorithm in (OURS, BASELINE)) == compared]
        for cities in sizes:
            for variant in variants:
                yield Timing(variant, cities, ants, "solo", seconds)
                yield Timing(variant, cities, ants, "batched", seconds)
                if compared and cities == LARGE_SIZE:
                    yield Timing(variant, cities, cities, "solo", seconds)


def aims(rows):
    """Each aim as a ratio of this run's times, with FP-ACO in its faster layout."""

    def best(algorithm, cities, mode, ants=PAPER_ANTS):
        wanted = {"algorithm": algorithm, "cities": cities, "mode": mode, "ants": ants}
        times = (row.get("ns_per_step") for row in rows if wanted.items() <= row.items())
        return min(filter(None, times), default=None)

    def aim(name, theirs, ours, least):
        ratio = theirs / ours if theirs and ours else None
        return {"aim": name, "ratio": ratio, "at_least": least, "met": ratio and ratio >= least}

    def against_baseline(mode, least):
        name = f"{mode}, {PAPER_SIZE} cities: times the speed of {BASELINE}"
        return aim(name, best(BASELINE, PAPER_SIZE, mode), best(OURS, PAPER_SIZE, mode), least)

    def against_a_nanosecond(how, *setting):
        name = f"{how}, {LARGE_SIZE} cities: times the speed of {NANOSECONDS_AIM:g} ns a step"
        return aim(name, NANOSECONDS_AIM, best(OURS, LARGE_SIZE, *setting), 1)

    return [
        against_baseline("solo", SOLO_AIM),
        against_baseline("batched", BATCHED_AIM),
        against_a_nanosecond("solo", "solo"),
        against_a_nanosecond("solo with an ant per city", "solo", LARGE_SIZE),
        against_a_nanosecond("batched", "batched"),
    ]
