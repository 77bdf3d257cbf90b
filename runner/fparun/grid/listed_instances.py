"""The entries under `instances:`: they are counted first, and only then read or generated."""

import glob
import itertools
import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fpaco.algorithm import Parameter
from fpaco.errors import InputError, suggestion
from fpaco.instance import MAX_NUMBER, Instance
from fparun.grid.axes import axis_size, axis_values
from fparun.grid.document import LIST_HINT, Node
from fparun.grid.entries import checked_number
from fparun.instances import generated_name, load_instances
from fparun.instances.generators import CITIES, GENERATED_NAME, KINDS, SEED
from fparun.instances.lengths import LengthTable, TourFile, read_lengths
from fparun.instances.limits import MAX_CITIES, MAX_INSTANCES, check_instance_count
from fparun.instances.text import quoted

DEFAULT_GENERATOR_SEED = 1
SHARED_KEYS = ("set", "best_known")
BEST_KNOWN = Parameter("best_known", "length of the best tour known", 0, MAX_NUMBER, exclusive=True)
_FORMS = "write {file: own.tsp, best_known: 1865}, or {generate: uniform, cities: 50}"


class ListedInstance(NamedTuple):
    """A reference that `load_instances` takes, and what its entry says of those instances."""

    reference: str
    set_name: str | None
    best_known: float | str | None
    """A length, or the path of a table of names and lengths, or of a .tour file."""
    node: Node


def list_instances(instances: Node, base: Path) -> list[ListedInstance]:
    """What `instances:` lists, without repeats. Nothing is read or generated yet."""
    listing: dict[object, ListedInstance] = {}
    references: dict[str, Node] = {}
    for node in instances.items("instances"):
        for listed in _listed_in_entry(node, base):
            listing.setdefault((listed.reference, listed.set_name, listed.best_known), listed)
            references.setdefault(listed.reference, node)
        check_instance_count(node.place, len(references))
    _check_generated_sizes(references, base)
    return list(listing.values())


def load_listed(
    listing: list[ListedInstance], base: Path, check: Callable[[Instance], None]
) -> list[Instance]:
    """Loads the instances, each once. `check` may refuse one before the next is loaded."""
    by_name: dict[str, tuple[Instance, str]] = {}
    by_digest: dict[str, Instance] = {}
    given: dict[str, dict[str, Any]] = {}
    lengths_in = cache(lambda path: read_lengths(base / os.path.expanduser(path)))  # noqa: PTH111
    numbers = 0
    for listed in listing:
        instances = _loaded(listed, base)
        for instance in instances:
            _check_identity(instance, listed, by_name, by_digest)
            if instance.name not in given:
                numbers += instance.values.size
                check_instance_count(listed.node.place, len(by_name), numbers)
                check(instance)
            with listed.node.error_context():
                _add_facts(given.setdefault(instance.name, {}), instance, listed, lengths_in)
    return [replace(instance, **given[instance.name]) for instance in by_digest.values()]


def _check_identity(
    instance: Instance,
    listed: ListedInstance,
    by_name: dict[str, tuple[Instance, str]],
    by_digest: dict[str, Instance],
) -> None:
    """Enters an instance in both indexes. Names and contents must correspond one to one."""
    namesake, its_reference = by_name.setdefault(instance.name, (instance, listed.reference))
    if namesake.digest != instance.digest:
        raise listed.node.error(
            f"{listed.reference} and {its_reference} differ, but both would be named "
            f"{instance.name}; rename one"
        )
    duplicate = by_digest.setdefault(instance.digest, instance)
    if duplicate.name != instance.name:
        raise listed.node.error(
            f"{instance.name} is the same instance as {duplicate.name}; list only one"
        )


def _add_facts(
    facts: dict[str, Any],
    instance: Instance,
    listed: ListedInstance,
    lengths_in: Callable[[str], LengthTable | TourFile],
) -> None:
    """Adds what an entry says of an instance to `facts`. Two entries must not disagree."""
    name, length = instance.name, listed.best_known
    if isinstance(length, str):
        length = lengths_in(length).length_of(instance)
    for fact, value in (("set_name", listed.set_name), ("best_known", length)):
        if value is not None and facts.setdefault(fact, value) != value:
            key = fact.removesuffix("_name")
            raise InputError(f"{name} is given both {key}: {facts[fact]} and {value}; keep one")


