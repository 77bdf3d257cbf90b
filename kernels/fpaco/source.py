"""Digests of source code, which show when it has changed."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
ALGORITHMS_FOLDER = PACKAGE / "algorithms"
_SUFFIXES = (".py", ".cu", ".cuh")


@cache
def source_digest(*folders: Path) -> str:
    """A digest of the Python and CUDA files below the folders; by default, of this package's."""
    return files_digest(
        (path.relative_to(folder).as_posix(), path)
        for folder in folders or (PACKAGE,)
        for path in sorted(folder.rglob("*"))
        if path.suffix in _SUFFIXES
    )


def algorithm_digest(search: str) -> str:
    """A digest of the files that a built-in search's results may depend on, as they are now."""
    folder = PACKAGE.parent.joinpath(*search.split(".")[:-1])
    return files_digest(
        (path.relative_to(PACKAGE).as_posix(), path)
        for path in files_of_algorithm(folder)
        if path.suffix in _SUFFIXES
    )


def files_of_algorithm(folder: Path) -> list[Path]:
    """All of this package's files, except those in the folders of other algorithms."""
    usable = (folder, ALGORITHMS_FOLDER / "common")
    return sorted(
        path
        for path in PACKAGE.rglob("*.*")
        if (path.parent in usable or not path.is_relative_to(ALGORITHMS_FOLDER))
        # Editors and macOS leave hidden copies.
        and "/." not in f"/{path.relative_to(PACKAGE).as_posix()}"
    )


def files_digest(files: Iterable[tuple[str, Path]]) -> str:
    """A digest of named text files, whichever line ends they have."""
    digest = hashlib.sha256()
    for name, path in files:
        text = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(text)}\n".encode())
        digest.update(text)
    return digest.hexdigest()[:16]
