"""Caches: a folder for compiled code, downloads and proofs, and tables in memory."""

import getpass
import os
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

MAX_TABLE_BYTES = 128 * 2**20
"""The limit on a process's cached tables: enough for some 500 instances of 100 cities."""
ENTRY_BYTES = 1024
"""An allowance for the Python objects around a table."""

Maker = TypeVar("Maker", bound=Callable[..., object])


class TableCache:
    """Keeps the results of functions of an instance, and drops the least recently used."""

    def __init__(self, max_bytes: int) -> None:
        self._room = max_bytes
        self._entries: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, make: Maker) -> Maker:
        """Decorates a function that returns an array or a tuple. Callers must not change those.

        Its latest result is kept whatever its size, since a large instance's exceed the limit.
        """

        @lru_cache(maxsize=1)
        @wraps(make)
        def cached(instance: Any, *arguments: Hashable) -> object:
            key = (make, instance, *arguments)
            with self._lock:
                if key in self._entries:
                    self._entries.move_to_end(key)
                    return self._entries[key][0]
            table = make(instance, *arguments)
            # The key keeps the instance alive, so its numbers count too.
            parts = (instance.values, *(table if isinstance(table, tuple) else (table,)))
            self._keep(key, table, ENTRY_BYTES + sum(getattr(part, "nbytes", 0) for part in parts))
            return table

        return cast(Maker, cached)

    def _keep(self, key: Hashable, table: object, size: int) -> None:
        with self._lock:
            if key not in self._entries:
                self._entries[key] = table, size
                self._room -= size
            while self._room < 0:
                self._room += self._entries.popitem(last=False)[1][1]


cached_table = TableCache(MAX_TABLE_BYTES)


def writable_cache(name: str) -> Path:
    """A folder in the first writable of `FPARUN_CACHE`, the user's cache and the temporary one."""
    for root in _roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so never take it from a folder that someone else planted.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            folder = root / name
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return Path(tempfile.mkdtemp(prefix="fparun-"))


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("FPARUN_CACHE"):
        yield Path(chosen)
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fparun"
    with suppress(KeyError, OSError):  # or no user name
        yield Path(tempfile.gettempdir()) / f"fparun-{getpass.getuser()}"
