"""Holds a kernel to its CPU twin before anything that it computes is recorded."""

from fpaco.launch import Footprint
from fpaco.search import Batch


def verify_once(batch: Batch, footprint: Footprint) -> None:
    """Raises `SelfTestError` if these kernels differ from the CPU twin."""
    raise NotImplementedError
