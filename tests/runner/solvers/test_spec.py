"""What the driver sends of a solver."""

import pickle
from pathlib import Path

import pytest

from fpaco.algorithms import ALGORITHMS
from fparun.solvers.lookup import find_solver


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_built_in_solver_can_be_sent_to_a_worker(name):
    solver = find_solver(name, Path())
    received = pickle.loads(pickle.dumps(solver))
    assert received == solver
    assert received.estimated_seconds(100, solver.defaults) > 0
