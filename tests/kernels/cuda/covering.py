"""Which variants meet which cases, since every variant in every case would take hours.

A kernel is a CUDA search in one layout. Its variants differ only in macros and parameters.
"""

import pytest

from benchmarks.gpu_check.cases import LARGE_VARIANT, VARIANTS, placement_cases
from fpaco.algorithms import ALGORITHMS

BOTH_OPTIONS = (("candidates", 16), ("local_search", "3-opt"))


def variants_of_its_kernel(variant):
    def kernel(variant):
        return ALGORITHMS[variant.algorithm].searches["cuda"], variant.layout

    return [other for other in VARIANTS if kernel(other) == kernel(variant)]


PLAIN = [variant for variant in VARIANTS if variant == variants_of_its_kernel(variant)[0]]
"""The first variant of each kernel, which has no options."""
MAIN = PLAIN + [variant for variant in VARIANTS if variant.values == BOTH_OPTIONS]
"""Each kernel with the least code and with the most."""
OTHERS = [variant for variant in VARIANTS if variant not in MAIN]


def share_of(variant, items):
    """The variant's items, when they are dealt out to the variants of its kernel."""
    variants = variants_of_its_kernel(variant)
    return list(items)[variants.index(variant) :: len(variants)]


def new_placements(variant, group, card):
    """The variant's placement cases, except at sizes that its kernel has met earlier in `group`."""
    met = {
        (case.cities, case.crowded)
        for earlier in group[: group.index(variant)]
        if earlier in variants_of_its_kernel(variant)
        for case in placement_cases(earlier, card)
    }
    return [c for c in placement_cases(variant, card) if (c.cities, c.crowded) not in met]


def slow_except(quick, variants=VARIANTS):
    """The variants as parameters, of which only the `quick` ones are in `make test`.

    `fpaco-large` never is, since it takes several times as long to compile and to emulate.
    """
    quick = set(quick) - {LARGE_VARIANT}
    return [pytest.param(v, marks=() if v in quick else pytest.mark.slow) for v in variants]
