"""Parses the syntax of TSPLIB problem and tour files: keywords, and sections of numbers."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from fpaco.arrays import Reals
from fpaco.errors import InputError, suggestion
from fparun.instances.text import filled_lines, plain_characters, quoted

KEYWORDS = (
    "TYPE",
    "DIMENSION",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "DISPLAY_DATA_SECTION",
    "TOUR_SECTION",
)
IGNORED_KEYWORDS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
"""Keywords that do not affect the problem."""
UNSUPPORTED = {
    "FIXED_EDGES_SECTION": "edges that a tour must use",
    "EDGE_DATA_FORMAT": "a graph with missing edges",
    "EDGE_DATA_SECTION": "a graph with missing edges",
    "CAPACITY": "vehicle routing",
    "DEMAND_SECTION": "vehicle routing",
    "DEPOT_SECTION": "vehicle routing",
}
NEUTRAL_AT_ONE = {
    **dict.fromkeys(["SCALE", "SCALE_FACTOR", "FACTOR"], "multiply the numbers by it instead"),
    **dict.fromkeys(["SALESMEN", "VEHICLES"], "it asks for several tours"),
}
"""Keywords of other solvers, such as LKH, that change the problem unless their value is 1."""

_KEYWORD_LINE = re.compile(
    r"^[^\S\n]*+(?!(?:nan|inf|infinity)\b)([a-z][\w]*+)[^\S\n]*+([:=]?)(.*)",
    re.IGNORECASE | re.MULTILINE | re.ASCII,
)
_SIGNATURE = re.compile(
    r"^[^\S\n]*+(?:(?:NODE_COORD|TOUR)_SECTION|EDGE_WEIGHT_TYPE|DIMENSION[^\S\n]*+:"
    r"|(?:NAME|TYPE|COMMENT)(?: ++:|: ).*+\s++\d++(?: ++[-+.\de]++){2} *+$)",  # a numbered point
    re.IGNORECASE | re.MULTILINE,
)
_NUMBERS_ONLY = re.compile(r"^[^\S\n]*+[-+.]?\d[-+.,;\deE \t]*+$", re.MULTILINE)
_NUMBER_BUT_ONE = re.compile(r"""[\s"']*+(?!1([.,]0*+)?(?![\d.,eE]))[-+.]?\d""")
_HASH_COMMENT = re.compile(r"#.*")
# A whole matrix may stand on one line, which is then split a piece at a time.
_PIECE = re.compile(r".{1,65536}\S*")


class Field(NamedTuple):
    """A keyword's value, or a section's body, and the line on which it starts."""

    line: int
    text: str


@dataclass(frozen=True)
class TsplibDocument:
    """A parsed TSPLIB file: the name that messages give it, and its fields by keyword."""

    source: str
    fields: dict[str, Field] = field(default_factory=dict)

    def place(self, line: int) -> str:
        return f"{self.source}: line {line}"

    def error(self, keyword: str, cause: str) -> InputError:
        """An error that names the line of a keyword."""
        return InputError(f"{self.place(self.fields[keyword].line)}: {cause}")

    def required(self, keyword: str) -> Field:
        if keyword not in self.fields:
            raise InputError(f"{self.source}: there is no {keyword}")
        return self.fields[keyword]

    def word(self, keyword: str) -> str:
        """The first word of a keyword's value, in capitals. Some files have a remark after it."""
        return "".join(self.required(keyword).text.split(maxsplit=1)[:1]).strip("\"'").upper()

    def dimension(self) -> int:
        word = self.word("DIMENSION")
        if not (digits := re.fullmatch(r"([0-9]{1,18})(\.0)?", word)):
            raise self.error("DIMENSION", f"DIMENSION must be a whole number, not {quoted(word)}")
        return int(digits[1])

    def rows(self, section: str) -> Iterator[tuple[int, list[float]]]:
        """Yields the line number and the values of each line of a section."""
        found = self.required(section)
        for line, text in filled_lines(found.text, found.line):
            for piece in _PIECE.finditer(text):
                yield line, _numbers(piece[0], self.place(line))

    def numbers(self, section: str, limit: int) -> Reals:
        """A section's numbers, however its lines are broken. Stops soon after `limit`."""
        values = array("d")
        for _, row in self.rows(section):
            values.extend(row)
            if len(values) > limit:
                break
        return np.frombuffer(values)


