"""FP-ACO with a heuristic of your own in place of 1 / distance, such as a network's heatmap.

It is plain Python, and runs on a GPU with no CUDA. Its time is part of each run's `setup_seconds`.
"""

import numpy as np

from fpaco.plugin import fpaco_variant


# CHANGE HERE. To load a heatmap from beside this file, import Path from pathlib, and write:
#     return np.load(Path(__file__).parent / "heatmaps" / f"{instance.name}.npy")
def heuristic(instance, own_parameters):
    """n by n numbers from 0 up, in any unit. A row's largest are its candidates.

    This one prefers a short edge, the more so if either end is among the other's nearest.
    """
    distances = instance.dense()
    ranks = distances.argsort(axis=1, kind="stable").argsort(axis=1)
    with np.errstate(divide="ignore"):  # the diagonal is ignored, and infinity is allowed
        return 1 / (distances * np.sqrt(1 + np.minimum(ranks, ranks.T)))


HEATMAP = fpaco_variant(heuristic=heuristic, defaults={"candidates": 16})
