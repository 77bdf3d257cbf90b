"""The formats of the integer logarithms in `logarithms.py`, and how the host writes them."""

import numpy as np
from numpy.typing import ArrayLike

from fpaco.arrays import Int32s

FRACTION_BITS = 20
"""Of a logarithm, which therefore spans -2048 to 2048."""
EXPONENT_BITS = 24
"""The fraction bits of an exponent such as alpha."""


def to_fixed(logarithms: ArrayLike) -> Int32s:
    return np.asarray(np.rint(np.ldexp(logarithms, FRACTION_BITS)), np.int32)


def to_exponent(exponent: float) -> int:
    return round(exponent * 2**EXPONENT_BITS)
