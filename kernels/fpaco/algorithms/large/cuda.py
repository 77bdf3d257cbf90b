"""`fpaco-large` on a GPU: the host plans each iteration, and large.cu runs its batches of ants.

A restart depends on the last iteration's lengths, and its greedy tour is serial work. So `advance`
waits for each iteration, and the host's steps count as search.
"""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpaco.algorithms.large import ANT_BITS, ants_for, default_ants
from fpaco.algorithms.large.candidates import CANDIDATES, NEIGHBOURS
from fpaco.algorithms.large.oracle import coordinates_of, formula_of
from fpaco.algorithms.large.pheromone import MAX_PHEROMONE, Pheromone, new_pheromone
from fpaco.algorithms.large.preprocess import Problem, preprocess
from fpaco.algorithms.large.schedule import IterationPlan, Schedule
from fpaco.algorithms.large.segments import MAX_SEGMENTS
from fpaco.arrays import Cities, Int64s
from fpaco.cuda import gpu
from fpaco.cuda.graphs import argument_record
from fpaco.cuda.launch import WARP, DeviceProperties, KernelSpec, LaunchPlan
from fpaco.instance import Instance
from fpaco.search import Batch

CUDA_FILE = Path(__file__).with_name("large.cu")
THREADS = 256
MIN_MERGE_THREADS, MAX_MERGE_THREADS = 128, 1024
CITIES_PER_MERGE_THREAD = 16
MAX_RANKING_BLOCKS = 1024
ANTS_PER_RESIDENT_BLOCK = 8
"""A batch waits for its longest ant, so it takes this many for each to keep the card full."""
NO_CITY = -1

ITERATION = np.dtype(
    [(name, "i8") for name in ("seed", "pheromone_key", "length", "best_length", "ants_before")]
    + [(name, "i4") for name in ("number", "batches", "ants", "local_search_only", "evaporation")]
    + [("offers", "i4")]
)
"""records.cuh's `Iteration`."""
EDIT_WORDS = 4 + 4 * MAX_SEGMENTS


class Kernels(NamedTuple):
    run_ants: KernelSpec
    prepare_cities: KernelSpec
    rank_offers: KernelSpec
    merge_edits: KernelSpec


class CudaSearch:
    """The `Search` of `fpaco-large` on a GPU."""

    @staticmethod
    def launch_plan(batch: Batch, card: DeviceProperties) -> LaunchPlan:
        instance = batch.instance
        cities = instance.cities * (1 if instance.symmetric else 2)  # fewer if some are duplicates
        ants = max(ants_for(cities, colony.parameters) for colony in batch.colonies)
        scratch = _scratch_words(cities, max(ants, default_ants(cities)))
        trails = 4 * cities * CANDIDATES + MAX_PHEROMONE + 1
        distances = instance.cities**2 if instance.coordinates is None else 8 * cities
        own, shared = sum(scratch.values()) + trails, distances + 2 * cities * CANDIDATES
        blocks = math.ceil(ants / ANTS_PER_RESIDENT_BLOCK)
        return LaunchPlan(_kernels_of(batch, card), blocks, 4 * own, 4 * shared, any_size=True)

    def __init__(self, batch: Batch) -> None:
        self._colonies, self._kernels = batch.colonies, _kernels_of(batch, gpu.card())
        self._problem = problem = preprocess(batch.instance)
        self._schedules = [Schedule(problem, colony) for colony in batch.colonies]
        pheromones = [new_pheromone(problem.candidates, c.parameters) for c in batch.colonies]
        self._evaporations = [pheromone.evaporation for pheromone in pheromones]
        self._history = np.empty((0, len(batch.colonies)), np.int64)

        given = _given_arrays(batch.instance, problem, pheromones)
        max_ants = max(schedule.max_ants for schedule in self._schedules)
        self._arrays = {name: gpu.upload(array) for name, array in given.items()} | {
            name: gpu.zeros((len(batch.colonies), words), np.uint32)
            for name, words in _scratch_words(problem.cities, max_ants).items()
        }
        self._slots = problem.candidates.cities.shape[1]
        self._record = argument_record(
            self._arrays, cities=problem.cities, slots=self._slots, max_ants=max_ants
        )
        gpu.prepare(self.launch_plan(batch, gpu.card()))

    def advance(self, first_iteration: int, count: int) -> None:
        self._history = np.empty((count, len(self._schedules)), np.int64)
        with gpu.host_clock.stopped():  # or this would count as set-up too
            for row in range(count):
                self._iterate(first_iteration + row)
                self._history[row] = [schedule.best_length for schedule in self._schedules]

    def history(self, count: int) -> Int64s:
        return self._history[:count]

    def tours(self) -> Cities:
        orders = gpu.download(self._arrays["best_orders"])
        return np.stack([self._problem.instance_tour(order) for order in orders])

    def state(self) -> Mapping[str, NDArray[Any]]:
        return {
            "order": gpu.download(self._arrays["orders"]),
            "pheromone": gpu.download(self._arrays["pheromone"]),
            "weights": gpu.download(self._arrays["roulettes"])[:, :, 1, : self._slots],
        }

    def _iterate(self, iteration: int) -> None:
        plans = {
            colony: schedule.begin(iteration)
            for colony, schedule in enumerate(self._schedules)
            if not schedule.reached_target
        }
        if not plans:
            return
        self._send(iteration, plans)
        self._launch(plans.values())
        gpu.wait_within_work()
        lengths = gpu.download(self._arrays["iterations"]).view(ITERATION)["length"]
        for colony, plan in plans.items():
            self._schedules[colony].end(plan, lengths[colony].item())

    def _send(self, iteration: int, plans: Mapping[int, IterationPlan]) -> None:
        """Uploads the colonies' plans and new tours. A colony with no plan gets no batches."""
        records = np.zeros((len(self._schedules), 1), ITERATION)
        for colony, plan in plans.items():
            if plan.restart is not None:
                gpu.overwrite(self._arrays["orders"][colony], plan.restart)
            schedule = self._schedules[colony]
            records[colony] = (
                *(self._colonies[colony].seed, plan.pheromone_key),
                *(schedule.length, schedule.best_length, plan.ants_before, iteration),
                *(plan.batches, plan.ants, plan.local_search_only, self._evaporations[colony], 0),
            )
        gpu.overwrite(self._arrays["iterations"], records.view(np.uint32))

    def _launch(self, plans: Collection[IterationPlan]) -> None:
        kernels, factor = self._kernels, np.float64(self._problem.oracle.factor)
        for batch in range(max(plan.batches for plan in plans)):
            ants = max(plan.ants for plan in plans if batch < plan.batches)
            for kernel, blocks in (
                (kernels.prepare_cities, math.ceil(self._problem.cities / THREADS)),
                (kernels.run_ants, ants),
                (kernels.rank_offers, min(math.ceil(ants / WARP), MAX_RANKING_BLOCKS)),
                (kernels.merge_edits, 1),
            ):
                grid = (blocks, len(self._schedules))
                gpu.launch(kernel, grid, self._record, factor, np.int32(batch))


