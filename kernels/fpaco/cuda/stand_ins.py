"""Small batches for the self-test of kernels that take an instance of any size."""

from dataclasses import replace

import numpy as np

from fpaco.instance import Instance
from fpaco.scaling import MAX_DISTANCE, scale_of
from fpaco.search import Batch, Colony


def stand_in(batch: Batch, colonies: tuple[Colony, ...], cities: int) -> Batch:
    """Colonies on a made-up instance and on the batch's kernels, with at most an ant a city."""
    capped = tuple(
        colony._replace(parameters={**colony.parameters, "ants": cities})
        if (colony.parameters.get("ants") or 0) > cities
        else colony
        for colony in colonies
    )
    instance = _instance_like(batch.instance, cities)
    return replace(batch, instance=instance, colonies=capped, stands_for=batch)


def _instance_like(instance: Instance, cities: int) -> Instance:
    """Scattered cities whose distances are found in the same way as the instance's."""
    metric, name = instance.metric, f"{cities} made-up cities"
    places = np.random.default_rng(0).uniform(-1, 1, (cities, 3))
    if instance.coordinates is None:
        ahead = 1000 * (places[None, :, :2] - places[:, None, :2])
        skew = 0 if instance.symmetric else np.maximum(ahead[:, :, 0], 0) * places[:, 2] ** 2
        return Instance(name, metric, np.rint(np.sqrt((ahead * ahead).sum(axis=2)) + skew))
    side = MAX_DISTANCE if scale_of(instance).rounds else 1000
    return Instance(name, metric, places[:, : metric.axes] * (80 if metric.spherical else side))
