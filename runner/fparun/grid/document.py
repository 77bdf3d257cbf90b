"""Reads a YAML file into a tree of values with line numbers, within limits on its size."""

import math
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

from ruamel.yaml import YAML, nodes
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from fpaco.errors import InputError, suggestion
from fparun.instances.text import plain_characters, quoted, read_text

MAX_GRID_BYTES = 2**19
MAX_DEPTH = 16
MAX_VALUES = 200_000
"""The limit on the values of a file, with every alias expanded."""
MAX_NUMBER_LENGTH = 100
LIST_HINT = "write a list in brackets, as [a, b]"
RANGE_HINT = "write a range as {from: 1, to: 3, step: 0.5}"

Scalar = str | float | bool | None

# YAML 1.2's core schema, in which 1e-3 is a number and `no` is text.
_DECIMAL = re.compile(r"[-+]?[0-9]+(_[0-9]+)*")
_HEX_OR_OCTAL = re.compile(r"0x[0-9a-fA-F]+|0o[0-7]+")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CONSTANTS: dict[str, Scalar] = {"": None, "~": None, "null": None, "true": True, "false": False}
_CONSTANTS |= {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
# YAML 1.2 allows a tab that indents nothing, but ruamel.yaml refuses it.
_SEPARATING_TABS = re.compile(r"(?<=[-:,])[ \t]*\t|(?<![ \t])[ \t]*\t *+(?=#|$)", re.MULTILINE)
_RANGE = re.compile(r"[0-9][0-9.]{0,20} ?(\.\.|-|to) ?[0-9.]+|[\w.]*(range|space)\(.*")
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d+,(\d+( ?[a-zA-Z%].*)?|\d{3}\.\d+)")
_JOINERS = re.compile("[\u200c\u200d]")  # parts of Persian words, and of emoji
_MERGE_KEY = "<<"
_TEXT_TAG = "tag:yaml.org,2002:str"


@dataclass(frozen=True)
class Node:
    """A scalar, a list or a mapping, with its file and line in `place`."""

    content: "str | list[Node] | dict[str, Node]"
    place: str
    is_quoted: bool = False
    size: int = 1
    """The number of values in this subtree, with every alias expanded."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    @contextmanager
    def error_context(self) -> Iterator[None]:
        """Prefixes this node's place to any `InputError` raised in the block."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    @property
    def is_null(self) -> bool:
        return isinstance(self.content, str) and self.scalar("") is None

    def text(self, name: str) -> str:
        """The scalar as it was written: a label 1.10 stays 1.10. `name` is its key, for errors."""
        if not isinstance(self.content, str):
            kind = "a list" if isinstance(self.content, list) else "a mapping"
            raise self.error(f"{name} must be a single value here, not {kind}")
        return self.content

    def word(self, name: str) -> str:
        """The scalar's text. A comma is refused, since it suggests a list without brackets."""
        text = plain_characters(self.text(name))
        if "," in text:
            raise self.error(f"{name}: {quoted(text)} is not one value; {LIST_HINT}")
        return text

    def line(self, name: str) -> str:
        """The scalar as a name: one line of text that is not empty."""
        text = self.text(name).strip()
        if self.is_null or not text or not _JOINERS.sub("", text).isprintable():
            raise self.error(f"{name} is one line of text, not {quoted(text)}")
        return text

    def scalar(self, name: str) -> Scalar:
        """The scalar's value: a number, a boolean, None or text."""
        text = self.text(name)
        if self.is_quoted or len(text) > MAX_NUMBER_LENGTH:
            return text
        plain = plain_characters(text)
        if _DECIMAL.fullmatch(plain):
            return int(plain)
        if _HEX_OR_OCTAL.fullmatch(plain):
            return int(plain, 0)
        return float(plain) if _FLOAT.fullmatch(plain) else _CONSTANTS.get(text.lower(), text)

    def number(self, name: str) -> Scalar:
        """The value of a numeric key, even if quoted. Refuses a decimal comma, and 1..3."""
        if re.fullmatch(r"[-+]?[0-9]+(,[0-9]+)+", self.text(name)):
            raise self.error(
                f"{name}: {self.content} is not a number; write a fraction as 0.5, "
                "a thousand as 1000 and a list as [1, 2]"
            )
        if _RANGE.fullmatch(self.text(name)):
            raise self.error(f"{name}: {quoted(self.text(name))} is not a number; {RANGE_HINT}")
        return Node(self.word(name), self.place).scalar(name)

    def items(self, name: str) -> "list[Node]":
        """The members of a list. A single value counts as a list of one."""
        if not (self.content or self.is_quoted or isinstance(self.content, dict)):
            raise self.error(f"{name} is empty; give it a value, or leave it out")
        return self.content if isinstance(self.content, list) else [self]

    def mapping(self, name: str, known: Collection[str] | None = None) -> "dict[str, Node]":
        """The values of a mapping by key. If `known` is given, other keys are refused."""
        if not isinstance(self.content, dict):
            spaced = isinstance(self.content, str) and re.search(r":\S", self.content)
            hint = ", with a space after each colon" if spaced else ""
            raise self.error(f"{name} must be a mapping of `key: value`{hint}")
        for key, value in self.content.items():
            if known is not None and key not in known:
                raise value.error(
                    f"{name} has no key {quoted(key)}; {_unknown_key_hint(key, value, known)}"
                )
        return self.content


def _unknown_key_hint(key: str, value: Node, known: Collection[str]) -> str:
    if ":" in key or "=" in key:
        return "write `key: value`, with a space after the colon"
    # YAML takes the 2 of {alpha: 1, 2} for a key with no value.
    return LIST_HINT if value.content == "" else suggestion(key, known)


def read_document(path: Path) -> tuple[Node, str]:
    """Reads a grid file. Returns its root node and its text."""
    if not os.path.lexists(path):
        raise InputError(f"{path}: there is no such grid file; `fparun init` writes one")
    if path.is_file() and path.stat().st_size > MAX_GRID_BYTES:
        raise InputError(f"{path}: a grid file may have at most {MAX_GRID_BYTES >> 10} KiB")
    text = read_text(path)
    if len(text) > MAX_GRID_BYTES:
        raise InputError(f"{path}: a grid file may have at most {MAX_GRID_BYTES >> 10} KiB")
    # Text pasted from a web page often has no-break spaces.
    text = _SEPARATING_TABS.sub(" ", text.replace("\xa0", " "))
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = MAX_DEPTH + 1  # it counts the root
    yaml.composer.warn_double_anchors = False
    try:
        documents = list(yaml.compose_all(text))
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        raise _syntax_error(path, text, error) from None
    roots = [root for each in documents if not (root := _convert(each, path, {})).is_null]
    if not roots:
        raise InputError(f"{path}: the file is empty; `fparun init` writes an example")
    if len(roots) > 1:
        raise roots[1].error("a second YAML document starts here; remove the `---`")
    return roots[0], text


def _convert(parsed: nodes.Node, path: Path, seen: dict[nodes.Node, Node | None]) -> Node:
    """Converts a ruamel.yaml node. `seen` has those done, for aliases, and None for those begun."""
    node = Node("", f"{path}, line {parsed.start_mark.line + 1}")
    if parsed in seen:
        if converted := seen[parsed]:
            return converted
        raise node.error("this value contains an alias of itself")
    seen[parsed] = None
    is_tagged = parsed.ctag.handle is not None
    if is_tagged and parsed.tag != _TEXT_TAG:
        raise node.error(f"YAML tags such as {quoted(str(parsed.tag))} mean nothing here")
    if isinstance(parsed, nodes.ScalarNode):
        node = Node(_checked(parsed.value, node), node.place, bool(parsed.style or is_tagged))
    else:
        is_list = isinstance(parsed, nodes.SequenceNode)
        children = parsed.value if is_list else chain.from_iterable(parsed.value)
        members = [_convert(child, path, seen) for child in children]
        if isinstance(parsed, nodes.SequenceNode) and parsed.flow_style:
            _check_commas(parsed.value, node)
        size = 1 + sum(member.size for member in members)
        if size > MAX_VALUES:
            raise node.error(f"with its aliases written out, the file passes {MAX_VALUES:,} values")
        node = Node(members if is_list else _as_mapping(members), node.place, size=size)
    seen[parsed] = node
    return node


def _check_commas(items: list[nodes.Node], at: Node) -> None:
    """Refuses a list such as [1,500, 2,500] or [1,000], in which a comma may be within a number."""
    tight = [
        (left, right)
        for left, right in pairwise(items)
        if right.start_mark.index == left.end_mark.index + 1
    ]
    for left, right in tight:
        if all(isinstance(item, nodes.ScalarNode) and not item.style for item in (left, right)):
            pair = f"{left.value},{right.value}"
            suspect = len(tight) < len(items) - 1 or re.match("0[0-9]", right.value)
            if suspect and _NUMBER_WITH_COMMA.fullmatch(pair):
                raise at.error(
                    f"the comma in {quoted(pair)} may be within a number, or between two; write "
                    "1500 and 1.5 without a comma, and put a space after each comma of a list"
                )


def _checked(text: str, at: Node) -> str:
    """Refuses escaped NULs and surrogates, which file names and Parquet text cannot hold."""
    if re.search("[\0\ud800-\udfff]", text):
        raise at.error(f"{quoted(text)} holds a character that is not allowed")
    return text


def _as_mapping(members: list[Node]) -> dict[str, Node]:
    """Pairs alternating keys and values, and applies `<<`. Each value takes its key's line."""
    pairs: dict[str, Node] = {}
    for key, value in zip(members[::2], members[1::2], strict=True):
        name = key.text("a key")
        if name in pairs:
            first = pairs[name].place.rpartition(", ")[2]
            raise key.error(f"{quoted(name)} is given twice, first on {first}")
        pairs[name] = replace(value, place=key.place)
    inherited: dict[str, Node] = {}
    if merge := pairs.pop(_MERGE_KEY, None):
        for merged in reversed(merge.items(_MERGE_KEY)):
            inherited |= merged.mapping(f"what follows {_MERGE_KEY}")
    return inherited | pairs


def _syntax_error(path: Path, text: str, error: Exception) -> InputError:
    """The parser's error as an `InputError` that names the line."""
    if isinstance(error, ReaderError):
        number = text.count("\n", 0, error.position) + 1
        return InputError(f"{path}, line {number}: there is a control character here")
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"{path}: this is not valid YAML ({error})")
    mark = error.problem_mark
    if isinstance(error, MaxDepthExceededError):
        cause = f"lists and mappings may be nested at most {MAX_DEPTH} deep"
    elif "undefined alias" in str(error.problem):
        cause = f"{error.problem}; put a glob in quotes"
    elif text[mark.index : mark.index + 1] == "\t":
        cause = "YAML does not allow a tab here; use spaces"
    else:
        opened = error.context_mark
        since = f" ({error.context} from line {opened.line + 1})" if opened else ""
        cause = f"this is not valid YAML: {error.problem}{since}"
    return InputError(f"{path}, line {mark.line + 1}: {cause}")