def line_numbers(text: str, place: str) -> Reals:
    """The numbers in a line, however long it is. `place` names the line in errors."""
    values = array("d")
    for piece in _PIECE.finditer(text):
        values.extend(_numbers(piece[0], place))
    return np.frombuffer(values)


def _numbers(text: str, place: str) -> list[float]:
    words = plain_characters(text).split()
    try:
        return list(map(float, words))
    except ValueError:
        return [_number(word, place) for word in _split_punctuated(words)]


def _number(word: str, place: str) -> float:
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", word):
        raise InputError(
            f"{place}: the comma in {quoted(word)} may mark decimals or thousands; "
            "write a decimal point, or leave the comma out"
        )
    try:
        return float(word.replace(",", "."))
    except ValueError:
        raise InputError(f"{place}: {quoted(word)} is not a number") from None


def is_tsplib(text: str) -> bool:
    """Whether a text has TSPLIB's keywords, and so is not a table."""
    return _SIGNATURE.search(text) is not None


def parse(text: str, source: str) -> TsplibDocument:
    """Splits a text into fields. Unsupported keywords that change the problem are refused."""
    document = TsplibDocument(source)
    text = _HASH_COMMENT.sub("", text)
    matches = chain(_KEYWORD_LINE.finditer(text), [None])
    line, counted, match = 1, 0, next(matches)
    in_section = False
    while match:
        following = next(matches)
        line += text.count("\n", counted, match.start())
        counted, keyword = match.start(), match[1].upper()
        end = following.start() if following else len(text)
        if keyword == "EOF":
            break
        _check_keyword(document, keyword, line, strict=in_section and not match[2])
        if keyword in NEUTRAL_AT_ONE and _NUMBER_BUT_ONE.match(match[3]):
            cause = f"{keyword} is not supported; {NEUTRAL_AT_ONE[keyword]}"
            raise InputError(f"{document.place(line)}: {cause}")
        in_section = keyword.endswith("_SECTION")
        if not in_section and _NUMBERS_ONLY.search(text, match.end(), end):
            raise InputError(
                f"{document.place(line)}: {quoted(keyword)} has numbers below it, but is no "
                "section; a line such as NODE_COORD_SECTION is missing"
            )
        if keyword in KEYWORDS:
            body = text[match.start(3) : end] if in_section else match[3]
            document.fields[keyword] = Field(line, body)
        match = following
    return document


def _check_keyword(document: TsplibDocument, keyword: str, line: int, *, strict: bool) -> None:
    """Refuses a repeated or unsupported keyword, and an unknown one that may stand for data."""
    place = document.place(line)
    if keyword in document.fields:
        first = document.fields[keyword].line
        raise InputError(f"{place}: {keyword} was already given on line {first}")
    if keyword in UNSUPPORTED:
        raise InputError(f"{place}: {keyword} ({UNSUPPORTED[keyword]}) is not supported")
    if keyword not in KEYWORDS + IGNORED_KEYWORDS and (strict or "SECTION" in keyword):
        raise InputError(
            f"{place}: {quoted(keyword)} is neither a number nor a keyword that is supported; "
            + keyword_suggestion(
                keyword, [known for known in KEYWORDS if known.endswith("_SECTION")]
            )
        )


def keyword_suggestion(word: str, known: list[str]) -> str:
    """A "did you mean" hint for a misspelt word, with the known words in capitals."""
    hint = suggestion(word[:100], map(str.lower, known))
    return re.sub(r"\b(" + "|".join(known) + r")\b", lambda m: m[0].upper(), hint, flags=re.I)


def _split_punctuated(words: list[str]) -> list[str]:
    """Splits "1, 2, 3", "1;2;3" and "1,2,3", and keeps the decimal commas of "1 2,5 3"."""
    if len(words) == 1:
        words = words[0].split(";" if ";" in words[0] else ",")
    return [bare for word in words if (bare := word.strip(",;"))]
