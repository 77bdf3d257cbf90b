"""Plain descriptions of a GPU and of what a search launches on it.

They need no GPU and no CuPy, so a launch can be planned and compiled for a card that is not here.
"""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Protocol

from fpaco.algorithm import Algorithm
from fpaco.search import Batch, Search
from fpaco.source import PACKAGE

WARP = 32
SHARED_WITHOUT_OPT_IN = 48 * 1024
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")

_INCLUDE = re.compile(r'^\s*#\s*include\s*"(.+?)"')
_END_OF_BRANCH = re.compile(r"\s*#\s*(endif|else|elif)\b.*(?<!\\)$")
_PRAGMA_ONCE = re.compile(r"^#pragma once.*$", re.MULTILINE)


@dataclass(frozen=True)
class DeviceProperties:
    """The limits of a GPU. Sizes are in bytes."""

    name: str
    architecture: int
    """The compute capability as in sm_90."""
    multiprocessors: int
    threads_per_multiprocessor: int
    shared_per_multiprocessor: int
    shared_per_block: int
    """With the opt-in that goes past 48 KB."""


@dataclass(frozen=True)
class KernelSpec:
    """One kernel as it is compiled and launched."""

    cuda_file: Path
    name: str
    macros: tuple[tuple[str, int], ...]
    threads: int
    shared_bytes: int = 0
    """Dynamic shared memory per block."""
    preamble: str = ""
    """Lines that come before the source, for macros that are not numbers."""

    @property
    def options(self) -> tuple[str, ...]:
        return (*COMPILE_OPTIONS, *(f"-D{name}={value}" for name, value in self.macros))

    @property
    def code(self) -> str:
        """The source with its includes pasted in: CuPy's cache would miss a changed header."""
        return self.preamble + _with_includes(self.cuda_file)


@dataclass(frozen=True)
class LaunchPlan:
    """The kernels, blocks and memory that a batch needs on a GPU."""

    kernels: tuple[KernelSpec, ...]
    """Every kernel that it launches. The first builds the tours, and decides the occupancy."""
    blocks_per_colony: int
    bytes_per_colony: int
    table_bytes: int = field(default=0, compare=False)
    """The tables that its colonies share. They change neither its kernels nor its speed."""
    any_size: bool = False
    """Whether its kernels take an instance of any size, so that a small one can test them."""


class CudaSearch(Search, Protocol):
    """A search on a GPU.

    One that has steps on the host calls `gpu.wait_within_work` before each. The clock around
    `advance` counts those steps too.
    """

    @staticmethod
    def launch_plan(batch: Batch, card: DeviceProperties) -> LaunchPlan: ...


def cuda_search(algorithm: Algorithm) -> type[CudaSearch]:
    """The CUDA search. Importing it needs CuPy, but no GPU."""
    search: type[CudaSearch] = resolve_name(algorithm.searches["cuda"])
    return search


def _with_includes(path: Path) -> str:
    """A file's text with its includes, and `#line` marks that give errors their file and line.

    An include is looked for beside the file, and then as `fpaco/...` in this package. One that is
    in neither place is left for the compiler to report.
    """
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    name = json.dumps(path.name, ensure_ascii=False)
    pieces = [f"#line 1 {name}"]
    for next_number, line in enumerate(text.split("\n"), 2):
        include = _INCLUDE.match(line)
        places = (folder / include[1] for folder in (path.parent, PACKAGE.parent) if include)
        if header := next(filter(Path.is_file, places), None):
            pieces.append(_with_includes(header))
        else:
            pieces.append("" if _PRAGMA_ONCE.match(line) else line)
        # A branch that is skipped may hold pasted lines, and its own marks are skipped with it.
        if header or _END_OF_BRANCH.match(line):
            pieces.append(f"#line {next_number} {name}")
    if _PRAGMA_ONCE.search(text):  # which means nothing once the text is pasted
        guard = f"INCLUDED_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
        pieces = [f"#ifndef {guard}", f"#define {guard}", *pieces, "#endif"]
    return "\n".join(pieces)