def _loaded(listed: ListedInstance, base: Path) -> list[Instance]:
    reference, node = listed.reference, listed.node
    try:
        instances = load_instances(reference, base)
    except InputError as error:
        unbracketed = "," in reference and not _is_file(base / reference)
        raise node.error(f"{error}; {LIST_HINT}" if unbracketed else str(error)) from None
    _check_one_length(listed.best_known, len(instances), node)
    return instances


def _listed_in_entry(node: Node, base: Path) -> list[ListedInstance]:
    if not isinstance(node.content, dict):
        return [
            ListedInstance(reference, None, None, node)
            for reference in _matching_references(node, base)
        ]
    if "file" in node.content:
        keys = node.mapping("an entry with a file", ("file", *SHARED_KEYS))
        references = [
            each for item in keys["file"].items("file") for each in _matching_references(item, base)
        ]
    elif node.content.keys() & {"generate", "cities"}:
        keys = node.mapping("a generated instance", ("generate", "cities", "seed", *SHARED_KEYS))
        references = _generated(node, keys)
    else:
        raise node.error(f"an instance needs the key `file` or `generate`; {_FORMS}")
    set_name = keys["set"].line("a set") if "set" in keys else None
    best_known = _best_known(keys["best_known"], base) if "best_known" in keys else None
    _check_one_length(best_known, len(references), node)
    return [ListedInstance(reference, set_name, best_known, node) for reference in references]


def _best_known(node: Node, base: Path) -> float | str:
    text = node.text("best_known")
    is_path = _is_file(base / text) or re.search(r"[^\W\d]{2}|/", text)
    return text if is_path and not node.is_null else checked_number(BEST_KNOWN, node)


def _check_one_length(best_known: float | str | None, instances: int, node: Node) -> None:
    if isinstance(best_known, float) and instances > 1:
        raise node.error(
            f"best_known is one length, but these are {instances:,} instances; "
            "give it the path of a table of names and lengths"
        )


def _matching_references(node: Node, base: Path) -> list[str]:
    reference = node.text("an instance")
    if node.is_null:
        raise node.error("an instance is missing here")
    if glob.escape(reference) == reference or _is_file(base / reference):
        return [reference]
    # The pattern may be absolute or start with ~, which Path.glob does not take.
    pattern = str(Path(reference).expanduser()) if reference.startswith("~/") else reference
    found = glob.iglob(pattern, root_dir=base, recursive=True)  # noqa: PTH207
    files = (match for match in found if _is_file(base / match))
    if matches := sorted(itertools.islice(files, MAX_INSTANCES + 1)):
        return matches
    raise node.error(f"no file matches {quoted(reference)} in {base.resolve()}")


def _generated(node: Node, keys: dict[str, Node]) -> list[str]:
    if missing := [key for key in ("generate", "cities") if key not in keys]:
        raise node.error(f"{missing[0]} is missing; write {{generate: uniform, cities: 50}}")
    keys = {"seed": Node(str(DEFAULT_GENERATOR_SEED), node.place)} | keys
    kinds = [_kind(item) for item in keys["generate"].items("generate")]
    count = len(kinds) * axis_size("cities", keys["cities"]) * axis_size("seed", keys["seed"])
    check_instance_count(node.place, count)
    sizes, seeds = (
        [int(checked_number(axis, item)) for item in axis_values(axis.name, keys[axis.name])]
        for axis in (CITIES, SEED)
    )
    return list(itertools.starmap(generated_name, itertools.product(kinds, sizes, seeds)))


def _kind(node: Node) -> str:
    kind = node.word("generate")
    if kind not in KINDS:
        raise node.error(f"there is no generator {quoted(kind)}; {suggestion(kind, KINDS)}")
    return kind


def _check_generated_sizes(references: dict[str, Node], base: Path) -> None:
    """Refuses too many generated cities, which the names tell before any instance is made."""
    numbers = 0
    for reference, node in references.items():
        parts = GENERATED_NAME.fullmatch(reference.lower())
        if parts and parts[1] in KINDS and not _is_file(base / reference):
            numbers += 2 * min(int(parts[2]), MAX_CITIES)
            check_instance_count(node.place, len(references), numbers)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long, say
        return False