def _kernels_of(batch: Batch, card: DeviceProperties) -> Kernels:
    instance = (batch.stands_for or batch).instance
    macros = (
        ("FORMULA", int(formula_of(instance))),
        ("AXES", _axes_of(instance)),
        ("MAX_CITIES", batch.algorithm.max_cities or 0),
        ("MAX_ANTS", 1 << ANT_BITS),
    )
    wanted = 1 << (instance.cities // CITIES_PER_MERGE_THREAD).bit_length()
    # After Hopper, the merge needs more registers than a full block leaves a thread.
    most = MAX_MERGE_THREADS if card.architecture < 100 else MAX_MERGE_THREADS // 2
    merge_threads = min(max(wanted, MIN_MERGE_THREADS), most)
    threads = (WARP, THREADS, THREADS, merge_threads)
    named = zip(Kernels._fields, threads, strict=True)
    return Kernels(*(KernelSpec(CUDA_FILE, name, macros, each) for name, each in named))


def _axes_of(instance: Instance) -> int:
    """The coordinates of a point. A place on the Earth has three, and a matrix's go unused."""
    if instance.coordinates is None:
        return 2
    return 3 if instance.metric.spherical else instance.metric.axes


def _given_arrays(
    instance: Instance, problem: Problem, pheromones: Collection[Pheromone]
) -> dict[str, NDArray[Any]]:
    """The arrays of records.cuh's `Arrays` that the host fills, in its order."""
    candidates = problem.candidates
    points = coordinates_of(problem.oracle)
    roulettes = np.zeros((len(pheromones), problem.cities, 2, CANDIDATES), np.int32)
    roulettes[:, :, 0] = NO_CITY
    roulettes[:, :, 0, : candidates.cities.shape[1]] = candidates.cities
    return {
        # A point's size is a multiple of 16 bytes.
        "points": points[:, :2] if _axes_of(instance) == 2 else np.pad(points, ((0, 0), (0, 1))),
        "matrix": problem.oracle.matrix,
        "candidates": np.stack(candidates, axis=-1).astype(np.int32),
        "heuristic": np.stack([pheromone.heuristic for pheromone in pheromones]),
        "powers": np.stack([pheromone.powers for pheromone in pheromones]),
        "pheromone": np.stack([pheromone.tau for pheromone in pheromones]),
        "roulettes": roulettes,
    }


def _scratch_words(cities: int, max_ants: int) -> dict[str, int]:
    """The other arrays of `Arrays`, each with the 32-bit words that a colony has of it."""
    return {
        "iterations": ITERATION.itemsize // 4,
        **dict.fromkeys(("orders", "best_orders", "moved"), cities),
        "visits": 4 * cities,
        "neighbours": 2 * NEIGHBOURS * cities,
        "edits": EDIT_WORDS * max_ants,
        "offers": 2 * max_ants,
        "rankings": max_ants,
    }
