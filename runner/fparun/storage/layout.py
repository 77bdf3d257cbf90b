"""The names within a results folder. pandas skips those that start with an underscore."""

import hashlib
import re
from pathlib import PurePath

PARTS = "part-*.parquet"
JOURNAL = "_journal"
NAMES = "_names"
SWEEPS = "_sweeps"
GRIDS = "_grids"
INSTANCES = "_instances"
SOURCES = "_sources"
REPORT = "_report"
WINNER_FILE = "_best.yaml"
DAMAGED = "_damaged"
REPEATED = "_repeated"

DOWNLOADED = (JOURNAL, NAMES, SWEEPS, GRIDS, INSTANCES, SOURCES, REPORT, WINNER_FILE)
"""What a local copy of a bucket needs beside the parts."""

OPEN_SUFFIX = "-00000-open"
_HEADER_OR_CLOSED = re.compile(r"part-(0-\d+|00000|.+-[0-9a-f]{16})")


def name_by_content(stem: str, content: bytes) -> str:
    """The name of a closed part or of a file of the journal."""
    return f"{stem}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"


def is_open(part: PurePath) -> bool:
    """Whether a part is the one that its command rewrites as rows arrive."""
    return part.stem.endswith(OPEN_SUFFIX)


def is_in_journal(path: PurePath) -> bool:
    return path.parent.name == JOURNAL


def needs_new_name(part: PurePath) -> bool:
    """Whether a part has a name from an earlier release, which other rows may have elsewhere."""
    return not (_HEADER_OR_CLOSED.fullmatch(part.stem) or is_open(part) or is_in_journal(part))
