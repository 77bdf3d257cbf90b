"""What some tests need from outside the checkout."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
_INSTANCE_FOLDERS = os.environ.get("FPARUN_INSTANCES") or str(ROOT.parent / "shared" / "tsplib")
TSPLIB = Path(_INSTANCE_FOLDERS.split(os.pathsep)[0]).resolve()


def require(available, reason):
    """Skips the test with the reason, except in CI, where everything must run."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
