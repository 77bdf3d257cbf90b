"""Imports a user's `package.module:name`: in the driver to find its code, and on each worker."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from fpaco.errors import InputError
from fparun.columns import Row
from fparun.solvers.exceptions import describe_exception
from fparun.solvers.user_code.data_files import DATA_KEY
from fparun.solvers.user_code.discovery import (
    find_sources,
    is_library,
    locate,
    named_data,
    sources_digest,
)
from fparun.solvers.user_code.environment import Environment, UserCode

Function = Callable[..., Any]
MAX_SOURCE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Loaded:
    """What a reference names, imported on a worker."""

    target: Any
    environment: Environment | None

    @contextmanager
    def in_use(self) -> Iterator[Any]:
        """Gives `target`, in the context that each use needs. Enter it before a clock starts."""
        if self.environment:
            self.environment.use_own_numba_cache()
        with self.environment.in_use() if self.environment else nullcontext():
            yield self.target

    def data_read(self) -> Row:
        """What a row must hold, so that the store can record the data files read so far."""
        return {DATA_KEY: dict(self.environment.data.digests)} if self.environment else {}


@dataclass(frozen=True)
class UserImport:
    """The code behind a user's `module:name`, as it was when the grid was read."""

    reference: str
    revision: str
    """The digest of its code, unless it is set by hand."""
    code: UserCode | None = field(repr=False)
    """Its files, or None if it is installed."""

    def load(self) -> Loaded:
        """Imports it on a worker. Raises `InputError` if that node cannot run this revision."""
        if self.code is None:
            target, installed = find_import(self.reference)
            if installed.revision != self.revision:
                raise InputError(
                    f"{self.reference} differs from the code that the sweep started with"
                )
            return Loaded(target, None)
        environment = Environment(self.code.on_this_node())
        environment.use_own_numba_cache()
        with environment.in_use(run=False):
            return Loaded(_imported(self.reference), environment)


def find_import(reference: str, *folders: Path) -> tuple[Any, UserImport]:
    """What a reference names, and how to import it. It is looked for first in `folders`."""
    module, _, name = reference.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, f"{module}.{name}".split("."))):
        raise InputError(
            f"{reference!r} should be module:function, such as mine:anneal for anneal in mine.py"
        )
    if module == "__main__":
        raise InputError(
            f"workers cannot import {reference} from a notebook or a running script; put it in a "
            f"file beside the grid, such as mine.py, and name it mine:{name}"
        )
    root = _import_root(module, folders)
    if root is None or is_library(root / module.partition(".")[0]):
        target, code = _imported(reference), None
        files = find_sources([module], [root] if root else [])
    else:
        target, code = _import_local(reference, root, folders)
        files = code.files
    revision = str(getattr(target, "revision", ""))
    if not (files or revision):
        raise InputError(f"{reference} has no source file; give it a `revision` attribute")
    return target, UserImport(reference, revision or sources_digest(files), code)


def _import_local(reference: str, root: Path, first: tuple[Path, ...]) -> tuple[Any, UserCode]:
    """Imports a solver that is not installed, to learn what its text alone does not show."""
    module = reference.partition(":")[0]
    python_path = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    folders = tuple(dict.fromkeys([*first, root, *(Path(each).resolve() for each in python_path)]))
    trial = Environment(UserCode(root, folders, find_sources([module], folders)))
    with trial.in_use(run=False):
        target = _imported(reference)
    files = find_sources([module, *sorted(trial.modules)], trial.folders)
    if sum(len(file.text) for file in files.values()) > MAX_SOURCE_BYTES:
        largest = max(files, key=lambda name: len(files[name].text))
        raise InputError(
            f"the code of {reference} exceeds the {MAX_SOURCE_BYTES >> 20} MiB that can be "
            f"shipped; install it, or make {largest} a data file"
        )
    paths = {file.path for file in files.values()}
    data = {name: each for name, each in trial.data.digests.items() if root / name not in paths}
    return target, UserCode(root, trial.folders, files, data, named_data(files, root))


def _import_root(module: str, first: tuple[Path, ...]) -> Path | None:
    """The folder that a module would be imported from, if it has a file."""
    package = module.partition(".")[0]
    for folder in first:
        if locate(module, [folder]) or any(folder.glob(f"{package}.*so")):
            return folder
    with suppress(ValueError):
        if spec := find_spec(package):
            places = spec.submodule_search_locations or [str(spec.origin)] * spec.has_location
            return next((Path(str(place)).absolute().parent for place in places), None)
    # A package there may hold a compiled module, or lack the one that is named.
    return next((folder for folder in first if (folder / package).is_dir()), None)


def _imported(reference: str) -> Any:
    try:
        with redirect_stdout(sys.stderr):
            return resolve_name(reference)
    except ModuleNotFoundError as error:
        raise InputError(
            f"cannot import {reference}: there is no module {error.name!r}, "
            "neither beside the grid file nor installed"
        ) from None
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {reference}: {describe_exception(error)}") from None
