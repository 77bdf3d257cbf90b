"""Loads custom solvers from the code that a results folder keeps. Only `--run-code` comes here."""

import os
import shutil
from itertools import filterfalse
from pathlib import Path

from fpaco.errors import InputError
from fparun.solvers.lookup import find_solver
from fparun.solvers.spec import SolverSpec
from fparun.solvers.user_code.data_files import ABSENT, WRITTEN, Digests, file_digest
from fparun.storage.layout import SOURCES
from fparun.storage.solver_records import KeptSolver, Key


def restore_solver(folder: Path, key: Key, kept: KeptSolver, scratch: Path) -> list[SolverSpec]:
    """A solver as each kept version of its code declares it, beside the data of the current folder.

    The code is copied into `scratch`, since running it may write files. There are several versions
    only where a revision was set by hand. Raises `InputError` for data that is missing or differs.
    """
    data = {name: digest for name, digest in kept.data.items() if digest not in (ABSENT, WRITTEN)}
    _check_supplied(key[0], data)
    # Deep enough for the data that lay outside the solver's folder.
    depth = max((Path(name).parts.count("..") for name in data), default=0)
    solvers = []
    for number, code in enumerate(kept.codes):
        root = scratch.joinpath(str(number), *["study"] * (depth + 1))
        try:
            shutil.copytree(folder / SOURCES / code, root)
        except OSError:
            raise InputError(f"the code of {key[0]} is missing from {SOURCES}/{code}") from None
        for name in filterfalse(os.path.isabs, data):
            (link := (root / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(Path(name).resolve())
        solver = find_solver(key[0], root)
        if solver.code is None or solver.code.digest != code:
            raise InputError(f"the code of {key[0]} in {SOURCES}/{code} has been changed")
        solvers.append(solver)
    return solvers


def _check_supplied(solver: str, data: Digests) -> None:
    for name, digest in data.items():
        if (found := file_digest(Path(name))) != digest:
            state = "is missing" if found == ABSENT else "differs from the one that the runs read"
            raise InputError(
                f"{solver} needs its data file {name}, which {state}; supply it at that path"
            )
