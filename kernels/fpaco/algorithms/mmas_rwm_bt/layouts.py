"""How a batch is laid out on a GPU: its kernels, their shared memory, and the order of a row."""

from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fpaco.algorithms.common.local_search import LOCAL_SEARCH_THREADS, depth_of
from fpaco.algorithms.mmas_rwm_bt.tables import PART_CITIES, words_of
from fpaco.cuda.launch import WARP, DeviceProperties, KernelSpec
from fpaco.search import Batch

CUDA_FILE = Path(__file__).with_name("mmas.cu")
WARPS = 4
"""The warps in a block."""
THREADS = WARPS * WARP
REGISTERS_BY_WORDS = {4: 40, 8: 56, 16: 64, 32: 96}
"""Per thread: enough for tour construction not to spill, for rows of up to so many words."""
SPARE_REGISTERS = 8
"""Without these, the code for cards before Turing and after Hopper spills. Volta needs more."""
REGISTERS_PER_MULTIPROCESSOR = 65536
SHARED_OVERHEAD = 1024 + 256
"""Bytes per block: the driver's reserve, and rounding."""


class Kernels(NamedTuple):
    build_tours: KernelSpec
    """Needs little or no shared memory, so it decides how many colonies a card holds."""
    update_pheromone: KernelSpec
    keep_best: KernelSpec
    build_tours_shared: KernelSpec | None
    """Takes the place of `build_tours` if the card has room for all its blocks at once."""
    improve_tour: KernelSpec | None


def kernels_of(batch: Batch, card: DeviceProperties) -> Kernels:
    cities = batch.instance.cities
    (parts, words), depth = _shape_of(cities), depth_of(batch.parameters)
    macros = (
        ("WORDS", words),
        ("PARTS", parts),
        ("RESIDENT_BLOCKS", _resident_blocks(words, card)),
        ("LOCAL_SEARCH", depth),
    )

    def kernel(name: str, shared_bytes: int = 0) -> KernelSpec:
        return KernelSpec(CUDA_FILE, name, macros, THREADS, shared_bytes)

    list_row, whole_row = (4 + 2) * WARP, 4 * width_of(cities)  # a candidate is a weight and a city
    whole = batch.stands_for or batch
    colonies = (*batch.colonies, *whole.colonies)
    needed = cities * max(list_row if c.parameters["candidates"] else whole_row for c in colonies)
    resident = -(-len(whole.colonies) * blocks_for(whole.max_ants) // card.multiprocessors)
    room = min(card.shared_per_multiprocessor // resident - SHARED_OVERHEAD, card.shared_per_block)
    return Kernels(
        kernel("build_tours"),
        kernel("update_pheromone"),
        kernel("keep_best"),
        kernel("build_tours_shared", needed) if needed <= room and parts == 1 else None,
        KernelSpec(CUDA_FILE, "improve_tour", macros, LOCAL_SEARCH_THREADS) if depth else None,
    )


def blocks_for(warps: int) -> int:
    return -(-warps // WARPS)


def width_of(cities: int) -> int:
    """The length of a row on the GPU: whole vectors for every lane, as in rows.cuh."""
    (parts, words), vector = _shape_of(cities), _vector_of(cities)
    return parts * -(-words // vector) * vector * WARP


def in_lane_order(matrices: NDArray[Any]) -> NDArray[Any]:
    """[..., city, `width_of`] as the GPU keeps it, with the words of a vector side by side."""
    *outer, cities, _ = matrices.shape
    vectors = matrices.reshape(*outer, cities, -1, _vector_of(cities), WARP)
    return vectors.swapaxes(-1, -2).reshape(matrices.shape)


def in_city_order(matrices: NDArray[Any]) -> NDArray[Any]:
    """Undoes `in_lane_order`."""
    *outer, cities, _ = matrices.shape
    vectors = matrices.reshape(*outer, cities, -1, WARP, _vector_of(cities))
    return vectors.swapaxes(-1, -2).reshape(matrices.shape)[..., : words_of(cities) * WARP]


def _shape_of(cities: int) -> tuple[int, int]:
    """The parts of a row, and a lane's words in each. Several parts are equal, in whole vectors."""
    parts = -(-cities // PART_CITIES)
    vector = _vector_of(cities) if parts > 1 else 1
    return parts, -(-words_of(cities) // (parts * vector)) * vector


def _resident_blocks(words: int, card: DeviceProperties) -> int:
    registers = next(count for most, count in REGISTERS_BY_WORDS.items() if words <= most)
    if not 75 <= card.architecture <= 90:
        registers += SPARE_REGISTERS * (2 if card.architecture == 70 else 1)
    threads = min(REGISTERS_PER_MULTIPROCESSOR // registers, card.threads_per_multiprocessor)
    return threads // THREADS


def _vector_of(cities: int) -> int:
    """The words that a lane loads at once."""
    words = words_of(cities)
    return words if words < 3 else 4
