"""A local copy of a results folder that is in a bucket, and the transfers between the two.

The bucket is the original. The copy records each file's local and remote stamp at its last
transfer. So it moves only changed files, and keeps those that a killed sweep had not uploaded.
"""

import glob
import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from fpaco.errors import InputError
from fparun.storage.bucket import Bucket, Stamp
from fparun.storage.checksum import is_whole_part
from fparun.storage.layout import DAMAGED, DOWNLOADED, PARTS, REPORT
from fparun.support.atomic import save_atomically

TRANSFERS_AT_ONCE = 8
READ_TRIES = 3
"""A part that its sweep replaces during a download arrives damaged, or not at all."""


class _Transfer(NamedTuple):
    """A file's stamps after its last transfer, and whether it was first written on this machine."""

    local: Stamp | None = None
    remote: Stamp | None = None
    own: bool = True


class LocalCopy:
    """A folder that follows a bucket. The caller holds its lock, and handles `OSError`."""

    def __init__(self, bucket: Bucket, folder: Path) -> None:
        self._bucket, self.folder = bucket, folder
        self._state = folder / "_transfers.json"
        self._transfers: dict[str, _Transfer] = {}
        folder.mkdir(parents=True, exist_ok=True)
        if self._state.exists():
            try:
                for name, (local, remote, own) in json.loads(self._state.read_bytes()).items():
                    stamps = (each and tuple(each) for each in (local, remote))
                    self._transfers[name] = _Transfer._make([*stamps, own])
            except ValueError:
                raise InputError(f"{self._state} is damaged; move {folder} away") from None

    def download(self) -> None:
        """Downloads what has changed in the bucket, but keeps local files that await upload."""
        remote = self._remote_files()
        for name in list(self._transfers):
            if _is_downloaded(name) and name not in remote and not self._is_unsent(name):
                (self.folder / name).unlink(missing_ok=True)
                del self._transfers[name]
        wanted = [name for name, stamp in remote.items() if self._is_behind(name, stamp)]
        # Recorded first, so that an interrupted download is never taken for a local file.
        self._transfers |= dict.fromkeys(wanted, _Transfer(own=False))
        self._save_state()
        self._transfer(wanted, lambda name: self._get(name, remote[name]))

    def upload(self) -> None:
        """Sends what has changed here, the rows first."""
        paths = sorted(self.folder.rglob("*"), key=lambda path: not path.match(PARTS))
        names = [path.relative_to(self.folder).as_posix() for path in paths if path.is_file()]
        self._transfer(filter(self._has_changed, filter(_is_uploaded, names)), self._put)
        for name in set(self._transfers).difference(names):
            # Delete only what was removed on purpose. Any other missing file needs its backup.
            set_aside = any(fnmatch(each, f"{DAMAGED}/*-{glob.escape(name)}") for each in names)
            if set_aside or name.startswith(f"{REPORT}/"):
                self._bucket.delete(name)
                del self._transfers[name]
                self._save_state()

    def check_writable(self) -> None:
        self._transfer(["_lock"], lambda name: self._bucket.put(name, b""))

    def _remote_files(self) -> dict[str, Stamp]:
        top = self._bucket.entries()
        if not top and self._bucket.is_missing():
            raise FileNotFoundError("there is no such bucket")
        others = sorted(name for name in top if not name.startswith(("_", ".")))
        if others and not any(fnmatch(name, PARTS) for name in top):
            raise InputError(
                f"{self._bucket} holds other things, such as {others[0]}, and no results; "
                "results need a folder of their own"
            )
        found = dict(top)
        for name in (name for name, stamp in top.items() if not stamp and name in DOWNLOADED):
            found |= self._bucket.entries(name)
        return {name: stamp for name, stamp in found.items() if stamp and _is_downloaded(name)}

    def _is_behind(self, name: str, remote: Stamp) -> bool:
        path = self.folder / name
        if not path.exists() or (fnmatch(name, PARTS) and not is_whole_part(path.read_bytes())):
            return True
        return remote != self._last(name).remote and not self._is_unsent(name)

    def _is_unsent(self, name: str) -> bool:
        return self._last(name).own and (self.folder / name).exists() and self._has_changed(name)

    def _has_changed(self, name: str) -> bool:
        return _stamp(self.folder / name) != self._last(name).local

    def _last(self, name: str) -> _Transfer:
        return self._transfers.get(name, _Transfer())

    def _get(self, name: str, remote: Stamp) -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        save_atomically(path, self._read(name))
        self._transfers[name] = _Transfer(_stamp(path), remote, own=False)

    def _read(self, name: str) -> bytes:
        for _ in range(READ_TRIES - 1):
            with suppress(OSError):
                content = self._bucket.get(name)
                if not fnmatch(name, PARTS) or is_whole_part(content):
                    return content
        return self._bucket.get(name)

    def _put(self, name: str) -> None:
        last, path = self._last(name), self.folder / name
        # An edit of another machine's file must not replace what that machine has added since.
        if not last.own and self._bucket.stamp(name) not in (last.remote, None):
            return
        local, content = _stamp(path), path.read_bytes()
        if fnmatch(name, PARTS) and not is_whole_part(content):
            return
        self._bucket.put(name, content)
        self._transfers[name] = _Transfer(local, self._bucket.stamp(name), last.own)

    def _transfer(self, names: Iterable[str], move: Callable[[str], None]) -> None:
        """Moves several files at once, and stops at the first error."""
        if not (names := list(names)):
            return
        try:
            with ThreadPoolExecutor(TRANSFERS_AT_ONCE) as threads:
                list(threads.map(move, names))
        finally:
            self._save_state()

    def _save_state(self) -> None:
        save_atomically(self._state, json.dumps(self._transfers).encode())


def _is_downloaded(name: str) -> bool:
    """Whether a file is one that every local copy needs."""
    top, *below = name.split("/")
    if not below and fnmatch(top, PARTS):
        return True
    return top in DOWNLOADED and not {"", ".", ".."}.intersection(below)


def _is_uploaded(name: str) -> bool:
    return not name.endswith(".partial") and (_is_downloaded(name) or "/" in name)


def _stamp(path: Path) -> Stamp | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None
