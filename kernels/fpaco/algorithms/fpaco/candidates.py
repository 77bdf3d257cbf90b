"""One step from a candidate list, for each ant of a wave. Mirrors candidates.cuh.

An ant draws among its city's unvisited candidates, whose weights fill one or two vectors. If it
has visited them all, it takes the nearest unvisited city. So no step looks at all cities.
"""

from fpaco.algorithms.fpaco.choice_info import largest_log_weight, log_weights
from fpaco.algorithms.fpaco.kept_tour import KeptTour
from fpaco.algorithms.fpaco.nearest import NearestCities, choose_nearest
from fpaco.algorithms.fpaco.pheromone import Matrices
from fpaco.algorithms.fpaco.tail import as_fractions, choose_rescaled
from fpaco.algorithms.fpaco.wave import Wave, are_unvisited
from fpaco.arrays import Bytes, Int32s, Words
from fpaco.cpu.jit import compiled, inlined
from fpaco.cpu.simd import (
    LAYERS,
    WIDTH,
    add_floats,
    broadcast,
    group_size,
    item,
    layer,
    less_signed,
    load,
    load_group,
    load_transposed,
    multiply_floats,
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


@inlined
def find_feasible(wave: Wave, unvisited: Bytes, kept: KeptTour, count: int) -> None:
    """Copies the weights of each ant's candidates, with 0 for those that it has visited."""
    for vector in range(len(kept.weights)):
        for turn in range(count):
            row = vector, item(wave.positions, turn), 0
            is_feasible = are_unvisited(unvisited, turn, kept.candidates, row)
            store(wave.feasible, (vector, turn, 0), where(is_feasible, load(kept.weights, row), 0))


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


@inlined
def look_up_edges(wave: Wave, kept: KeptTour, count: int) -> int:
    """Finds the edge in each ant's column. Lists the ants that have none, and counts them."""
    undecided = 0
    for turn in range(count):
        column = item(wave.columns, turn)
        vector = column >> 4 & len(kept.weights) - 1
        edge = vector, item(wave.positions, turn), column & WIDTH - 1
        put(wave.chosen, turn, item(kept.candidates, edge))
        put(wave.edge_lengths, turn, item(kept.edge_lengths, edge))
        put(wave.undecided, undecided, turn)
        undecided += column >> 31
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
    for nth in range(undecided):  # these loads miss the cache, and here they overlap
        turn = item(wave.undecided, nth)
        city = item(kept.cities, item(wave.positions, turn))
        other = item(kept.cities, item(wave.chosen, turn))
        put(wave.edge_lengths, turn, item(distances, (city, other)))
