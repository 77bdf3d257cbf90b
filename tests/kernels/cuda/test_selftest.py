"""The self-test catches a fault in each branch that otherwise only a long run would reach."""

from dataclasses import replace
from itertools import cycle

import pytest

from benchmarks.gpu_check.cases import make_instance
from fpaco import solve
from fpaco.errors import SelfTestError
from tests.emulation.host import Host
from tests.kernels.cuda.covering import BOTH_OPTIONS
from tests.kernels.cuda.hosts import CURRENT, slow

FPACO_FAULTS = {
    "restart": (r"stalled >= params.restart_after", "stalled >= 10 * params.restart_after"),
    "pheromone after a restart": (r"state.restart_best_length = NO_TOUR", "state.ties = 0"),
    "compensation": (r"compensation - log_eta", "compensation - log_eta + 1"),
    "floor": (r"min\((colony.floor - log_eta), colony.floor_cap\)", r"\1"),
    "ceiling": (r"min\(log_tau, colony.ceiling\)", "min(log_tau, colony.ceiling + 1)"),
    "clamp": (r"params.clamps \? floor", "params.clamps ? floor + 1"),
    "ties": (r"MAX_TIES\) \* params.tie_penalty", "MAX_TIES) * 0"),
    "many ties": (r"MAX_TIES = 30", "MAX_TIES = 31"),
    "underflow": (r"if \(total <= hit\) chosen = other", "chosen = other"),
    "another's distances": (r"params\(\).instance_table", "0"),
    "target": (r"best_length <= params(\(\))?.target", "best_length <= 0"),
}


OPTION_FAULTS = {
    "no candidate left": (r"__ffs\(found\) - 1", "31 - __clz(found)"),
    "deposit on a candidate": (r"other == after \|\| other == before", "other == after"),
    "second exchange": (r"valid \? gain : 0", "0"),
    "active cities": (r"== NO_TOUR \? city : neighbours\[city\]", "? city : city"),
}


def run_without_and_with_candidates():
    instance = make_instance("plane", 40, seed=0)
    solve(instance, "mmas-rwm-bt", device="cuda", iterations=1, ants=2)
    with pytest.raises(SelfTestError):
        solve(instance, "mmas-rwm-bt", device="cuda", iterations=1, ants=2, candidates=3)


@pytest.mark.slow
def test_a_kernel_that_passed_without_candidates_is_tested_again_with_them():
    fault = (r"candidates = params.candidates", "candidates = 2 * params.candidates")
    with Host(replace(CURRENT, miscompile=fault)) as host:
        host.call(run_without_and_with_candidates)


def run_one_iteration(algorithm, layout, cities=20, parameters=None):
    instance = make_instance("plane", cities, seed=0)
    solve(
        instance, algorithm, device="cuda", layout=layout, iterations=1, ants=2, **parameters or {}
    )


# The layouts share these branches, so they take turns.
@pytest.mark.parametrize(
    ("fault", "layout"), [("restart", "wide"), *map(slow, FPACO_FAULTS, cycle(["block", "wide"]))]
)
def test_a_fault_in_a_rare_branch_of_fpaco(fault, layout):
    machine = replace(CURRENT, miscompile=FPACO_FAULTS[fault])
    with Host(machine) as host, pytest.raises(SelfTestError):
        host.call(run_one_iteration, "fpaco", layout)


@pytest.mark.slow
@pytest.mark.parametrize("fault", OPTION_FAULTS)
def test_a_fault_in_the_candidate_lists_or_the_local_search(fault):
    machine = replace(CURRENT, miscompile=OPTION_FAULTS[fault])
    with Host(machine) as host, pytest.raises(SelfTestError):
        host.call(run_one_iteration, "fpaco", "block", 60, dict(BOTH_OPTIONS))


@pytest.mark.slow
def test_a_fault_in_looking_ahead_along_the_kept_tour():
    fault = (r"~\(passed \| 1u << VISITED_MARK\)", "~(1u << VISITED_MARK)")
    with Host(replace(CURRENT, miscompile=fault)) as host, pytest.raises(SelfTestError):
        host.call(run_one_iteration, "fpaco", "wide", 100, {"candidates": 16})
