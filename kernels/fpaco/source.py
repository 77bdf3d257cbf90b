"""The identity of the solvers' code."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent


@cache
def source_digest(*folders: Path) -> str:
    """A digest of the Python and CUDA files below the folders; by default, of this package's."""
    digest = hashlib.sha256()
    for folder in folders or (PACKAGE,):
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".cu", ".cuh"):
                text = path.read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{path.relative_to(folder).as_posix()} {len(text)}\n".encode())
                digest.update(text)
    return digest.hexdigest()[:16]
