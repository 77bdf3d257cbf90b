"""Finds the tours that take a forbidden edge, and so are no routes."""

import math

import numpy as np

from fpaco.arrays import Cities
from fpaco.instance import Instance
from fpaco.metrics import Metric
from fpaco.scaling import forbidden_edges

ADVICE = "Try fpaco-large or a longer search, and check that the allowed edges make a tour."


def longest_allowed_edge(instance: Instance) -> float:
    """The weight above which an edge is forbidden; infinite if none is."""
    found = instance.metric is Metric.EXPLICIT and forbidden_edges(instance)
    return found.longest_allowed if found else math.inf


def count_forbidden_edges(instance: Instance, tour: Cities) -> int:
    weights = instance.distances(tour, np.roll(tour, -1))
    return int(np.count_nonzero(weights > longest_allowed_edge(instance)))
