"""Formats text for messages and reports."""

import re
from collections.abc import Iterable

MAX_LISTED = 4
_FOLDERS = re.compile(
    # The folders of an absolute path in quotes, which may hold any character.
    r"""(?<=['"])(?:[A-Z]:\\|/)[^'"\n]*[/\\](?=[^'"\n]*['"])"""
    # Those of a bare one, but not of a URL. A name may have four words, if none is a flag.
    r"""|(?:(?<=file://)|(?<![\w/.)\]~*])(?<!:(?=//)))"""
    r"""/(?:[^\s/'",:]+(?: (?!-\S)[^\s/'",:]+){0,3}/)+"""
)
_URL = re.compile(
    # A user's name, and a password, which may hold a slash unless it looks like a port.
    r"""://(?:[^\s'"/:]*:(?!\d+/)[^\s'"]*@|[^\s'"/]*@)?"""
    # A query may hold a token or a signature.
    r"""(?P<address>[^\s'"?]*)(?:\?[^\s'"]*)?"""
)


def printable(text: str) -> str:
    """The text with its control characters escaped, so that a terminal cannot obey them."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "2,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """The distinct names as "a, b and c". A long list ends with a count, as in "and 5 more"."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > MAX_LISTED:
        distinct[MAX_LISTED - 1 :] = [f"{len(distinct) - MAX_LISTED + 1:,} more"]
    separator = "; " if any("," in name for name in distinct) else ", "
    return " and ".join(filter(None, [separator.join(distinct[:-1]), *distinct[-1:]]))


def redacted(text: str) -> str:
    """The text to publish: absolute paths keep their last name, and URLs their host and path."""
    return _FOLDERS.sub("", _URL.sub(r"://\g<address>", text))
