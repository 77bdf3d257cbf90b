"""FP-ACO's rule as docs/algorithms.md states it, in float64, sharing no code with the solver."""

import math
from collections import Counter

import numpy as np


def edges_of(tour):
    return tour, np.roll(tour, -1)


class PlainRule:
    def __init__(self, matrix, printed, *, alpha, beta, rho, q, k, restart_after=math.inf, ants=0):
        self.matrix, self.printed = matrix, printed
        self.alpha, self.beta, self.rho, self.q, self.k = alpha, beta, rho, q, k
        self.restart_after = restart_after
        self.unit = 1 if printed else self.length(self.nearest_neighbour_tour()) / len(matrix)
        self.d = np.where(matrix > 0, matrix, matrix[matrix > 0].min() / 2) / self.unit
        self.start = np.full(matrix.shape, 1 if printed else 1 / ((1 - rho) * len(matrix)))
        self.kept, self.kept_length, self.idle, self.ties = None, math.inf, 0, 0
        self.seen = Counter()

    def length(self, tour):
        return self.matrix[edges_of(tour)].sum()

    def nearest_neighbour_tour(self):
        tour = [0]
        while unvisited := [city for city in range(len(self.matrix)) if city not in tour]:
            tour.append(min(unvisited, key=lambda city: self.matrix[tour[-1], city]))
        return np.array(tour)

    def next_trails(self, tau, tours):
        """The trails after these ants' tours, and how near each came to the floor."""
        self.ties, self.idle = 0, self.idle + 1
        for tour in tours:
            if self.length(tour) < self.kept_length:
                self.kept, self.kept_length, self.ties, self.idle = tour, self.length(tour), 0, 0
            elif self.length(tour) == self.kept_length:
                self.ties += 1
        if self.idle >= self.restart_after:
            self.kept_length = math.inf
            self.seen["restart"] += 1
            return self.start, np.full(tau.shape, math.inf)

        tau = (1 - self.rho) * tau
        for tour in tours if self.printed else [self.kept]:
            tau[edges_of(tour)] += self.q
            if not self.printed and np.array_equal(self.matrix, self.matrix.T):
                tau[edges_of(tour[::-1])] += self.q

        top = 1 / ((1 - self.rho) * self.kept_length / self.unit)
        by_weight = (1e-15 * self.d**self.beta) ** (1 / self.alpha)
        floor = by_weight if self.printed else np.minimum(by_weight, 1e-4 * top)
        margin = np.abs(np.log(tau / floor))
        forgotten = tau <= floor
        self.seen["floor"] += np.sum(forgotten & (floor == by_weight))
        self.seen["spared by the cap"] += np.sum(~forgotten & (tau <= by_weight))
        tau = np.where(forgotten, (self.d**self.beta / 10**self.k) ** (1 / self.alpha), tau)

        ceiling = top * math.exp(0 if self.printed else -min(self.ties, 30))
        self.seen["ceiling"] += np.sum(tau > ceiling)
        self.seen["compensation below the ceiling"] += np.sum(forgotten & (tau < ceiling))
        self.seen["deposit below the ceiling"] += np.sum(tau[edges_of(self.kept)] < ceiling)
        self.seen["ties"] += 0 < self.ties < 30
        self.seen["more than 30 ties"] += self.ties > 30
        return np.minimum(tau, ceiling), margin
