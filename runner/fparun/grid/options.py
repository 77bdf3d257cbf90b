"""The `options:` of an entry, which a function gets as keyword arguments."""

from collections.abc import Iterable, Mapping
from functools import partial

from fparun.grid.axes import distinct_values
from fparun.grid.document import Node
from fparun.grid.sampling import Distribution, is_sampled, read_distribution
from fparun.grid.setting import Option
from fparun.instances.text import quoted
from fparun.solvers.spec import SolverSpec

MAX_EXACT_INTEGER = 2**53
_KINDS = {bool: "true or false", str: "text"}


def read_options(node: Node, solver: SolverSpec) -> dict[str, list[Option | Distribution]]:
    """The checked values of each option. A sampled option has one, its `Distribution`."""
    if solver.options is None:
        raise node.error(f"{solver.name} takes no options; only a function does")
    options: dict[str, list[Option | Distribution]] = {}
    for name, axis in node.mapping("options").items():
        read = partial(checked_option, name)
        if is_sampled(axis):
            integer = name in solver.integer_options
            options[name] = [read_distribution(name, axis, read, integer=integer)]
        else:
            options[name] = distinct_values(name, axis, read)
    return options


def checked_option(name: str, node: Node) -> Option:
    """The value of a function's option."""
    if not name.isidentifier() or name in ("seed", "stop"):
        raise node.error(f"{quoted(name)} cannot be the name of an option")
    value = node.scalar(name)
    if node.content == "":
        raise node.error(f"the option {name} is empty; give it a value, or null")
    if isinstance(value, bool | str | None):
        return value
    if not abs(value) <= (MAX_EXACT_INTEGER if isinstance(value, int) else 1e308):
        raise node.error(f"the option {name} is too large for a number; put it in quotes")
    return option_value(value)


def option_value(number: float) -> float:
    """A number as an option, for which 2.0 and 2 are one setting."""
    return int(number) if number == int(number) and abs(number) <= MAX_EXACT_INTEGER else number


def check_option_kinds(
    entries: Iterable[tuple[Node, Mapping[str, list[Option | Distribution]]]],
) -> None:
    """Refuses an option with values of two types, since it is stored as one column."""
    kinds: dict[str, str] = {}
    for node, options in entries:
        for name, values in options.items():
            for kind in (_KINDS.get(type(each), "a number") for each in values if each is not None):
                if kinds.setdefault(name, kind) != kind:
                    raise node.error(
                        f"the option {name} is both {kinds[name]} and {kind}; "
                        "make all its values one kind, with quotes if need be"
                    )
