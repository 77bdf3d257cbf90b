"""The `.npz` file in which a results folder keeps an instance, with its name and its metric."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fpaco.errors import InputError
from fpaco.instance import Instance
from fpaco.metrics import Metric
from fparun.instances.text import check_file_size

_REQUIRED = {"name.npy", "metric.npy", "values.npy"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, MemoryError)


def write_instance(instance: Instance, file: BinaryIO) -> None:
    arrays = {
        "name": instance.name,
        "metric": str(instance.metric),
        "values": instance.values,
        "city_names": instance.city_names,
        "display": instance.display,
        "optimum": instance.optimum,
    }
    present = {name: np.asarray(array) for name, array in arrays.items() if array is not None}
    np.savez_compressed(file, allow_pickle=False, **present)


def is_kept_instance(data: bytes) -> bool:
    """Whether the bytes are an archive with the arrays that `write_instance` always writes."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return set(archive.namelist()) >= _REQUIRED
    except (zipfile.BadZipFile, ValueError, RuntimeError):
        return False


def holds_matrix(path: Path) -> bool:
    """Whether a kept instance is a matrix, without reading its values. False if it is damaged."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return str(arrays["metric"]) == str(Metric.EXPLICIT)
    except (OSError, *_DAMAGE):
        return False


def read_instance(data: bytes, source: str) -> Instance:
    """The instance as it was written, even if today's readers would refuse its first file."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            check_file_size(sum(each.file_size for each in arrays.zip.infolist()), source)
            instance = Instance(
                str(arrays["name"]),
                Metric(str(arrays["metric"])),
                np.asarray(arrays["values"], np.float64),
                city_names=tuple(arrays["city_names"].tolist()) if "city_names" in arrays else None,
                display=arrays.get("display"),
                optimum=float(arrays["optimum"]) if "optimum" in arrays else None,
            )
        width = instance.cities if instance.metric is Metric.EXPLICIT else instance.metric.axes
        if instance.values.shape == (instance.cities, width) and np.isfinite(instance.values).all():
            return instance
    except InputError:
        raise
    except _DAMAGE:
        pass
    raise InputError(
        f"{source}: this is not an instance as a results folder keeps it; copy it again"
    )
