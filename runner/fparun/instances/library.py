"""Finds the file of a named instance: in the user's folders, in the cache, or by download."""

import logging
import os
from contextlib import suppress
from pathlib import Path

from fpaco.cache import writable_cache
from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.instances.catalogue import CatalogueEntry
from fparun.instances.downloading import download
from fparun.instances.text import decode, read_bytes
from fparun.instances.tsplib import read_tsplib
from fparun.support.atomic import save_atomically

SUFFIXES = (".tsp", ".atsp", ".tsp.gz", ".atsp.gz")

HEIDELBERG = "https://comopt.ifi.uni-heidelberg.de/software/TSPLIB95"
GITHUB_COPY = (
    "https://raw.githubusercontent.com/rhgrant10/tsplib95/"
    "57e73472ac2bdf64562b0c1cafa058395591da0a/archives/problems"
)
OUTSIDE_TSPLIB = {
    "oliver30": "https://raw.githubusercontent.com/thiagodnf/jacof/"
    "7cb209499d29ca2d965e92d9bc9a5440165d0537/src/main/resources/problems/tsp/oliver30.tsp"
}

log = logging.getLogger(__name__)


def find_user_file(name: str) -> Path | None:
    """The first file of the named instance in the folders of `FPARUN_INSTANCES`."""
    for folder in filter(None, os.environ.get("FPARUN_INSTANCES", "").split(os.pathsep)):
        for suffix in SUFFIXES:
            path = Path(os.path.expanduser(folder), name + suffix)  # noqa: PTH111 (never raises)
            with suppress(OSError):
                if path.is_file():
                    return path
    return None


def fetch(entry: CatalogueEntry) -> Instance:
    """Loads a catalogue instance from the cache, or else downloads and caches it."""
    path = writable_cache("instances") / entry.file
    for cached in (path, path.with_name(f"{entry.file}.gz")):
        with suppress(InputError):
            return _verified(read_bytes(cached), entry)
    failures = []
    for url in download_urls(entry):
        log.info("Downloading %s from %s", entry.name, url)
        try:
            data = download(url)
            instance = _verified(data, entry)
        except InputError as error:
            failures.append(f"\n  {url}: {error}")
            continue
        with suppress(OSError):  # a full disk costs only another download
            save_atomically(path, decode(data, entry.file).encode())
        return instance
    reason = "could not be downloaded" if failures else "FPARUN_MIRROR=none forbids a download"
    raise InputError(
        f"{entry.name} is not on this machine, and {reason}. Put {entry.file} "
        f"in {path.parent}, or name its folder in FPARUN_INSTANCES.{''.join(failures)}"
    )


def download_urls(entry: CatalogueEntry) -> list[str]:
    """The URLs to try, in order. `FPARUN_MIRROR` replaces all the public ones."""
    mirror = os.environ.get("FPARUN_MIRROR")
    if mirror == "none":
        return []
    if mirror:
        return [f"{mirror.rstrip('/')}/{entry.file}{packed}" for packed in ("", ".gz")]
    if entry.name in OUTSIDE_TSPLIB:
        return [OUTSIDE_TSPLIB[entry.name]]
    kind = entry.file.partition(".")[2]
    return [f"{HEIDELBERG}/{kind}/{entry.file}.gz", f"{GITHUB_COPY}/{kind}/{entry.file}"]


def _verified(data: bytes, entry: CatalogueEntry) -> Instance:
    """The instance in a file's bytes. Raises `InputError` unless its digest is the catalogue's."""
    with suppress(InputError):
        instance = read_tsplib(decode(data, entry.file), entry.file)
        if instance.digest == entry.digest:
            return instance
    raise InputError("it does not match the catalogue's checksum: it is cut short or another file")
