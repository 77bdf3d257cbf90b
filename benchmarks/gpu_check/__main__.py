"""Starts the check, or says what this machine or this Python lacks. Any Python 3 can run this."""

import sys
from ctypes.util import find_library

if sys.version_info < (3, 11):  # noqa: UP036
    no_gpu = "" if find_library("cuda") else "no GPU (no NVIDIA driver is installed), and "
    sys.exit(no_gpu + sys.executable + " is too old: the check needs Python 3.11 or later")

from fpaco.cuda.devices import gpu_unavailable_reason

try:
    from benchmarks.gpu_check.command import main
except ModuleNotFoundError as error:
    missing = sys.executable + " has no " + str(error.name)
    sys.exit(gpu_unavailable_reason() or missing + "; `make sweep` installs what the check needs")

main()
