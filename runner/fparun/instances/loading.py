"""From what a user calls an instance to the instance."""

import os
from dataclasses import replace
from pathlib import Path

from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.instances.catalogue import published_optimum
from fparun.instances.generators import generate_named
from fparun.instances.text import read_text
from fparun.instances.tsplib import read_tsplib


def load_instance(reference: str, base: Path = Path()) -> Instance:
    """The instance at a path (relative to `base`), or of a TSPLIB name or a generated name."""
    if (base / reference).is_file():
        return _read(base / reference)
    if generated := generate_named(reference):
        return generated
    for folder in filter(None, os.environ.get("FPARUN_INSTANCES", "").split(os.pathsep)):
        for suffix in (".tsp", ".atsp"):
            if (path := Path(folder, reference + suffix)).is_file():
                return _read(path)
    raise InputError(f"{reference}: there is no such file or instance")


def _read(path: Path) -> Instance:
    instance = read_tsplib(read_text(path), str(path))
    name = Path(path.name.removesuffix(".gz")).stem
    return replace(instance, name=name, optimum=published_optimum(instance.digest))
