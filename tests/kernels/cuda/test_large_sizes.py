"""Past 1,024 cities: which layouts are taken, and the memory that a launch plans on."""

from dataclasses import replace

import pytest

from fpaco import InputError, solve
from fpaco.algorithms import ALGORITHMS
from fpaco.algorithms.mmas_rwm_bt.layouts import CUDA_FILE
from fpaco.cuda.launch import cuda_search
from tests.emulation.cards import MODELS
from tests.emulation.host import shared_host
from tests.kernels.cuda.hosts import CURRENT
from tests.kernels.samples import batch_of, scattered

LAYOUTS = {"fpaco": "wide", "mmas-rwm-bt": None}


def test_the_block_layout_is_refused_with_what_would_work():
    refusal = "block layout of fpaco takes at most 1,024; set layout to auto or wide"
    with pytest.raises(InputError, match=refusal):
        solve(scattered(1025), "fpaco", device="cpu", layout="block", candidates=16, iterations=1)


@pytest.mark.parametrize(("name", "megabytes"), [("fpaco", 450), ("mmas-rwm-bt", 1100)])
def test_colonies_share_the_tables_of_the_largest_instance(name, megabytes):
    algorithm, card = ALGORITHMS[name], MODELS["hopper"].card
    instance = scattered(algorithm.max_cities_with_candidates)
    batch = replace(batch_of(name, instance, candidates=16), layout=LAYOUTS[name])
    one, many = (
        cuda_search(algorithm).launch_plan(replace(batch, colonies=batch.colonies * count), card)
        for count in (1, 10)
    )
    assert 4 * instance.cities**2 < one.table_bytes == many.table_bytes
    assert one.table_bytes + one.bytes_per_colony < megabytes * 1e6


def layout_and_tour(name, device):
    outcome = solve(scattered(1200), name, device=device, candidates=16, ants=1, iterations=2)
    return outcome.layout, outcome.tour.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_auto_passes_the_self_test_and_gives_the_cpus_tour(name):
    found = shared_host(CURRENT).call(layout_and_tour, name, "cuda")
    assert found == (LAYOUTS[name], layout_and_tour(name, "cpu")[1])


def test_the_baselines_local_search_holds_the_declared_limit():
    limit = ALGORITHMS["mmas-rwm-bt"].max_cities_with_candidates
    assert f"constexpr int MAX_CITIES = {limit};" in CUDA_FILE.read_text()
