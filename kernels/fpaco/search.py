"""What a search is given, what it must do, and the outcome of a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from fpaco.algorithm import Algorithm, Parameters
from fpaco.arrays import Cities, Int64s, Reals
from fpaco.instance import Instance
from fpaco.stop import StopReason

MAX_CHUNK = 4096
"""The most iterations that one call of `advance` is asked for."""


@dataclass(frozen=True, eq=False)
class OwnHeuristic:
    """What a variant's `heuristic` gave for an instance, in the form that a search reads."""

    candidates: Cities
    """[city, place]: each city's best edges. It has no columns unless there are candidates."""
    log_eta: Reals
    """[city, column]: log2(eta) of the edge to each candidate, or else to each city."""
    seconds: float
    """The wall time of the call to `heuristic`."""

    @property
    def nbytes(self) -> int:
        return self.candidates.nbytes + self.log_eta.nbytes


class Colony(NamedTuple):
    """One run within a batch: its parameters, seed and target."""

    parameters: Parameters
    seed: int
    target: int = 0
    """The colony stops after the iteration in which its best integer length falls to this."""
    instance: Instance | None = None
    """Its own instance, if that is not the batch's; see `Algorithm.several_instances`."""
    heuristic: OwnHeuristic | None = None
    """None stands for 1 / distance. A compile or a self-test uses that on cities of its own."""


@dataclass(frozen=True)
class Batch:
    """Colonies that advance together, on instances of one size. On the CPU there is one colony."""

    algorithm: Algorithm
    instance: Instance
    colonies: tuple[Colony, ...]
    layout: str | None = None
    stands_for: "Batch | None" = None
    """In a self-test, the batch whose kernels these colonies must run on."""
    threads: int = 1
    """The threads of a search on the CPU, which change no result."""

    @property
    def parameters(self) -> Parameters:
        """The first colony's parameters. All colonies agree on the `kernel_parameters`."""
        return self.colonies[0].parameters

    @cached_property
    def max_ants(self) -> int:
        return max(int(colony.parameters["ants"]) for colony in self.colonies)

    @property
    def estimated_seconds(self) -> float:
        """Rough seconds for one iteration of every colony on one core, or 0 if that is unknown."""
        estimate = partial(self.algorithm.estimated_seconds, self.instance.cities)
        return sum(estimate(colony.parameters) for colony in self.colonies)

    def instance_of(self, colony: Colony) -> Instance:
        return colony.instance or self.instance

    def alone(self, colony: Colony) -> "Batch":
        """The batch of one of its colonies, as the CPU takes it."""
        colonies = (colony._replace(instance=None),)
        return Batch(self.algorithm, self.instance_of(colony), colonies, threads=self.threads)


class Search(Protocol):
    """The state of a batch. Making it is set-up; only `advance` is timed."""

    def __init__(self, batch: Batch) -> None: ...

    def advance(self, first_iteration: int, count: int) -> None:
        """Runs iterations, counted from 0. On a GPU this only queues them."""

    def history(self, count: int) -> Int64s:
        """The best integer length after each iteration of the last call: [iteration, colony].

        Entries after the iteration in which a colony reached its target are ignored.
        """

    def tours(self) -> Cities:
        """The best tour so far: [colony, position]."""

    def state(self) -> Mapping[str, NDArray[Any]]:
        """The pheromone and all else that must match between devices, each [colony, ...]."""


class Trace(NamedTuple):
    """The iterations, counted from 1, that improved on the best tour: when, and to what length."""

    iterations: Int64s
    seconds: Reals
    lengths: Reals


class ColonyHistory(NamedTuple):
    """The fields of `Outcome` that show what went on inside a colony."""

    history: dict[str, NDArray[Any]]
    pheromone: Reals
    pheromone_floor: Reals


@dataclass(frozen=True)
class Outcome:
    """The result of one run."""

    tour: Cities
    length: float
    """Measured on the instance itself, not taken from the search."""
    iterations_done: int
    stop_reason: StopReason
    trace: Trace
    seconds: float
    """The search alone: CPU time, wall time with `threads`, or an equal share of a GPU's launch."""
    setup_seconds: float
    device: str
    layout: str | None
    device_bytes: int | None = None
    """The GPU memory of its arrays, or in a batch its equal share. None on the CPU."""
    cpu_seconds: float | None = None
    """The search's CPU time, over all its threads. None on a GPU."""
    history: dict[str, NDArray[Any]] | None = None
    """If asked for: arrays of the lengths and of the pheromone's limits, by iteration."""
    pheromone: Reals | None = None
    """With `history`: the final tau of each edge, or 0 where there is none."""
    pheromone_floor: Reals | None = None
    """With `history`: the tau at or below which the last update compensated each edge."""

    @property
    def best_iteration(self) -> int:
        return int(self.trace.iterations[-1])


Progress = Callable[[int, float], None]
"""Called with the iterations and seconds after each chunk. `StopIteration` ends the search."""
