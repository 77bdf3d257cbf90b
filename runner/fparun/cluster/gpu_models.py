"""Chooses the GPU model that a cluster's workers ask for."""

import logging
from collections.abc import Collection
from typing import Any

import ray

from fpaco.cuda.devices import is_model

log = logging.getLogger(__name__)

_LABEL = "accelerator_type:"


class GpuModels:
    """Ray's labels for a sweep's GPUs.

    Runs that name no model all keep to one, since times from two models cannot be pooled.
    `earlier` has the names of the cards that ran the sweep's stored rows.
    """

    def __init__(self, earlier: Collection[str] = ()) -> None:
        self._earlier = earlier
        self._chosen = False
        self._default: str | None = None
        self._request: Any = None

    def label(self, model: str | None) -> str | None:
        """Ray's label for a grid's `gpu`, such as RTX-A6000 for A6000. None takes any GPU."""
        if model is None:
            return self._default
        labels = _counts()
        alike = (label for label in sorted(labels) if is_model(label, model))
        return model if model in labels else next(alike, model)

    def choose_default(self) -> bool:
        """Chooses the model for runs that name none. Returns False until a GPU has come up."""
        if self._chosen:
            return True
        if not ray.cluster_resources().get("GPU"):
            # An autoscaler would answer a request for many with nodes of several models.
            self._request = self._request or ray.util.placement_group([{"GPU": 1}])
            return False
        counts = _counts()
        used = [each for each in counts if any(is_model(name, each) for name in self._earlier)]
        self._default = max(sorted(used or counts), key=counts.__getitem__, default=None)
        self._chosen = True
        self.cancel_request()
        if self._default:
            log.info("Runs that name no `gpu` keep to the cluster's %s.", self._default)
        return True

    def cancel_request(self) -> None:
        if self._request:
            ray.util.remove_placement_group(self._request)
            self._request = None


def _counts() -> dict[str, float]:
    """The number of the cluster's GPUs under each label."""
    counts: dict[str, float] = {}
    for node in ray.nodes():  # type: ignore[no-untyped-call]
        resources = node["Resources"] if node["Alive"] else {}
        for label in (name.removeprefix(_LABEL) for name in resources if name.startswith(_LABEL)):
            counts[label] = counts.get(label, 0) + resources.get("GPU", 0)
    return {label: count for label, count in counts.items() if count}
