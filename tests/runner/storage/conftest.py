import pytest

from fparun.grid import Placement, read_grid


@pytest.fixture
def grid_of(grid_file):
    def read(options="{}", repetitions=6, label=None, best_known=None):
        length = f", best_known: {best_known}" if best_known else ""
        name = f", label: {label}" if label else ""
        text = f"""
            instances: {{generate: uniform, cities: 8{length}}}
            grid: {{algorithm: 'mine:shuffle', options: {options}{name}}}
        """
        return read_grid(grid_file(text), Placement("cpu"), repetitions)

    return read


@pytest.fixture
def no_locks(monkeypatch):
    """Every sweep gets the lock, as on a disk that keeps each node's locks apart."""
    monkeypatch.setattr("fcntl.flock", lambda file, operation: None)
