"""NVIDIA's compilers take every kernel, for every card, and make of it what its launch assumes."""

import re
import shutil
import subprocess

import pytest

from benchmarks.gpu_check.cases import VARIANTS, Case, large_cases, placement_cases
from fpaco.cuda.clock import KEEP_BUSY
from fpaco.cuda.launch import COMPILE_OPTIONS, WARP, KernelSpec
from fpaco.source import PACKAGE
from tests.emulation.cards import MODELS
from tests.kernels.cuda.compiling import CARDS, compile_for
from tests.kernels.cuda.covering import MAIN, PLAIN, slow_except

CITIES_AND_ANTS = ((2, 1), (51, 200), (105, 200), (128, 33), (300, 1100), (1024, 200))
CLOSE_TO_SPILLING = [
    *((variant, "volta") for variant in PLAIN if "volta" in CARDS),
    *((variant, CARDS[-1]) for variant in MAIN),
]
"""The code for Volta, and for the cards after Hopper, needs more registers than the others'."""
SOURCES = sorted(PACKAGE.rglob("*.cu"))


def check_kernels(case, model):
    for spec in case.launch_plan(model.card).kernels:
        compiled = compile_for(model.card.architecture, spec.code, spec.options)
        registers, static_shared, local_bytes, most_threads = compiled.kernels[spec.name]
        where = f"{spec.name} in {case}"
        assert not compiled.warnings, where
        assert not compiled.inexact_instructions, where
        assert not compiled.casts_to_shared, where
        assert compiled.spilled_bytes == local_bytes == 0, where
        assert spec.threads % WARP == 0, where
        assert spec.threads <= most_threads, where
        shared_bytes = static_shared + spec.shared_bytes
        assert model.resident_blocks(spec.threads, registers, shared_bytes) >= 1, where


@pytest.mark.parametrize("card", [CARDS[0], CARDS[-1]])
@pytest.mark.parametrize("variant", PLAIN, ids=str)
def test_the_papers_setting_on_the_oldest_and_the_newest_card(variant, card):
    check_kernels(Case(variant, 51, (200,)), MODELS[card])


@pytest.mark.parametrize("variant", slow_except(PLAIN), ids=str)
def test_every_placement_in_shared_memory(variant):
    for case in placement_cases(variant, MODELS["turing"].card):
        check_kernels(case, MODELS["turing"])


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_every_card_with_the_shapes_in_turn(variant):
    """Each variant starts at another shape, so every card meets every shape too."""
    assert min(len(CARDS), len(VARIANTS)) >= len(CITIES_AND_ANTS)
    for turn, card in enumerate(CARDS, VARIANTS.index(variant)):
        cities, ants = CITIES_AND_ANTS[turn % len(CITIES_AND_ANTS)]
        check_kernels(Case(variant, cities, (ants,)), MODELS[card])


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "card"), CLOSE_TO_SPILLING, ids=str)
def test_every_placement_and_shape_where_registers_are_scarce(variant, card):
    for case in placement_cases(variant, MODELS[card].card):
        check_kernels(case, MODELS[card])
    for cities, ants in CITIES_AND_ANTS:
        check_kernels(Case(variant, cities, (ants,)), MODELS[card])


@pytest.mark.slow
@pytest.mark.parametrize("card", [card for card in ("p100", "volta", CARDS[-1]) if card in CARDS])
@pytest.mark.parametrize("variant", [v for v in MAIN if any(large_cases(v))], ids=str)
def test_past_1024_cities(variant, card):
    just_past, *_, largest = large_cases(variant)
    for case in (just_past, largest):
        check_kernels(case, MODELS[card])


def test_every_source_is_in_some_footprint():
    card = MODELS["hopper"].card
    launch_plans = [Case(variant, 51, (200,)).launch_plan(card) for variant in VARIANTS]
    specs = [KEEP_BUSY, *(spec for launch_plan in launch_plans for spec in launch_plan.kernels)]
    assert {spec.cuda_file for spec in specs} == set(SOURCES)


@pytest.mark.parametrize("card", [CARDS[0], CARDS[-1]])
def test_the_kernel_that_warms_a_card_up_compiles(card):
    compiled = compile_for(MODELS[card].card.architecture, KEEP_BUSY.code, KEEP_BUSY.options)
    assert (list(compiled.kernels), compiled.warnings) == ([KEEP_BUSY.name], [])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is only for profiling, and not here")
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_plain_nvcc_takes_each_file(source, tmp_path):
    subprocess.run(["nvcc", "-cubin", source, "-o", tmp_path / "kernel.cubin"], check=True)


def compile_sample(body, options=COMPILE_OPTIONS, bounds=""):
    code = f'extern "C" __global__ void {bounds} sample(float* x) {{ {body} }}'
    return compile_for(90, code, options)


@pytest.mark.parametrize(
    ("body", "options", "instruction"),
    [
        ("x[0] = x[1] * x[2] + x[3];", (), "fma"),
        ("x[0] = x[1] * x[2];", (), "mul"),
        ("x[0] = fmaf(x[1], x[2], x[3]);", COMPILE_OPTIONS, "fma"),
        ("x[0] = __expf(x[1]);", COMPILE_OPTIONS, "ex2.approx"),
        ("x[0] = __fdividef(x[1], x[2]);", COMPILE_OPTIONS, "div.approx"),
        ("atomicAdd(x, 1.0f);", COMPILE_OPTIONS, "atom"),
    ],
)
def test_an_inexact_instruction_is_noticed(body, options, instruction):
    (found,) = compile_sample(body, options).inexact_instructions
    assert found.startswith(instruction)


def test_exact_arithmetic_is_not():
    assert not compile_sample("x[0] = (x[1] * x[2] + x[3]) / x[4];").inexact_instructions


def test_a_cast_to_shared_memory_is_noticed():
    assert compile_sample("x[0] = __cvta_generic_to_shared(*(float**)x);").casts_to_shared


def test_a_spill_is_noticed():
    body = """float kept[80];
        _Pragma("unroll") for (int i = 0; i < 80; i++) kept[i] = x[i * threadIdx.x];
        __syncthreads();
        _Pragma("unroll") for (int i = 0; i < 80; i++) x[i + threadIdx.x] = kept[i];"""
    compiled = compile_sample(body, bounds="__launch_bounds__(1024, 2)")
    assert compiled.spilled_bytes > 0
    assert compiled.kernels["sample"].local_bytes > 0


@pytest.mark.parametrize("card", CARDS)
def test_resources_are_read_as_ptxas_reports_them(card):
    code = """extern "C" __global__ void __launch_bounds__(96) sample(int* x) {
        __shared__ int row[100];
        row[threadIdx.x] = x[0];
        __syncthreads();
        x[1] = row[x[2]];
    }"""
    compiled = compile_for(MODELS[card].card.architecture, code, ())
    registers = int(re.search(r"Used (\d+) registers", compiled.log)[1])
    assert compiled.kernels == {"sample": (registers, 400, 0, 96)}


def test_a_header_with_pragma_once_may_be_included_twice(tmp_path):
    (tmp_path / "once.cuh").write_text("#pragma once\nconstexpr int ONE = 1;\n")
    include = '#include "once.cuh"  // why\n'
    source = tmp_path / "twice.cu"
    source.write_text(2 * include + 'extern "C" __global__ void twice(int* x) { *x = ONE; }')
    assert "twice" in compile_for(90, KernelSpec(source, "twice", (), WARP).code, ()).kernels
