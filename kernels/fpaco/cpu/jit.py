"""The Numba decorators, and the cache that makes a compile happen once per machine.

Numba's own cache runs stale code after a callee in another file has changed. Ours is a folder
named by the CPU and by the digest of all the source that an algorithm may compile, so a change to
either compiles it again.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from fpaco.cache import writable_cache
from fpaco.source import ALGORITHMS_FOLDER, PACKAGE, files_digest, files_of_algorithm

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero cannot raise, and arrays are not reference-counted, so they cannot be allocated
# either: a search makes its arrays during set-up. Counting references would cost more than a step.
_LEAN: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_LEAN, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_HOST_CODE = {"cuda", "plugin", "driving", "outcomes", "solving"}


_FunctionCache: Any = FunctionCache  # which has no annotations


class _Cache(_FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a damaged file or a full disk costs only a compile.

    The folder's name stands for the source, so a file's path and time do not count, and a new
    install or checkout of the same code compiles nothing.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        index_file: Any = IndexDataCacheFile
        self._cache_file = index_file(str(folder), self._impl.filename_base, source_stamp=0)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def entry(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it with everything that it calls."""
    dispatcher: Any = numba.njit(nogil=True, **_LEAN)(function)
    # Numba reads the folder as it makes the cache; other users of Numba keep theirs.
    config: Any = numba.config
    module, theirs = Path(inspect.getfile(function)), config.CACHE_DIR
    # A user's module may import others, and the runner has named Numba's folder after them all.
    subfolder = "" if module.is_relative_to(PACKAGE) else _digest(theirs)
    config.CACHE_DIR = str(folder := cache_folder(module) / subfolder)
    try:
        dispatcher._cache = _Cache(function, folder)
    finally:
        config.CACHE_DIR = theirs
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compiles a function that only compiled code may call."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small function that must cost no call."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


@cache
def cache_folder(module: Path) -> Path:
    """The folder of a module's compiled code, for this CPU and this state of the source."""
    config: Any = numba.config
    cpu = config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten()
    source = files_digest((path.name, path) for path in _compilable_files(module))
    return writable_cache(f"compiled/{cpu}-{_digest(features, numba.__version__, source)}")


@contextmanager
def compiling_once(module: Path, announce: Callable[[], None]) -> Iterator[None]:
    """Lets one process on this machine compile a module, while the others wait for its cache."""
    done = cache_folder(module) / f"{module.stem}-{sys.implementation.cache_tag}.done"
    if done.exists():
        yield
        return
    with ExitStack() as stack:
        with suppress(OSError):  # on a full disk, each process compiles for itself
            lock = stack.enter_context(done.with_suffix(".lock").open("w"))
            if os.name == "posix":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            announce()
        yield
        with suppress(OSError):
            done.touch()


def _compilable_files(module: Path) -> list[Path]:
    """The files whose code a module may compile."""
    if not module.is_relative_to(ALGORITHMS_FOLDER):
        return [*sorted(PACKAGE.rglob("*.py")), module]
    files = files_of_algorithm(module.parent)
    return [path for path in files if path.suffix == ".py" and not is_never_compiled(path)]


def is_never_compiled(path: Path) -> bool:
    """Whether a file is host code that no built-in algorithm's compiled code depends on."""
    return path.stem != "launch" and bool(_HOST_CODE & {path.parent.name, path.stem})


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
