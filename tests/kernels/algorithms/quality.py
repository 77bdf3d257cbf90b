"""How far an algorithm's tours end above the published optima."""

import numpy as np

from fpaco import solve
from fparun.instances import load_instance


def mean_gap(names, algorithm, seeds, **setting):
    ratios = [
        solve(instance, algorithm, device="cpu", seed=seed, **setting).length / instance.optimum
        for instance in map(load_instance, names)
        for seed in range(seeds)
    ]
    return 100 * (np.mean(ratios) - 1)
