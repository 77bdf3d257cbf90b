import pytest

from tests.kernels.algorithms.quality import mean_gap

PAPER = [
    *("burma14", "ulysses16", "ulysses22", "oliver30", "dantzig42", "att48", "eil51"),
    *("brazil58", "st70", "eil76", "gr96", "rat99", "lin105"),
]


@pytest.mark.parametrize("seeds", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_the_papers_instances_end_within_a_fifth_of_a_percent(tsplib, seeds):
    assert mean_gap(PAPER, "fpaco", seeds) <= 0.2


def test_asymmetric_instances_end_near_their_optima(tsplib):
    assert mean_gap(["br17", "ftv33", "p43", "ry48p"], "fpaco", seeds=2) <= 0.5


def test_the_printed_rule_ends_several_percent_off(tsplib):
    assert 3 < mean_gap(["eil51", "st70"], "fpaco-printed", seeds=1) < 12
