"""The GPUs that the tests run on: emulated ones, and this machine's own if it has one."""

import pytest

from fpaco.cuda.devices import gpu_unavailable_reason
from tests.emulation import Machine
from tests.kernels.cuda.compiling import SMALL_CARD

SMALL = Machine(SMALL_CARD)
CURRENT = Machine("hopper")
REAL = pytest.param(
    None,
    id="real",
    marks=pytest.mark.skipif(bool(gpu_unavailable_reason()), reason=str(gpu_unavailable_reason())),
)
WRONG_RANDOM_NUMBERS = (r"COUNTER_STEP = 0x9", "COUNTER_STEP = 0x8")
"""A miscompilation that every kernel suffers from, and that still gives valid tours."""
ENDLESS_LOOP = (r"(u64 mix\(u64 value\) \{)", r"\1 for (volatile int spin = 1; spin;) {}")
"""A miscompilation that makes every algorithm's kernels hang."""


def name_of(value):
    """A parameter's part of a test's id."""
    if isinstance(value, Machine):
        return "-".join(filter(None, [value.card, value.sanitizer]))
    return str(value)


def slow(*values):
    """Parameters that are left to `make verify`."""
    return pytest.param(*values, marks=pytest.mark.slow)
