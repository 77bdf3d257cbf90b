"""An algorithm from nothing, on the CPU, on a GPU, or on both."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.gpu_check.cases import make_instance
from fpaco.cuda.devices import choose_device
from fpaco.cuda.launch import KernelSpec
from fpaco.errors import InputError, SelfTestError
from fpaco.instance import Instance
from fpaco.stop import Stop
from tests.emulation.host import Host
from tests.kernels.cuda.compiling import compile_for
from tests.kernels.cuda.hosts import CURRENT
from tests.kernels.plugin.examples import algorithm_in, edited, outcomes

FIRST, SECOND = (make_instance("plane", 20, seed) for seed in (0, 1))
RUNS = [(FIRST, {"moves": 3}), (SECOND, {"moves": 100}), (FIRST, {"moves": 100})]
PLAIN_PYTHON = ("@compiled\n", "")
NO_CPU = ("cpu=iterate,", "")


def test_compiled_and_plain_python_agree_and_stop_at_a_target(tmp_path):
    compiled = outcomes(edited("kernel", tmp_path), "cpu", RUNS)
    module = edited("kernel", tmp_path, [PLAIN_PYTHON])
    assert outcomes(module, "cpu", RUNS) == compiled
    ((_, lengths),) = outcomes(module, "cpu", [RUNS[2]])
    known = replace(FIRST, optimum=lengths[1])
    ((_, early),) = outcomes(module, "cpu", [(known, RUNS[2][1])], stop=Stop(6, target_gap=0.01))
    assert len(early) == 2 < len(lengths)


def test_the_example_gains_nothing_from_cities_in_an_optimal_order(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    circle = Instance.from_coordinates(np.c_[np.cos(angles), np.sin(angles)])
    module = edited("kernel", tmp_path, [PLAIN_PYTHON])
    (one, first), (other, second) = outcomes(module, "cpu", [(circle, {"moves": 1})] * 2)
    assert min(first + second) > 4 * circle.length(np.arange(40))
    assert one != other


def test_an_algorithm_with_no_cpu_search_refuses_the_cpu(tmp_path):
    with pytest.raises(InputError, match="runs only on a GPU"):
        choose_device("cpu", algorithm_in(edited("kernel", tmp_path, [NO_CPU])))


def test_errors_have_their_own_file_and_line_after_any_include(tmp_path):
    (tmp_path / "helper.cuh").write_text("#pragma once\n\nconstexpr int ONE = first;\n")
    include = '#include "helper.cuh"\n'
    text = f'{include}#if 0\n{include}#endif\nconstexpr int TWO = second;\n#include "absent.cuh"\n'
    (tmp_path / "mine.cu").write_text(text)
    with pytest.raises(AssertionError) as raised:
        compile_for(90, KernelSpec(tmp_path / "mine.cu", "mine", (), 32).code, ())
    for place in ("helper.cuh(3)", "mine.cu(5)", "mine.cu(6)"):
        assert place in str(raised.value)


@pytest.mark.slow
@pytest.mark.parametrize("edits", [[], [NO_CPU]], ids=["both", "cuda"])
def test_runs_on_several_instances_share_a_launch_and_give_the_cpus_tours(tmp_path, edits):
    on_cpu = outcomes(edited("kernel", tmp_path), "cpu", RUNS)
    with Host(replace(CURRENT, sanitizer="thread")) as host:
        assert host.call(outcomes, edited("kernel", tmp_path, edits), "cuda", RUNS) == on_cpu


@pytest.mark.slow
def test_a_kernel_that_differs_says_where(tmp_path):
    module = edited("kernel", tmp_path, cuda=[("-= move.gain", "-= move.gain + 1")])
    with Host(CURRENT) as host, pytest.raises(SelfTestError, match=r"iteration 1, length\[0\]"):
        host.call(outcomes, module, "cuda", RUNS[1:])
