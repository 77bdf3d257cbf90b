"""One step from a candidate list, for each ant of a wave. Mirrors candidates.cuh.

An ant draws among its city's unvisited candidates, whose weights fill one or two vectors. If it
has visited them all, it takes the nearest unvisited city. So no step looks at all cities.
"""

from fpaco.algorithms.fpaco.choice_info import largest_log_weight, log_weights
from fpaco.algorithms.fpaco.kept_tour import KeptTour
from fpaco.algorithms.fpaco.nearest import NearestCities, choose_nearest, prefetch_nearest
from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.tail import as_fractions, choose_rescaled
from fpaco.algorithms.fpaco.wave import MEDIUM_SET, SMALL_SET, Wave
from fpaco.arrays import Bytes, Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    WIDTH,
    add_floats,
    broadcast,
    group_size,
    item,
    lane_numbers,
    layer,
    less_signed,
    list_lanes,
    load,
    load_group,
    load_transposed,
    look_up_bits,
    multiply_floats,
    never_inline,
    prefetch,
    prefix_sum_of_layers,
    put,
    store,
    store_group,
    to_bits,
    where,
)
from fpaco.numerics.rng import draw_from_halves
from fpaco.numerics.weights import FAINT, weight_below


@compiled
def weigh_candidates(matrices: Matrices, weights: Words) -> None:
    """Computes each candidate's weight tau^alpha eta^beta, relative to its row's heaviest."""
    cities, columns = weights.shape
    for city in range(cities):
        heaviest = largest_log_weight(matrices, city, columns)
        for first in range(0, columns, WIDTH):
            gaps = heaviest - log_weights(matrices, city, first)
            store(weights, (city, first), weight_below(gaps))


@compiled
def find_feasible(wave: Wave, unvisited: Bytes, kept: KeptTour, count: int) -> None:
    """Copies the weights of each ant's candidates, with 0 for those that it has visited."""
    never_inline()
    if unvisited.shape[1] == SMALL_SET:
        _find_feasible(wave, unvisited, kept, count, SMALL_SET)
    elif unvisited.shape[1] == MEDIUM_SET:
        _find_feasible(wave, unvisited, kept, count, MEDIUM_SET)
    else:
        _find_feasible(wave, unvisited, kept, count, 0)


@inlined
def _find_feasible(wave: Wave, unvisited: Bytes, kept: KeptTour, count: int, size: int) -> None:
    for vector in range(len(kept.weights)):
        for turn in range(count):
            row = vector, item(wave.positions, turn) * WIDTH
            prefetch(kept.edge_lengths, row)
            is_feasible = look_up_bits(unvisited, (turn, 0), kept.candidates, row, size)
            store(wave.feasible, (vector, turn, 0), load(kept.weights, row) & is_feasible)


@inlined
def draw_columns(wave: Wave, vectors: int, first_turn: int, end_turn: int) -> None:
    """Spins the roulette wheels, with an ant in each lane. One that is too faint gives no column.

    The sums are those of `prefix_sum`, vector after vector, which is an order that a warp can take.
    """
    for first in range(first_turn, end_turn, group_size()):
        total = broadcast(0)
        for vector in range(vectors):
            early = prefix_sum_of_layers(load_transposed(wave.feasible, (vector, first, 0)))
            late = prefix_sum_of_layers(load_transposed(wave.feasible, (vector, first, LAYERS)))
            late = add_floats(late, layer(early, LAYERS - 1))
            if vector:
                early, late = add_floats(early, total), add_floats(late, total)
            for nth in range(LAYERS):
                store_group(wave.ends, (vector * WIDTH + nth, 0), layer(early, nth))
                store_group(wave.ends, (vector * WIDTH + LAYERS + nth, 0), layer(late, nth))
            total = layer(late, LAYERS - 1)

        low, high = load_group(wave.low_keys, first), load_group(wave.high_keys, first)
        hits = multiply_floats(as_fractions(draw_from_halves(low, high, 0)), total)
        columns = broadcast(vectors * WIDTH)
        for vector in range(vectors):
            for nth in range(WIDTH):
                end = load_group(wave.ends, (vector * WIDTH + nth, 0))
                columns = columns + less_signed(hits, end)  # which is -1 where it holds
        store_group(wave.columns, first, columns | less_signed(total, FAINT))


@compiled
def draw_all_columns(wave: Wave, vectors: int, count: int) -> None:
    """`draw_columns` for a whole wave."""
    never_inline()
    if vectors == 1:  # as a constant, it keeps the sums in registers
        draw_columns(wave, 1, 0, count)
    else:
        draw_columns(wave, vectors, 0, count)


@compiled
def look_up_edges(wave: Wave, kept: KeptTour, nearest: NearestCities, count: int) -> int:
    """Finds the edge in each ant's column. Lists the ants that have none, and counts them."""
    never_inline()
    undecided = 0
    for first in range(0, count, group_size()):
        columns = load_group(wave.columns, first)
        rows = load_group(wave.positions, first) * WIDTH
        rows += where(columns >> 4 == 1, kept.weights.shape[1], 0)
        store_group(wave.entries, first, rows + (columns & WIDTH - 1))
        has_none = columns & less_signed(lane_numbers(), count - first)
        undecided += list_lanes(wave.undecided, undecided, has_none, first)
    for nth in range(undecided):
        prefetch_nearest(nearest, item(wave.positions, item(wave.undecided, nth)))
    for turn in range(count):
        entry = 0, item(wave.entries, turn)  # it may run on into the second vector's row
        put(wave.chosen, turn, item(kept.candidates, entry))
        put(wave.edge_lengths, turn, item(kept.edge_lengths, entry))
    return undecided


@inlined
def choose_without_wheel(
    wave: Wave,
    unvisited: Bytes,
    kept: KeptTour,
    nearest: NearestCities,
    matrices: Matrices,
    distances: Int32s,
    undecided: int,
) -> None:
    """Finds an edge for the ants whose candidates are all visited, or all too faint."""
    searching = 0
    for nth in range(undecided):
        turn, columns = item(wave.undecided, nth), 0
        for vector in range(len(kept.weights)):
            columns |= to_bits(0 - load(wave.feasible, (vector, turn, 0))) << vector * WIDTH
        if columns:
            put(wave.unvisited_columns, (0, turn), columns)
            city = item(kept.cities, item(wave.positions, turn))
            random = draw_from_halves(item(wave.low_keys, turn), item(wave.high_keys, turn), 0)
            column = choose_rescaled(matrices, city, random, wave.unvisited_columns, turn)
            put(wave.chosen, turn, item(kept.positions, item(matrices.candidates, (city, column))))
        else:
            put(wave.searching, searching, turn)
            searching += 1
    choose_nearest(wave, unvisited, kept, nearest, searching)
    for nth in range(undecided):
        prefetch(distances, _chosen_edge(wave, kept, item(wave.undecided, nth)))


@inlined
def measure_edges(wave: Wave, kept: KeptTour, distances: Int32s, undecided: int) -> None:
    """Looks up the edges of `choose_without_wheel`. They miss the cache, so this comes later."""
    for nth in range(undecided):
        turn = item(wave.undecided, nth)
        put(wave.edge_lengths, turn, item(distances, _chosen_edge(wave, kept, turn)))


@inlined
def _chosen_edge(wave: Wave, kept: KeptTour, turn: int) -> tuple[int, int]:
    return item(kept.cities, item(wave.positions, turn)), item(kept.cities, item(wave.chosen, turn))
