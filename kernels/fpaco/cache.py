"""Where this machine keeps what need not be made twice: compiled code, downloads and proofs."""

import getpass
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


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
