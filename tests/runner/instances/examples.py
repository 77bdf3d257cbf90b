"""Small files with known answers, most of them faults that other TSP programs have shipped."""

import csv
from itertools import permutations
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).with_name("cases")
CASES = list(csv.DictReader((FOLDER / "cases.csv").read_text().splitlines()))


def text_of(name):
    return (FOLDER / name).read_text(encoding="utf-8")


def brute_force(instance):
    tours = np.array([(0, *rest) for rest in permutations(range(1, instance.cities))])
    return instance.dense()[tours, np.roll(tours, -1, axis=1)].sum(axis=1).min()
