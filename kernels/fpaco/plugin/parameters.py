"""Checks the names and defaults of a plugin's parameters."""

import keyword
from collections.abc import Collection, Iterable, Sequence

from fpaco.algorithm import Choice, Parameter
from fpaco.errors import InputError


def check_names(names: Iterable[str], taken: Collection[str]) -> None:
    """Refuses names that cannot be fields beside those `taken`."""
    seen = set(taken)
    for name in names:
        if (
            not (name.isascii() and name.isidentifier())
            or name[0] == "_"
            or keyword.iskeyword(name)
        ):
            raise InputError(f"{name!r} cannot be a name in Python and CUDA; choose another")
        if name in seen:
            raise InputError(f"the name {name} is taken; choose another")
        seen.add(name)


def check_parameters(parameters: Sequence[Parameter | Choice], taken: Collection[str]) -> None:
    """Refuses a parameter whose name is taken, or that has no default."""
    check_names((parameter.name for parameter in parameters), taken)
    for parameter in parameters:
        if isinstance(parameter, Parameter) and not parameter.null_means:
            if parameter.default is None:
                raise InputError(f"give the parameter {parameter.name} a default")
            parameter.check(parameter.default)
