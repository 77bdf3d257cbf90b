"""The cases in which the check holds a kernel to its CPU reference."""

from collections.abc import Callable, Iterable
from itertools import zip_longest

from benchmarks.gpu_check import cases
from benchmarks.gpu_check.cases import Case, Variant
from benchmarks.gpu_check.record import Row
from benchmarks.gpu_check.timing import COMPARED
from fpaco.cuda.launch import DeviceProperties

DRAWN_CASES = 8


def representative_cases() -> list[Case]:
    return [cases.representative(variant) for variant in cases.DEFAULT_VARIANTS]


def placement_cases(card: DeviceProperties) -> list[Case]:
    """For FP-ACO and the baseline, a case for each placement of arrays in shared memory."""
    compared = {method.algorithm for method in COMPARED}
    return [case for case in _every_placement(card) if case.variant.algorithm in compared]


def further_cases(card: DeviceProperties, max_of_a_kind: int | None = None) -> list[Case]:
    """Placements, long runs, and small, threshold and large sizes, a case of each kind in turn."""
    kinds = [
        _every_placement(card),
        _of_every_variant(lambda variant: cases.drawn_cases(variant, DRAWN_CASES)),
        _of_every_variant(cases.small_cases),
        _interleaved([cases.metric_cases(), cases.many_edits_cases()]),
        _of_every_variant(lambda variant: cases.threshold_cases(variant, card)),
        _of_every_variant(cases.large_cases),
    ]
    return list(dict.fromkeys(_interleaved(kind[:max_of_a_kind] for kind in kinds)))


def compare(case: Case) -> Row:
    difference = case.difference()
    return {"status": "failed", "cause": difference} if difference else {}


def _every_placement(card: DeviceProperties) -> list[Case]:
    placements = _of_every_variant(lambda variant: cases.placement_cases(variant, card))
    return placements + _of_every_variant(cases.settled_cases)


def _of_every_variant(cases_of: Callable[[Variant], Iterable[Case]]) -> list[Case]:
    return _interleaved(map(cases_of, cases.VARIANTS))


def _interleaved(groups: Iterable[Iterable[Case]]) -> list[Case]:
    """The groups' cases in turn, so that each group is checked even if time runs out."""
    return [case for turn in zip_longest(*groups) for case in turn if case]
