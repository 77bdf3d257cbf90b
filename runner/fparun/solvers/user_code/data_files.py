"""Notes which files beside a user's solver it reads and writes, through Python's audit events."""

import hashlib
import math
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from fpaco.errors import InputError
from fparun.solvers.user_code.discovery import Sources, absolute, is_library

Digests = Mapping[str, str]
"""For each file, by its path within the solver's folder: its digest, `ABSENT` or `WRITTEN`."""
ABSENT = "absent"
WRITTEN = "written"
"""Marks a file that the solver wrote itself, which is therefore none of its inputs."""
DATA_KEY = "data_files"
"""The key under which a row brings its solver's `Digests` to the store. It is not a column."""
FILE_CLOCK_SECONDS = 0.01
"""How far a file's time can lag behind the clock."""

_EVENTS = {"open", "os.rename", "import", "ctypes.dlopen", "subprocess.Popen"}
_active: list["DataFiles"] = []
_noting = threading.local()


def file_digest(path: Path) -> str:
    """The digest of a file's content, or `ABSENT` if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return ABSENT


class DataFiles:
    """The files in a solver's folder, other than its code, that it has opened in this process."""

    def __init__(self, folder: Path, code: Sources, known: Digests) -> None:
        self.digests = dict(known)
        self._folder = folder
        self._code = {file.path: file.text for file in code.values()}
        self._started = 0.0

    @contextmanager
    def watching(self, run: bool) -> Iterator[None]:
        """Notes what is opened in this context: an import, or with `run`, a call of the solver."""
        _install_hook()
        self._started = time.time() - FILE_CLOCK_SECONDS if run else math.inf
        _active.append(self)
        try:
            yield
        finally:
            _active.remove(self)
            for name, digest in list(self.digests.items()):
                if digest == WRITTEN and not (self._folder / name).exists():
                    del self.digests[name]

    def note(self, path: Path, writes: bool) -> None:
        """Records that a file is about to be read or written."""
        if not (name := self._name(path)):
            return
        path = self._folder / name
        if path in self._code:
            # Modules are imported from memory, but the solver reads its CUDA files from the disk.
            if path.suffix != ".py" and not writes and path.read_bytes() != self._code[path]:
                raise InputError(f"{name} has been edited since the sweep started")
        elif writes or (name not in self.digests and self._is_new(path)):
            self.digests[name] = WRITTEN
        elif self.digests.get(name) != WRITTEN:
            self.digests[name] = file_digest(path)

    def _is_new(self, path: Path) -> bool:
        """Whether a file was written during this call, perhaps by a program that it ran."""
        return path.exists() and path.stat().st_mtime >= self._started

    def _name(self, path: Path) -> str | None:
        """A file's path within the folder, unless it is elsewhere, a cache or a library's."""
        if not path.is_relative_to(self._folder):
            path = path.resolve()
        if not path.is_relative_to(self._folder) or is_library(path) or path.is_dir():
            return None
        within = path.relative_to(self._folder)
        if path.suffix in (".nbi", ".nbc") or any(
            part.startswith(".") or part == "__pycache__" for part in within.parent.parts
        ):
            return None
        return within.as_posix()


@lru_cache(maxsize=4096)
def _digest(path: Path, *status: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _active or getattr(_noting, "busy", False):
        return
    _noting.busy = True  # taking a digest opens the file too
    try:
        with suppress(OSError):
            if opened := _opened(event, arguments):
                _active[-1].note(*opened)
    finally:
        _noting.busy = False


def _opened(event: str, arguments: tuple[Any, ...]) -> tuple[Path, bool] | None:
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
    return absolute(name), bool(writes)
