"""Fixtures that the whole suite shares."""

import os

import pytest
from hypothesis import HealthCheck, settings

from tests.needs import TSPLIB, require

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_configure():
    # With a test on every core, OpenBLAS's threads would spend their time waiting for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def tsplib(monkeypatch):
    """The folder of TSPLIB files, which is also where names are looked up."""
    require((TSPLIB / "eil51.tsp").exists(), f"no TSPLIB files in {TSPLIB}; run `make tsplib`")
    monkeypatch.setenv("FPARUN_INSTANCES", str(TSPLIB))
    return TSPLIB


@pytest.fixture(autouse=True, scope="session")
def no_downloads():
    """Keeps every test, and every process that it starts, away from the public hosts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FPARUN_MIRROR", "none")
        yield
