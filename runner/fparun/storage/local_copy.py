"""A local copy of a results folder that is in a bucket, and the transfers between the two.

The bucket is the original. The copy records each file's local and remote stamp at its last
transfer. So it moves only changed files, and keeps those that a killed sweep had not uploaded.
Files go up in an order that leaves every row in the bucket, wherever an upload is cut short.
"""

import glob
import json
from collections.abc import Callable, Iterable, Set
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from fpaco.errors import InputError
from fparun.storage.bucket import Bucket, Stamp
from fparun.storage.checksum import is_whole_part
from fparun.storage.layout import (
    DAMAGED,
    DOWNLOADED,
    JOURNAL,
    PARTS,
    REPORT,
    is_open,
    needs_new_name,
)
from fparun.storage.lost import OutgoingFiles
from fparun.storage.parts import read_journal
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
        self._outgoing = OutgoingFiles(folder)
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
        for tries_left in reversed(range(READ_TRIES)):
            remote = self._remote_files()
            try:
                self._get_changed(remote)
                break
            except FileNotFoundError:  # a sweep has moved rows on since the listing
                if not tries_left:
                    raise
        for name in list(self._transfers):
            if _is_downloaded(name) and name not in remote and not self._is_unsent(name):
                self._outgoing.hold(name, has_rows=_has_rows(name))
                (self.folder / name).unlink(missing_ok=True)
                del self._transfers[name]
        self._save_state()
        self._outgoing.release(str(self._bucket))

    def upload(self) -> None:
        """Sends what has changed here, and then deletes what was removed here on purpose."""
        # As for any reader, the journal comes first: a row that has left it is in a later listing.
        journal = {self._name(path): content for path, content in read_journal(self.folder).items()}
        names = {*journal, *(name for name in self._local_files() if not _is_in_journal(name))}
        changed = [name for name in names if name not in self._transfers or self._has_changed(name)]
        turns = {name: self._turn(name) for name in changed}
        for turn in sorted(set(turns.values())):
            due = [name for name in changed if turns[name] == turn]
            self._transfer(due, lambda name: self._put(name, journal.get(name)))
        for name in set(self._transfers) - names:
            if self._was_removed(name, names):
                self._bucket.delete(name)
                del self._transfers[name]
                self._save_state()

    def has_unsent_rows(self) -> bool:
        return any(_has_rows(name) and self._is_unsent(name) for name in self._local_files())

    def check_writable(self) -> None:
        self._transfer(["_lock"], lambda name: self._bucket.put(name, b""))

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _local_files(self) -> list[str]:
        names = (self._name(path) for path in self.folder.rglob("*") if path.is_file())
        return list(filter(_is_uploaded, names))

    def _remote_files(self) -> dict[str, Stamp]:
        found = self._bucket.entries()
        if not found and self._bucket.is_missing():
            raise FileNotFoundError("there is no such bucket")
        top = {name.partition("/")[0] for name in found}
        others = sorted(name for name in top if not name.startswith(("_", ".")))
        if others and not any(fnmatch(name, PARTS) for name in top):
            raise InputError(
                f"{self._bucket} holds other things, such as {others[0]}, and no results; "
                "results need a folder of their own"
            )
        return {name: stamp for name, stamp in found.items() if stamp and _is_downloaded(name)}

    def _turn(self, name: str) -> int:
        """A file's place in the order of an upload.

        A row is in the journal before it leaves an open part, and leaves that before it is in a
        closed one, so that plain pandas does not see it twice. An edit takes rows out, so it
        follows the new files, which have the rows that replace them.
        """
        if _is_in_journal(name) and name not in self._transfers:
            return 0
        if is_open(Path(name)):
            return 1
        return 3 if _has_rows(name) and name in self._transfers else 2

    def _was_removed(self, name: str, present: Set[str]) -> bool:
        """Whether a file is gone on purpose. Any other missing file needs its backup."""
        if not self._state.exists():  # the whole copy is gone
            return False
        if _is_in_journal(name) or name.startswith(f"{REPORT}/"):
            return True
        path = Path(name)
        set_aside, renamed = f"{DAMAGED}/*-{glob.escape(path.name)}", f"{glob.escape(path.stem)}-*"
        moved = any(fnmatch(each, set_aside) for each in present) or (
            _has_rows(name)
            and needs_new_name(path)
            and any(fnmatch(each, renamed) for each in present)
        )
        return moved and self._bucket.stamp(name) in (self._last(name).remote, None)

    def _get_changed(self, remote: dict[str, Stamp]) -> None:
        wanted = [name for name, stamp in remote.items() if self._is_behind(name, stamp)]
        # Recorded first, so that an interrupted download is never taken for a local file.
        self._transfers |= dict.fromkeys(wanted, _Transfer(own=False))
        self._save_state()
        wanted.sort(key=_is_in_journal, reverse=True)  # its files last only until the next upload
        self._transfer(wanted, lambda name: self._get(name, remote[name]))

    def _is_behind(self, name: str, remote: Stamp) -> bool:
        path = self.folder / name
        if not path.exists() or _is_damaged(name, path):
            return True
        return remote != self._last(name).remote and not self._is_unsent(name)

    def _is_unsent(self, name: str) -> bool:
        return self._last(name).own and (self.folder / name).exists() and self._has_changed(name)

    def _has_changed(self, name: str) -> bool:
        return _stamp(self.folder / name) != self._last(name).local

    def _last(self, name: str) -> _Transfer:
        return self._transfers.get(name, _Transfer())

    def _get(self, name: str, remote: Stamp) -> None:
        path, content = self.folder / name, self._read(name)
        if _has_rows(name) and path.exists() and not _is_damaged(name, path):
            if not is_whole_part(content):
                # With no local stamp it counts as changed, so the next upload mends the bucket.
                self._transfers[name] = _Transfer(None, remote, own=False)
                return
            self._outgoing.hold(name, has_rows=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        save_atomically(path, content)
        self._transfers[name] = _Transfer(_stamp(path), remote, own=False)

    def _read(self, name: str) -> bytes:
        for _ in range(READ_TRIES - 1):
            with suppress(OSError):
                content = self._bucket.get(name)
                if not _has_rows(name) or is_whole_part(content):
                    return content
        return self._bucket.get(name)

    def _put(self, name: str, content: bytes | None) -> None:
        last, path = self._last(name), self.folder / name
        # An edit of another machine's file must not hide what that machine has added since.
        if not last.own and self._bucket.stamp(name) not in (last.remote, None):
            return
        local = _stamp(path)
        content = path.read_bytes() if content is None else content
        if _has_rows(name) and not is_whole_part(content):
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


def _is_in_journal(name: str) -> bool:
    return name.startswith(f"{JOURNAL}/")


def _has_rows(name: str) -> bool:
    return fnmatch(name, PARTS) or _is_in_journal(name)


def _is_damaged(name: str, path: Path) -> bool:
    return _has_rows(name) and not is_whole_part(path.read_bytes())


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
