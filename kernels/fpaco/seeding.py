"""Seeds the global random generators that a custom solver may draw from."""

import ctypes
import os
import random
import sys
from typing import Any

import numpy as np


def seed_global_generators(seed: int) -> None:
    """Seeds those of Python, NumPy, Numba and C, and of PyTorch, CuPy and TensorFlow if imported.

    Numba has two generators for each thread, and only the calling thread's are seeded.
    """
    import numba

    word = seed % 2**32
    random.seed(seed)
    np.random.seed(word)
    # The public way is to compile a function that seeds, which would take each worker a second.
    helpers: Any = numba._helperlib
    for state in (helpers.rnd_get_np_state_ptr(), helpers.rnd_get_py_state_ptr()):
        helpers.rnd_seed(state, word)
    if os.name == "posix":
        ctypes.CDLL(None).srand(ctypes.c_uint(word))
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    if tensorflow := sys.modules.get("tensorflow"):
        tensorflow.random.set_seed(seed)
    if cupy := sys.modules.get("cupy"):
        # `cupy.random.seed` needs a GPU. This way, CuPy makes its generators at their next use.
        os.environ["CUPY_SEED"] = str(seed)
        cupy.random.reset_states()


def seedable_libraries() -> set[str]:
    """Which of PyTorch, CuPy and TensorFlow are imported by now, and so can be seeded."""
    return sys.modules.keys() & {"torch", "tensorflow", "cupy"}
