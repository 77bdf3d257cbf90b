"""Notes which files a custom solver reads and writes, through Python's audit events."""

import hashlib
import math
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from fpaco.cache import writable_cache
from fpaco.errors import InputError
from fparun.solvers.user_code.discovery import Sources, absolute, is_library

Digests = Mapping[str, str]
"""For each file, by its absolute path or that from the solver's folder: its digest or a mark."""
ABSENT = "absent"
WRITTEN = "written"
"""Marks a file that the solver wrote itself, which is therefore none of its inputs."""
CHANGED = "changed"
"""Marks a file that changed while a run used it. It matches no digest."""
DATA_KEY = "data_files"
"""The key under which a row brings its solver's `Digests` to the store. It is not a column."""
FILE_CLOCK_SECONDS = 0.01
"""How far a file's time can lag behind the clock."""

_EVENTS = {"open", "os.rename", "import", "ctypes.dlopen", "subprocess.Popen"}
_SYSTEM_FOLDERS = ("/bin", "/etc", "/lib", "/lib64", "/proc", "/sbin", "/sys", "/usr", "/System")
_CACHE_VARIABLE = re.compile("CACHE|MPLCONFIGDIR")
_active: list["DataFiles"] = []


def is_outside(name: str) -> bool:
    """Whether a data file is outside the solver's folder, and so may lie elsewhere on each node."""
    return name.startswith(("/", "../"))


def file_digest(path: Path) -> str:
    """The digest of a file's content, or `ABSENT` if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return ABSENT


class DataFiles:
    """The files that a solver has opened in this process, but for its code and the system's."""

    def __init__(self, folder: Path, code: Sources, known: Digests) -> None:
        self.digests = dict(known)
        self.opened: dict[tuple[str, bool], float | None] = {}
        """Each path that the present call has read or written, with the file's time back then."""
        self._written: set[str] = set()
        self._folder = folder
        self._code = {file.path: file.text for file in code.values()}

    @contextmanager
    def watching(self, run: bool) -> Iterator[None]:
        """Notes what is opened in this context: an import, or with `run`, a call of the solver.

        The digests are taken at its end, when the solver's clock has stopped.
        """
        _install_hook()
        started = time.time() - FILE_CLOCK_SECONDS if run else math.inf
        _active.append(self)
        try:
            yield
        finally:
            _active.remove(self)
            opened, self.opened = self.opened, {}
            for (path, writes), modified in opened.items():
                with suppress(OSError):
                    self._note(Path(path), writes, modified, started)

    def _note(self, path: Path, writes: bool, modified: float | None, started: float) -> None:
        if path in self._code:
            # Modules are imported from memory, but the solver reads its CUDA files from the disk.
            if path.suffix != ".py" and not writes and path.read_bytes() != self._code[path]:
                raise InputError(f"{path.name} has been edited since the sweep started")
        elif name := self._name(path):
            # A file that appeared in this call may be the output of a program that the solver ran.
            appeared = modified >= started if modified else path.exists()
            if writes or (appeared and name not in self.digests):
                self._written.add(name)
            if name in self._written or self.digests.get(name) == WRITTEN:
                # A log elsewhere that no run reads needs no record, and each run may write one.
                if not (writes and is_outside(name) and name not in self.digests):
                    self.digests[name] = WRITTEN
            else:
                unchanged = _modified(str(path)) == modified
                self.digests[name] = file_digest(path) if unchanged else CHANGED
            if (name in self._written or is_outside(name)) and not path.is_file():
                self.digests.pop(name, None)
                self._written.discard(name)

    def _name(self, path: Path) -> str | None:
        """A file's name as data, unless it is in a cache, or a library's or the system's."""
        if not path.is_relative_to(self._folder) and path.resolve().is_relative_to(self._folder):
            path = path.resolve()
        if is_library(path) or path.is_dir() or path.suffix in (".nbi", ".nbc"):
            return None
        if path.is_relative_to(self._folder):
            name = path.relative_to(self._folder)
        elif path.suffix == ".py" or _is_of_system(path):
            return None
        else:
            name = path
        hidden = (part.startswith(".") or part == "__pycache__" for part in name.parent.parts)
        return None if any(hidden) else name.as_posix()


def _is_of_system(path: Path) -> bool:
    """Whether a file is the operating system's, this Python's, or in a library's cache."""
    caches = (value for name, value in os.environ.items() if _CACHE_VARIABLE.search(name) and value)
    folders = (*_SYSTEM_FOLDERS, sys.prefix, sys.base_prefix, *caches, str(writable_cache("")))
    return "/torchinductor_" in str(path) or any(path.is_relative_to(absolute(f)) for f in folders)


def _modified(path: str) -> float | None:
    try:
        return os.stat(path).st_mtime  # noqa: PTH116 (a Path would cost the solver's clock more)
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=4096)
def _digest(path: Path, *status: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and _active and (opened := _opened(event, arguments)):
        _active[-1].opened.setdefault(opened, _modified(opened[0]))


def _opened(event: str, arguments: tuple[Any, ...]) -> tuple[str, bool] | None:
    """The file that an audit event is about, and whether it is written."""
    name = arguments[1 if event in ("os.rename", "import") else 0]
    if not isinstance(name, str | bytes | os.PathLike):
        return None
    name = os.fsdecode(name)
    if event in ("ctypes.dlopen", "subprocess.Popen") and os.sep not in name:
        return None  # the system looks for it in its own folders
    if event == "subprocess.Popen":
        name = str(Path(os.fsdecode(arguments[2] or ""), name))
    writes = event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if name.endswith(".pyc") and not writes:
        with suppress(ValueError):  # a module whose name is made in the run counts as data
            name = source_from_cache(name)
    return os.path.abspath(name), bool(writes)  # noqa: PTH100
