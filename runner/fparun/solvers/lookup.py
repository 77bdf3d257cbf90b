"""Finds the solver that a grid or a command names, and makes its `SolverSpec`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpaco.algorithm import Algorithm, unknown_cost
from fpaco.algorithms import algorithm_named
from fpaco.errors import InputError
from fparun.solvers.revisions import revision_of
from fparun.solvers.search_runner import SearchRunner
from fparun.solvers.spec import SolverSpec

if TYPE_CHECKING:
    from fparun.solvers.user_code.importing import UserImport

_INTEGERS = (int, "int", int | None, "int | None")
"""The annotations of a whole number, also as the text that postponed evaluation leaves."""


def find_solver(name: str, base: Path) -> SolverSpec:
    """A built-in algorithm, or the plugin or function that a user's `module:name` names.

    The module is looked for in `base`, then in the current folder, then among what is installed.
    """
    if ":" not in name:
        algorithm = algorithm_named(name.lower())
        return _search_spec(algorithm, revision=revision_of(algorithm))
    from fparun.solvers.user_code.importing import find_import

    target, user_import = find_import(name, base.resolve(), Path.cwd())
    if isinstance(target, Algorithm):
        return _plugin_spec(target, user_import)
    if not callable(target):
        raise InputError(f"{name} is not a function, nor an Algorithm of fpaco.plugin")
    return _function_spec(target, user_import)


def _search_spec(algorithm: Algorithm, **changes: Any) -> SolverSpec:
    return SolverSpec(
        **vars(algorithm) | changes,
        runner=SearchRunner,
        prefers_gpu="cuda" in algorithm.searches,
        same_tours="cpu" in algorithm.searches,
    )


def _plugin_spec(algorithm: Algorithm, user_import: "UserImport") -> SolverSpec:
    revision = user_import.revision
    if algorithm.variant_of and not algorithm.revision:  # its results depend on the original's too
        revision += f".{revision_of(algorithm.variant_of)}"
    return _search_spec(
        algorithm,
        name=user_import.reference,
        revision=revision,
        user_import=user_import,
        # The user's functions and classes cannot be sent to a worker, which imports them itself.
        searches=dict.fromkeys(algorithm.searches, ""),
        plugin_code=None,
    )


def _function_spec(function: Callable[..., object], user_import: "UserImport") -> SolverSpec:
    from fparun.solvers.function_runner import FunctionRunner

    signature = _signature_of(function)
    return SolverSpec(
        name=user_import.reference,
        summary="A user's function",
        revision=user_import.revision,
        parameters=(),
        iterations=None,
        searches={"cpu": "", "cuda": ""},
        estimated_seconds=unknown_cost,
        threaded=True,
        runner=FunctionRunner,
        user_import=user_import,
        options=_as_plain_data(signature),
        integer_options=frozenset(
            name for name, each in signature.parameters.items() if each.annotation in _INTEGERS
        ),
        prefers_gpu=False,
        own_gpu_libraries=True,
        max_batch=1,
        wall_clock=True,
        integer_distances=False,
    )


def _signature_of(function: Callable[..., object]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except ValueError:  # a compiled function need not have one
        return inspect.signature(lambda instance, **options: None)


def _as_plain_data(signature: inspect.Signature) -> inspect.Signature:
    """A signature with no annotations, and `...` for each default."""
    return inspect.Signature(
        [
            inspect.Parameter(p.name, p.kind, default=p.empty if p.default is p.empty else ...)
            for p in signature.parameters.values()
        ]
    )
