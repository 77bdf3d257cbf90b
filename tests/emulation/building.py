"""Builds the device and the kernels with g++, once: every product is kept under its digest."""

import fcntl
import hashlib
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

from tests.emulation.machine import CACHE

NATIVE = Path(__file__).parent / "native"
MULTIPROCESSORS = 2
"""As in native/device.h."""
SANITIZERS = {
    "thread": ("-fsanitize=thread",),
    "address": (
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize=object-size",  # AddressSanitizer sees the same, and says more
        "-fno-sanitize-recover=all",
    ),
}
_LIBRARY = ("-shared", "-fPIC")
_KERNEL = ("-O1", "-g1", "-ffp-contract=off", "-fno-strict-aliasing", "-fno-exceptions", "-w")
# Each loaded copy of a module needs statics of its own.
_SEPARATE_STATICS = ("-fvisibility=hidden", "-fno-gnu-unique")
_DYNAMIC_SHARED = re.compile(r"extern\s+__shared__([^;]+);")


def device_program(sanitizer):
    """The sanitizer's library is linked in, but the device's own code is not instrumented."""
    objects = [
        _build((NATIVE / name).read_text(), ".o", "-c", "-O2", "-fcf-protection=none")
        for name in ("main.cpp", "scheduler.cpp")
    ]
    return _build("", "", *map(str, objects), "-rdynamic", "-ldl", *SANITIZERS.get(sanitizer, ()))


def kernel_module(code, options, kernels, sanitizer):
    """A library of the named kernels, in a copy for each multiprocessor."""
    code = _DYNAMIC_SHARED.sub(r'extern \1 asm("emulated_dynamic_shared");', code)
    exports = "".join(f"EXPORT_KERNEL({name})\n" for name in kernels)
    macros = [option for option in options if option.startswith("-D")]
    flags = (*_LIBRARY, *_KERNEL, *_SEPARATE_STATICS, *SANITIZERS.get(sanitizer, ()), *macros)
    source = f'{code}\n#include "module.h"\n{exports}'
    first = _build(source, ".so", "-include", "cuda.h", *flags)
    return [first] + [
        _once(first.with_suffix(f".{copy}.so"), lambda draft: shutil.copy(first, draft))
        for copy in range(1, MULTIPROCESSORS)
    ]


def library(source):
    return _build(source, ".so", *_LIBRARY)


def _build(source, suffix, *flags):
    digest = hashlib.sha256(repr((source, flags, _toolchain())).encode()).hexdigest()[:20]
    product = CACHE / f"{digest}{suffix}"

    def compile_to(draft):
        # The source stays, since the line numbers in a fault's report refer to it.
        path = product.with_suffix(".cpp")
        path.write_text(source)
        command = ["g++", "-std=c++17", f"-I{NATIVE}", path, *flags, "-o", draft]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            raise RuntimeError(f"g++ failed:\n{result.stderr}")

    return _once(product, compile_to)


def _once(product, make):
    if not product.exists():
        CACHE.mkdir(exist_ok=True)
        with Path(f"{product}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not product.exists():
                draft = Path(f"{product}.draft")
                make(draft)
                draft.rename(product)
    return product


@cache
def _toolchain():
    version = subprocess.run(["g++", "--version"], capture_output=True, check=True).stdout
    return version, [header.read_text() for header in sorted(NATIVE.glob("*.h"))]
