"""A GPU made of a CPU: real CuPy and real NVRTC, above a device that runs the kernels through g++.

It shows what a kernel computes, and never how fast.
docs/development/kernel-checks.md says what it can catch.

    machine.py    what to emulate, and how a process is told so
    host.py       calls a function of a test on such a machine
    patching.py   puts api.py in the place of NVIDIA's driver, underneath CuPy
    api.py        CUDA's runtime and driver functions, with a real card's limits
    nvml.py       NVML's functions, underneath the real pynvml
    process.py    the device: native/main.cpp, which runs kernels with native/scheduler.cpp
    journal.py    the launches of all its processes, for a test to read
    building.py   g++, with native/cuda.h for CUDA's words

Every process of an emulated machine imports this package, so it stays light.
"""

from tests.emulation.machine import Machine

__all__ = ["Machine"]
