"""Digests of source code, which show when it has changed."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent


@cache
def source_digest(*folders: Path) -> str:
    """A digest of the Python and CUDA files below the folders; by default, of this package's."""
    return files_digest(
        (path.relative_to(folder).as_posix(), path)
        for folder in folders or (PACKAGE,)
        for path in sorted(folder.rglob("*"))
        if path.suffix in (".py", ".cu", ".cuh")
    )


def files_digest(files: Iterable[tuple[str, Path]]) -> str:
    """A digest of named text files, whichever line ends they have."""
    digest = hashlib.sha256()
    for name, path in files:
        text = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(text)}\n".encode())
        digest.update(text)
    return digest.hexdigest()[:16]
