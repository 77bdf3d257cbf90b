"""MMAS-RWM-BT on a GPU: uploads a batch, and replays the kernels of mmas.cu as CUDA graphs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.common.cuda import (
    BaseCudaSearch,
    GivenArrays,
    SharedTables,
    instance_count,
    upload_all,
)
from fpaco.algorithms.common.heuristic import log_heuristic_table
from fpaco.algorithms.mmas_rwm_bt import tables
from fpaco.algorithms.mmas_rwm_bt.layouts import (
    blocks_for,
    in_city_order,
    in_lane_order,
    kernels_of,
    width_of,
)
from fpaco.algorithms.mmas_rwm_bt.tables import ANT_BITS, NO_TOUR, ColonyParams
from fpaco.cuda import gpu
from fpaco.cuda.graphs import GraphLauncher, HistoryBuffer, argument_record
from fpaco.cuda.launch import WARP, DeviceProperties, LaunchPlan
from fpaco.search import Batch

COLONY_STATE = np.dtype([("best_length", "i8"), ("iterations", "i8")])
HANDOVER = np.dtype(
    [
        ("ended", COLONY_STATE),
        ("pending", COLONY_STATE),
        ("shortest", "u8", 2),
        ("to_improve", "u8"),
    ]
)
FIRST_HANDOVER = ((NO_TOUR, 0), (NO_TOUR, 0), (2**64 - 1, NO_TOUR << ANT_BITS), 2**64 - 1)
"""The first kernel ends a previous iteration, so this invents one whose best is `NO_TOUR`."""


class CudaSearch(BaseCudaSearch):
    """The `Search` of MMAS-RWM-BT on a GPU."""

    @staticmethod
    def launch_plan(batch: Batch, card: DeviceProperties) -> LaunchPlan:
        cities, ants = batch.instance.cities, batch.max_ants
        kernels = tuple(filter(None, kernels_of(batch, card)))
        # Pheromone, heuristic and weights, since each colony may have its own beta.
        matrices = 4 * cities * (2 * width_of(cities) + _weight_row(cities))
        given = instance_count(batch) * cities * (4 * cities + 2 * WARP)
        tours = 2 * (ants + 2) * cities
        params = 8 * (len(ColonyParams._fields) + 2)
        records = HistoryBuffer.BYTES_PER_COLONY + params + HANDOVER.itemsize
        return LaunchPlan(kernels, blocks_for(ants), matrices + tours + records, given)

    def __init__(self, batch: Batch) -> None:
        given = _given_arrays(batch)
        super().__init__(batch)
        cities, colonies = batch.instance.cities, len(batch.colonies)
        self._has_lists = np.array([c.parameters["candidates"] > 0 for c in batch.colonies])
        self._arrays = {**_device_arrays(batch, given), "history": self._history.ring}
        record = argument_record(
            self._arrays,
            cities=cities,
            max_ants=batch.max_ants,
            history_mask=HistoryBuffer.ROWS - 1,
        )
        kernels = kernels_of(batch, gpu.card())
        build_tours = kernels.build_tours_shared or kernels.build_tours

        def launch_iteration() -> None:
            gpu.launch(kernels.update_pheromone, (blocks_for(cities), colonies), record)
            gpu.launch(build_tours, (blocks_for(batch.max_ants), colonies), record)
            if kernels.improve_tour:
                gpu.launch(kernels.improve_tour, (1, colonies), record)

        gpu.prepare(self.launch_plan(batch, gpu.card()))
        end_chunk = partial(gpu.launch, kernels.keep_best, (1, colonies), record)
        self._run_iterations = GraphLauncher(launch_iteration, end_chunk)

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "pheromone": in_city_order(gpu.download(self._arrays["log_pheromone"])),
            "weights": self._weights(),
            "iteration_best": gpu.download(self._arrays["iteration_bests"]).astype(np.int32),
        }

    def _weights(self) -> NDArray[Any]:
        """The weights in the CPU's order, where a row starts with those of its candidates."""
        stored = gpu.download(self._arrays["weights"])
        colonies, cities, columns = stored.shape
        if columns == WARP:
            return stored
        rows = in_city_order(stored)
        lists = np.zeros_like(rows)
        lists[..., :WARP] = stored.reshape(colonies, -1, WARP)[:, :cities]
        return np.where(self._has_lists[:, None, None], lists, rows)


def _weight_row(cities: int) -> int:
    """WEIGHT_ROW in rows.cuh."""
    return width_of(cities) if cities <= tables.PART_CITIES else WARP


def _given_arrays(batch: Batch) -> GivenArrays:
    """The tables and parameters that the kernels read."""
    distances = SharedTables(lambda instance: tables.geometry_of(instance).distances)
    nearest = SharedTables(lambda instance: tables.geometry_of(instance).nearest.astype(np.uint16))
    width = width_of(batch.instance.cities)
    heuristics = SharedTables(
        lambda instance, beta: in_lane_order(log_heuristic_table(instance, beta, width))
    )
    params = []
    for colony in batch.colonies:
        instance = batch.instance_of(colony)
        nearest.number(instance)
        numbers = distances.number(instance), heuristics.number(instance, colony.parameters["beta"])
        params.append((*tables.params_of(instance, colony), *numbers))
    return {
        "distances": distances,
        "nearest": nearest,
        "log_heuristic": heuristics,
        "params": np.array(params, np.int64),
    }


def _device_arrays(batch: Batch, given: GivenArrays) -> dict[str, gpu.DeviceArray]:
    """What the pointers of records.cuh's `Arrays` point to, in its order, up to the history."""
    cities, colonies = batch.instance.cities, len(batch.colonies)
    any_tour = np.arange(cities, dtype=np.uint16)
    tours = np.tile(any_tour, (colonies, batch.max_ants, 1))
    return {
        **upload_all(given),
        "handovers": gpu.upload(np.array([FIRST_HANDOVER] * colonies, HANDOVER)),
        "log_pheromone": gpu.zeros((colonies, cities, width_of(cities)), np.int32),
        "weights": gpu.zeros((colonies, cities, _weight_row(cities)), np.float32),
        "tours": gpu.upload(tours),
        "best_tours": gpu.upload(np.tile(any_tour, (colonies, 1))),
        "iteration_bests": gpu.zeros((colonies, cities), np.uint16),
    }
