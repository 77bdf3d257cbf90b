"""The arrays of a search on the CPU: those of the colony, and those of each thread."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.heuristic import geometry_of
from fpaco.algorithms.common.local_search import LocalSearch, make_local_search
from fpaco.algorithms.fpaco import tables
from fpaco.algorithms.fpaco.ants import Ants, make_ants, shortest_other_than
from fpaco.algorithms.fpaco.bounds import make_bounds
from fpaco.algorithms.fpaco.kept_tour import KeptTour, make_kept_tour
from fpaco.algorithms.fpaco.nearest import NearestCities, make_nearest
from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.records import (
    CITY_BITS,
    NO_TOUR,
    ChoiceInfo,
    ColonyParams,
    initial_states,
)
from fpaco.algorithms.fpaco.stretches import PLACE_BITS
from fpaco.algorithms.fpaco.tail import SlowPath, make_slow_path
from fpaco.algorithms.fpaco.wave import ANTS_IN_TURN, MAX_VECTORS, Wave, make_unvisited
from fpaco.algorithms.fpaco.weighted_tours import WeightedTours, make_weighted_tours
from fpaco.arrays import Bytes, Cities, Int32s, Int64s, Reals, Words
from fpaco.cpu.jit import inlined
from fpaco.cpu.simd import LAYERS, WIDTH, aligned_zeros
from fpaco.cpu.structs import new_record
from fpaco.cpu.threads import make_barrier, share_of
from fpaco.search import Batch


class OwnRule(NamedTuple):
    """A variant's compiled functions, with their arrays; see plugin/variant_cpu.py.

    An address of 0 leaves that part to FP-ACO's own code.
    """

    begin_address: int
    """Of the start of the update, which takes the colony and runs on one thread."""
    deposit_address: int
    """Of the deposit, which takes the colony and a thread."""
    rows_address: int
    """Of the rest of the update, which takes the colony and a thread's first and end row."""
    choice_address: int
    """Of a function that takes the place of `draw_columns`. Then no ant follows the kept tour."""
    log_pheromone: Int32s
    own_values: Reals
    """Its memory, and then its own parameters."""
    weighted_tours: WeightedTours


NO_OWN_RULE = OwnRule(
    0, 0, 0, 0, np.zeros((0, 0), np.int32), np.zeros(0), make_weighted_tours(0, 0, 0)
)


class SearchState(NamedTuple):
    """All of a colony's arrays, as one argument for compiled code."""

    params: ColonyParams
    state: NDArray[Any]
    """One `COLONY_STATE`."""
    distances: Int32s
    matrices: Matrices
    choice_info: ChoiceInfo
    kept_tour: KeptTour
    bounds: Words
    ants: Ants
    """All the lengths, and at least those tours that may be kept or searched."""
    writes_every_tour: bool
    local_search: LocalSearch
    best_tour: Cities
    own_rule: OwnRule
    threads: int
    barrier: Int64s


class ListScratch(NamedTuple):
    """The arrays with which a thread builds tours from candidate lists."""

    wave: Wave
    unvisited: Bytes
    nearest: NearestCities
    record: Words
    """The stretches of a wave, in the order in which its ants took them."""


class ThreadState(NamedTuple):
    """One thread's share of the rows and of the ants, and its scratch space."""

    is_first: bool
    first_row: int
    end_row: int
    matrices: Matrices
    """A view of those rows, as `choice_info` is."""
    choice_info: ChoiceInfo
    ranks: Words
    first_ant: int
    end_ant: int
    ants: Ants
    """Its own ants, numbered from 0. Threads that shared an array would share cache lines."""
    slow_path: SlowPath
    lists: ListScratch


