"""A variant's optional functions give the CPU's bits on a GPU, or a message in their own terms."""

from dataclasses import replace

import pytest

from benchmarks.gpu_check.cases import CROWD, make_instance
from fpaco.algorithms.fpaco.layouts import kernels_of
from fpaco.cuda.selftest import ANY_TOUR, first_difference
from fpaco.errors import GpuSetupError, SelfTestError
from fpaco.plugin.heuristic import with_heuristics
from fpaco.search import Batch, Colony
from tests.emulation.cards import MODELS
from tests.emulation.host import Host, shared_host
from tests.kernels.cuda.compiling import compile_for
from tests.kernels.cuda.hosts import CURRENT
from tests.kernels.cuda.test_equality import OVERRUNS, RACES
from tests.kernels.plugin.examples import algorithm_in, edited, outcomes
from tests.kernels.plugin.guide import IDEAS, ideas_module
from tests.kernels.plugin.test_variant import PLANE, batch_of
from tests.needs import ROOT

pytestmark = pytest.mark.slow


def difference(module, instance, layout, settings, chunks=(1, 5, 3), crowded=False):
    """The last colony reaches its target at once, and the second has an instance of its own."""
    algorithm = algorithm_in(module)
    colonies = [Colony(algorithm.resolve(given), seed) for seed, given in enumerate(settings)]
    colonies[1] = colonies[1]._replace(instance=make_instance("plane", instance.cities, seed=9))
    batch = Batch(algorithm, instance, (*colonies, colonies[0]._replace(target=ANY_TOUR)), layout)
    batch = with_heuristics(batch) if algorithm.rule.heuristic else batch
    crowd = replace(batch, colonies=batch.colonies * CROWD)
    return first_difference(replace(batch, stands_for=crowd) if crowded else batch, chunks)


@pytest.mark.parametrize(
    ("machine", "layout", "kind", "given", "crowded"),
    [
        (RACES, "block", "duplicates", {"candidates": 5, "local_search": "2-opt"}, False),
        (OVERRUNS, "block", "asymmetric", {"candidates": 20}, False),
        (RACES, "wide", "plane", {"candidates": 20, "local_search": "3-opt"}, False),
        (OVERRUNS, "wide", "far clusters", {"candidates": 16, "beta": 10}, True),
    ],
    ids=["block", "block, two vectors", "wide", "wide, a thread an ant"],
)
def test_the_guides_ideas_share_a_launch_and_equal_the_cpu(machine, layout, kind, given, crowded):
    settings = [
        {"idea": idea, "ants": 7 if nth % 3 else 31 + nth, "restart_after": 3, **given}
        for nth, idea in enumerate(IDEAS)
    ]
    case = ideas_module(), make_instance(kind, 23, seed=0), layout, settings, (1, 5, 3), crowded
    assert shared_host(machine).call(difference, *case) is None


def test_they_equal_the_cpu_past_1024_cities():
    settings = [{"idea": idea, "ants": 2} for idea in ("Elitist", "Adaptive I-roulette")]
    case = ideas_module(), make_instance("plane", 1030, seed=0), "wide", settings, (3,)
    assert shared_host(OVERRUNS).call(difference, *case) is None


@pytest.mark.parametrize(
    ("job", "layout", "candidates"),
    [("ant_system", "block", 0), ("mmas", "wide", 0), ("heatmap", "block", 6)],
)
def test_the_ready_jobs_equal_the_cpu(job, layout, candidates):
    settings = [{"ants": 4, "candidates": candidates, "alpha": alpha} for alpha in (1, 2, 0)]
    case = ROOT / f"jobs/{job}.py", PLANE, layout, settings
    assert shared_host(RACES).call(difference, *case) is None


@pytest.mark.parametrize(("card", "layout"), [("turing", "wide"), ("hopper", "block")])
def test_all_the_functions_compile_to_exact_code_that_does_not_spill(card, layout):
    batch, card = batch_of(algorithm_in(ideas_module()), {}, layout=layout), MODELS[card].card
    spec = kernels_of(batch, card)[0]
    found = compile_for(card.architecture, spec.code, spec.options)
    assert (found.spilled_bytes, found.inexact_instructions, found.warnings) == (0, set(), [])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            ("stalled > 250", "stalled > 500"),
            r"adapt\(colony, memory, stalled=\d+, spread=.*\) with .*colony.iteration=\d+00.*, "
            "which gives False on the GPU and True on the CPU",
        ),
        (
            ("memory.log_max + log_of", "memory.log_max - log_of"),
            r"adapt\(.*, which sets memory.log_min to \d+.0 on the GPU and -\d+.0 on the CPU",
        ),
        (
            ("iteration % 25", "iteration % 50"),
            r"tour_weight\(colony, rank=(0|-1), quality=0.\d+\) with colony.iteration=\d*[27]5, ",
        ),
    ],
    ids=["a late restart", "the memory", "a late deposit"],
)
def test_a_twin_that_differs_is_named_with_its_arguments(tmp_path, edit, message):
    module = edited("mmas", tmp_path, cuda=[edit])
    with Host(CURRENT) as host, pytest.raises(SelfTestError, match=message):
        host.call(outcomes, module, "cuda", [(PLANE, {"ants": 3})], "block")


def test_a_twin_with_other_arguments_is_named(tmp_path):
    module = edited("mmas", tmp_path, cuda=[("double quality", "float quality")])
    message = r"tour_weight\(const ColonyValues &, int, double\). was referenced but not defined"
    with Host(CURRENT) as host, pytest.raises(GpuSetupError, match=message):
        host.call(outcomes, module, "cuda", [(PLANE, {"ants": 3})], "block")
