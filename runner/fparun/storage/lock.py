"""The lock that gives a folder one writer at a time."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from fpaco.errors import InputError


class LockedError(InputError):
    """Another command holds a folder's lock."""


@contextmanager
def locked(folder: Path, name: str, *, wait: bool = False) -> Iterator[None]:
    """Makes the folder and holds its lock, unless the disk has none. Messages call it `name`."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(filelock.FileLock(folder / "_lock", blocking=wait))
        except filelock.Timeout:
            raise LockedError(
                f"another sweep is writing to {name}; wait for it, or choose another --out"
            ) from None
        except OSError as error:
            if error.errno != errno.ENOLCK:
                raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        yield
