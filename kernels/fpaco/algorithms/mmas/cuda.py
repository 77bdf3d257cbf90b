"""Launches mmas.cu: three kernels an iteration, replayed as CUDA graphs of many iterations."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco import gpu
from fpaco.algorithms.mmas import tables
from fpaco.algorithms.mmas.tables import NO_TOUR, Rule
from fpaco.arrays import Cities, Int64s
from fpaco.launch import WARP, Card, Footprint, KernelSpec
from fpaco.resident import History, Replay, argument_record
from fpaco.search import Batch

SOURCE = Path(__file__).with_name("mmas.cu")
WARPS = 4
"""In a block."""

STANDING = np.dtype(
    [("best_length", "i8"), ("leader_length", "i8"), ("contest", "u8"), ("iteration", "i8")]
)


class CudaSearch:
    @staticmethod
    def footprint(batch: Batch, card: Card) -> Footprint:
        cities, ants = batch.instance.cities, batch.most_ants
        words = tables.words_of(cities)
        kernels = tuple(
            KernelSpec(SOURCE, name, (("WORDS", words),), WARPS * WARP)
            for name in ("build_tours", "update_trails", "keep_best")
        )
        matrices = 3 * 4 * cities * words * WARP  # levels, weights, and at worst its own closeness
        tours = 2 * (ants + 2) * cities
        records = History.BYTES_PER_COLONY + 8 * len(Rule._fields) + STANDING.itemsize + 4
        return Footprint(kernels, _blocks_for(ants), matrices + tours + records)

    def __init__(self, batch: Batch) -> None:
        cities, colonies = batch.instance.cities, len(batch.colonies)
        self._history = History(colonies)
        self._first_iteration = 0
        self._arrays = {**_device_arrays(batch), "history": self._history.ring}
        record = argument_record(
            self._arrays, cities=cities, most_ants=batch.most_ants, history_mask=History.ROWS - 1
        )
        footprint = self.footprint(batch, gpu.card())
        build_tours, update_trails, keep_best = footprint.kernels

        def launch_iteration() -> None:
            gpu.launch(update_trails, (_blocks_for(cities), colonies), record)
            gpu.launch(build_tours, (footprint.blocks_per_colony, colonies), record)
            gpu.launch(keep_best, (1, colonies), record)

        gpu.prepare(footprint)
        self._run_iterations = Replay(launch_iteration)

    def advance(self, first_iteration: int, count: int) -> None:
        self._first_iteration = first_iteration
        self._run_iterations(count)

    def history(self, count: int) -> Int64s:
        return self._history.read(self._first_iteration, count)

    def tours(self) -> Cities:
        return gpu.download(self._arrays["best_tours"])

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "trails": gpu.download(self._arrays["levels"]),
            "weights": gpu.download(self._arrays["weights"]),
            "leader": gpu.download(self._arrays["leaders"]).astype(np.int32),
        }


def _device_arrays(batch: Batch) -> dict[str, gpu.DeviceArray]:
    """What the pointers of records.cuh's `Batch` point to, in its order, up to the history."""
    instance, colonies = batch.instance, len(batch.colonies)
    geometry, cities = tables.geometry_of(instance), instance.cities
    betas, table = np.unique([c.parameters["beta"] for c in batch.colonies], return_inverse=True)
    closeness = np.stack([tables.closeness_table(instance, beta) for beta in betas])
    matrices = (colonies, *closeness.shape[1:])
    rules = [tables.rule_of(instance, colony) for colony in batch.colonies]
    any_tours = np.tile(np.arange(cities, dtype=np.uint16), (colonies, 1))
    return {
        "distances": gpu.upload(geometry.distances),
        "nearest": gpu.upload(geometry.nearest),
        "closeness": gpu.upload(closeness),
        "table": gpu.upload(table.astype(np.int32)),
        "rules": gpu.upload(np.array(rules, np.int64)),
        "standings": gpu.upload(np.array([(NO_TOUR, NO_TOUR, 2**64 - 1, 0)] * colonies, STANDING)),
        "levels": gpu.zeros(matrices, np.int32),
        "weights": gpu.zeros(matrices, np.float32),
        "tours": gpu.zeros((colonies, batch.most_ants, cities), np.uint16),
        "best_tours": gpu.upload(any_tours),
        "leaders": gpu.upload(any_tours),
    }


def _blocks_for(warps: int) -> int:
    return -(-warps // WARPS)