@inlined
def wanted_ants(colony: SearchState, lengths: Int64s, first: int, end: int) -> tuple[int, int]:
    """The range of these ants whose tours the colony needs.

    That is the one that may be kept or get a local search, if any, unless it asks for every tour.
    """
    if colony.writes_every_tour:
        return first, end
    kept_length = colony.state[0]["restart_best_length"]
    shortest = shortest_other_than(kept_length, lengths, first, end)
    if shortest >= 0 and (lengths[shortest] < kept_length or colony.local_search.depth):
        return shortest, shortest + 1
    return first, first


def check_size(cities: int, candidates: int) -> None:
    """Guards the sizes that the arrays' types set, which the declared limits stay within."""
    assert candidates or cities <= 2**CITY_BITS, "a top-k edge cannot hold such a city"
    assert 2 * cities <= 2**PLACE_BITS, "a stretch cannot hold such a place"
    assert cities * np.iinfo(np.int32).max < NO_TOUR, "a tour could be longer than NO_TOUR"
    assert candidates <= MAX_VECTORS * WIDTH, "a wave cannot hold so many candidates"


def make_colony(batch: Batch) -> SearchState:
    (colony,) = batch.colonies
    cities, candidate_count = batch.instance.cities, tables.candidate_count(batch)
    check_size(cities, candidate_count)
    params, width = tables.params_of(batch, colony), tables.row_length(batch)
    distances = geometry_of(batch.instance).distances
    matrices = Matrices(
        log_pheromone=aligned_zeros((cities, width), np.int32),
        log_heuristic=aligned_zeros((cities, width), np.int32),
        candidates=tables.candidate_lists(batch.instance, candidate_count, colony.heuristic),
        restart_best=np.arange(cities, dtype=np.uint16),
        edge_counts=np.zeros((cities if batch.algorithm.as_printed else 0, width), np.uint32),
    )
    matrices.log_heuristic[:] = tables.heuristic_of(
        batch.instance, colony.parameters["beta"], candidate_count, colony.heuristic
    )
    kept_tour = make_kept_tour(matrices.candidates, distances)
    return SearchState(
        params=params,
        state=initial_states(1),
        distances=distances,
        matrices=matrices,
        choice_info=ChoiceInfo(
            aligned_zeros((cities, LAYERS), np.uint32), aligned_zeros((cities, width), np.uint32)
        ),
        kept_tour=kept_tour,
        bounds=make_bounds(kept_tour),
        ants=make_ants(cities, params.ants),
        writes_every_tour=batch.algorithm.as_printed,
        local_search=make_local_search(colony.parameters, distances),
        best_tour=np.zeros(cities, np.uint16),
        own_rule=NO_OWN_RULE,
        threads=batch.threads,
        barrier=make_barrier(),
    )


def make_thread(batch: Batch, colony: SearchState, thread: int) -> ThreadState:
    matrices = colony.matrices
    cities, width = matrices.log_pheromone.shape
    rows = share_of(cities, thread, colony.threads, WIDTH)
    ants = share_of(colony.params.ants, thread, colony.threads)
    count, has_lists = ants.stop - ants.start, bool(matrices.candidates.size)
    return ThreadState(
        is_first=thread == 0,
        first_row=rows.start,
        end_row=rows.stop,
        matrices=matrices._replace(
            log_pheromone=matrices.log_pheromone[rows],
            log_heuristic=matrices.log_heuristic[rows],
            edge_counts=matrices.edge_counts[rows],
        ),
        choice_info=ChoiceInfo(*(array[rows] for array in colony.choice_info)),
        ranks=aligned_zeros((width // WIDTH, WIDTH, WIDTH), np.uint32),
        first_ant=ants.start,
        end_ant=ants.stop,
        ants=colony.ants if colony.threads == 1 else make_ants(cities, count),
        slow_path=make_slow_path(0 if has_lists else cities, count),
        lists=ListScratch(
            new_record(Wave),
            make_unvisited(cities),
            make_nearest(batch.instance, matrices.candidates),
            np.zeros(has_lists * min(count, ANTS_IN_TURN) * cities + WIDTH, np.uint32),
        ),
    )
