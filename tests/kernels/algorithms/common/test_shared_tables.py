"""The memory that a launch's tables take, on the card and on the host."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from fpaco.algorithms import ALGORITHMS
from fpaco.cuda.launch import cuda_search
from fpaco.search import Batch, Colony
from tests.emulation.cards import MODELS
from tests.kernels.samples import scattered

MB = 2**20


@pytest.mark.parametrize(("name", "layout"), [("fpaco", "wide"), ("mmas-rwm-bt", None)])
def test_the_plan_of_one_colony_allows_for_others_with_their_own_beta(name, layout):
    algorithm, card = ALGORITHMS[name], MODELS["hopper"].card
    colonies = tuple(Colony(algorithm.resolve({"beta": beta}), 0) for beta in range(10))
    batch = Batch(algorithm, scattered(1000), colonies, layout)
    probed, launched = (
        cuda_search(algorithm).launch_plan(replace(batch, colonies=colonies[:count]), card)
        for count in (1, 10)
    )
    assert probed.table_bytes == launched.table_bytes
    assert probed.bytes_per_colony == launched.bytes_per_colony


@pytest.mark.parametrize("count", [1, 2, 3, 20])
def test_any_number_of_tables_reach_the_card_through_bounded_memory(count, monkeypatch):
    from fpaco.algorithms.common import cuda
    from fpaco.cuda import gpu

    card = np.empty((count, MB), np.uint8)
    monkeypatch.setattr(cuda, "MAX_HELD_BYTES", 2 * MB)
    monkeypatch.setattr(gpu, "zeros", lambda shape, kind: card.view(kind).reshape(shape))
    monkeypatch.setattr(gpu, "overwrite", np.copyto)
    monkeypatch.setattr(gpu, "upload", lambda table: np.copyto(card, table) or card)
    tables = cuda.SharedTables(lambda value: np.full(MB, value, np.uint8))
    tracemalloc.start()
    try:
        numbers = [tables.number(value) for value in [*range(1, count + 1)] * 2]
        uploaded = cuda.upload_all({"tables": tables})["tables"]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert uploaded[numbers, -1].tolist() == [*range(1, count + 1)] * 2
    assert peak < 5 * MB
