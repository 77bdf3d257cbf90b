"""Every CUDA search equals its CPU reference bit for bit, and passes the sanitizers."""

from dataclasses import replace
from itertools import product

import pytest

from benchmarks.gpu_check import cases
from benchmarks.gpu_check.cases import LARGE_VARIANT, VARIANTS
from fpaco.errors import DeviceError
from tests.emulation.host import Host, shared_host
from tests.kernels.cuda.covering import MAIN, OTHERS, PLAIN, new_placements, share_of, slow_except
from tests.kernels.cuda.hosts import CURRENT, REAL, SMALL, name_of

# A small card has the most thresholds to overrun, and a current one shares the most memory.
RACES, OVERRUNS = replace(CURRENT, sanitizer="thread"), replace(SMALL, sanitizer="address")
SANITIZED = [RACES, OVERRUNS]
DRAWN_CASES = 8

every_variant = pytest.mark.parametrize("variant", VARIANTS, ids=str)


def assert_equal(machine, some_cases):
    for case in some_cases:
        try:
            difference = shared_host(machine).call(case.difference)
        except DeviceError as error:
            difference = str(error)
        assert difference is None, f"{case}: {difference}"


def card_of(machine):
    return shared_host(machine).call(cases.card_here)


@pytest.mark.parametrize("variant", MAIN, ids=str)
@pytest.mark.parametrize("machine", [RACES, REAL], ids=name_of)
def test_a_representative_case(machine, variant):
    assert_equal(machine, [cases.representative(variant)])


@pytest.mark.parametrize("variant", slow_except(MAIN, MAIN), ids=str)
def test_a_representative_case_overruns_nothing(variant):
    assert_equal(OVERRUNS, [cases.representative(variant)])


@pytest.mark.slow
@pytest.mark.parametrize("variant", OTHERS, ids=str)
def test_a_representative_case_of_the_other_variants(variant):
    assert_equal(RACES, [cases.representative(variant)])


@pytest.mark.parametrize("machine", [RACES, REAL], ids=name_of)
def test_the_wide_layout_on_a_crowded_card(machine):
    case = cases.representative(cases.Variant("fpaco", "wide"))
    assert_equal(machine, [replace(case, crowded=True)])


@pytest.mark.slow
@every_variant
def test_small_sizes_and_odd_colonies(variant):
    for machine, case in share_of(variant, product(SANITIZED, cases.small_cases(variant))):
        assert_equal(machine, [case])


@pytest.mark.slow
@pytest.mark.parametrize("variant", [v for v in MAIN if v != LARGE_VARIANT], ids=str)
def test_both_sides_of_every_threshold(variant):
    assert_equal(OVERRUNS, cases.threshold_cases(variant, card_of(OVERRUNS)))


@pytest.mark.slow
@every_variant
def test_every_placement_in_shared_memory(variant):
    machine, group = (RACES, MAIN) if variant in MAIN else (OVERRUNS, OTHERS)
    assert_equal(machine, new_placements(variant, group, card_of(machine)))


@pytest.mark.slow
@pytest.mark.parametrize(("machine", "candidates"), [(RACES, 32), (OVERRUNS, 3)], ids=name_of)
def test_ants_that_look_ahead_along_the_kept_tour(machine, candidates):
    variant = cases.Variant("fpaco", "wide", (("candidates", candidates),))
    assert_equal(machine, cases.settled_cases(variant))


@pytest.mark.slow
def test_those_cases_reach_the_underflow_of_an_ant_that_looks_ahead():
    fault = (r"choose_rescaled\(colony, stuck,", "nearest_unvisited(colony, stuck.city,")
    (case,) = cases.settled_cases(cases.Variant("fpaco", "wide", (("candidates", 3),)))
    with Host(replace(CURRENT, miscompile=fault)) as host:
        assert host.call(case.difference)


LARGE = {variant: large for variant in VARIANTS if (large := list(cases.large_cases(variant)))}


@pytest.mark.slow
@pytest.mark.parametrize("variant", LARGE, ids=str)
def test_past_1024_cities(variant):
    """The largest size is left to a real card, since a local search is slow in the emulator."""
    just_past, larger, _ = LARGE[variant]
    if variant in MAIN:
        for machine in SANITIZED:
            assert_equal(machine, [replace(just_past, ants=(2,), chunks=(1,))])
    elif dict(variant.values)["candidates"] > 16:
        assert_equal(RACES, [just_past])
    else:
        assert_equal(OVERRUNS, [larger])


@pytest.mark.slow
@every_variant
def test_drawn_settings_over_longer_runs(variant):
    *drawn, longest = cases.drawn_cases(variant, 2 if variant == LARGE_VARIANT else DRAWN_CASES)
    assert_equal(replace(SMALL, seed=1), share_of(variant, drawn))
    if variant in MAIN or not variant.values:
        assert_equal(replace(SMALL, seed=1), [longest])


@pytest.mark.slow
@every_variant
@pytest.mark.parametrize("machine", [REAL])
def test_every_case_on_a_gpu(machine, variant):
    assert_equal(machine, [cases.representative(variant), *cases.small_cases(variant)])
    assert_equal(machine, cases.threshold_cases(variant, card_of(machine)))
    assert_equal(machine, cases.placement_cases(variant, card_of(machine)))
    assert_equal(machine, cases.drawn_cases(variant, DRAWN_CASES))
    assert_equal(machine, [*cases.settled_cases(variant), *cases.large_cases(variant)])


@pytest.mark.slow
@pytest.mark.parametrize("variant", PLAIN, ids=str)
def test_the_shipped_kernels_fail_without_their_barriers(variant):
    machine = replace(RACES, miscompile=(r"__sync(threads|warp)\(\);", ";"))
    # Its ants index by what they read, so they may crash on rubbish before any write races.
    fault = "data race|SEGV" if variant == LARGE_VARIANT else "data race"
    with Host(machine) as host, pytest.raises(DeviceError, match=fault):
        host.call(cases.representative(variant).difference)
