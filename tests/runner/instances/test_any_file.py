"""Tests common to all readers: encodings, limits, and no traceback whatever the bytes."""

import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpaco import InputError
from fparun.instances import limits, load_instance, text
from fparun.instances.tables import sheet
from tests.runner.instances.examples import CASES, FOLDER, text_of

ENCODERS = {
    **{
        encoding: lambda content, encoding=encoding: content.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-32", "latin-1")
    },
    "utf-16-be": lambda content: f"\ufeff{content}".encode("utf-16-be"),
    "CRLF": lambda content: content.replace("\n", "\r\n").encode(),
    "CR": lambda content: content.replace("\n", "\r").encode(),
    "DOS": lambda content: content.encode() + b"\x1a",
    "gzip": lambda content: gzip.compress(content.encode("utf-16")),
}


@pytest.mark.parametrize("name", ["stops-excel.csv", "geo-negative.tsp"])
@pytest.mark.parametrize("encoder", ENCODERS)
def test_the_encoding_changes_nothing(load, name, encoder):
    clean, saved = load_instance(name, FOLDER), load(ENCODERS[encoder](text_of(name)))
    assert (saved.digest, saved.city_names) == (clean.digest, clean.city_names)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize(
    "name",
    ["Setúbal", "Évora", "São Paulo", "Århus", "Tromsø", "Nîmes", "Gießen", "Logroño", "Šibenik"],
)
def test_one_accent_in_a_short_file_is_decoded(load, name, encoding):
    """Statistical detectors take such Latin-1 files for other encodings: Setúbal as Set·bal."""
    assert load(f"name,x,y\n{name},1,2\nFaro,3,4\n".encode(encoding)).city_names == (name, "Faro")


@pytest.mark.parametrize("name", ["my.stops.csv", "my.stops.TSP.GZ"])
def test_an_instance_is_named_by_its_stem(load, name):
    assert load(text_of("stops.csv"), name).name == "my.stops"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((empty, "the file is empty") for empty in (b"", b" \n", b"\xef\xbb\xbf", b"\xff\xfe")),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(b"x,y\n1,2\n3,4", mtime=0)[:-6], "the gzip file is damaged"),
        ("x,y\n1,2\n3,4".encode("utf-16")[:-1], "cut short"),
        ("x,y\n1,2\n3,4".encode("utf-16-le"), "no byte-order mark; save it as UTF-8"),
        ("x,y\n1,2\n3,4".encode("utf-16-be"), "no byte-order mark; save it as UTF-8"),
    ],
)
def test_a_file_that_is_not_text_is_refused_with_its_cause(load, content, message, caplog):
    with pytest.raises(InputError, match=message):
        load(content)
    assert not caplog.records


def peak_bytes_of_refusal(action, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.tsp").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert peak_bytes_of_refusal(lambda: load_instance("huge.tsp", tmp_path), "256 MiB") < 2**20


def test_unpacking_stops_at_the_limit(load, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    packed = gzip.compress(b"0" * 2**20) * 100
    assert peak_bytes_of_refusal(lambda: load(packed), "over the limit") < 2**23


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text_of("att.tsp").replace(": 3", ": 999999999999"), "over the limit of 1,000,000"),
        (text_of("upper-col.tsp").replace(": 6", ": 5001"), "5,000 for a distance matrix"),
        (text_of("upper-col.tsp").replace(": 6", ": 5000"), "but there are 15"),
    ],
    ids=["cities", "matrix", "matrix within the limit"],
)
def test_a_stated_size_takes_no_memory(load, content, message):
    assert peak_bytes_of_refusal(lambda: load(content), message) < 2**22


def test_the_limits_of_a_table(load, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_CITIES", 100)
    monkeypatch.setattr(limits, "MAX_MATRIX_CITIES", 2)
    with pytest.raises(InputError, match="line 151: over the limit of 100 cities"):
        load("1,2\n" * 1000)
    with pytest.raises(InputError, match="over the limit of 2 for a distance matrix"):
        load("0,1,2\n1,0,4\n2,4,0")
    with pytest.raises(InputError, match="line 2: over the limit of 130,000 characters"):
        load("x,y\n" + "1," * 65_001)
    with pytest.raises(InputError, match="line 1: over the limit of 5,000 columns"):
        load("1," * 6_000)


SEEDS = [(FOLDER / case["file"]).read_bytes() for case in CASES] + [
    b",A,B,C\nA,0,1,2\nB,1,0,4\nC,2,4,0",
    b"0;1;2,5\n1;0;4\n2,5;4;0",
    b"TYPE: TOUR\nTOUR_SECTION\n1\n3\n2\n-1\nEOF",
]
FRAGMENTS = b'\n , ; \t " # - . 0 1 9999999999 1e999 nan x y lat A EOF : \xff \0 DIMENSION'.split(
    b" "
)


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start, removed = draw(st.integers(0, len(content))), draw(st.integers(0, 8))
        fragment = draw(st.sampled_from([b"", b" ", *FRAGMENTS]))
        content = content[:start] + fragment + content[start + removed :]
    return content


@settings(max_examples=400)
@given(damaged_files() | st.binary() | st.lists(st.sampled_from(FRAGMENTS)).map(b"".join))
def test_any_bytes_give_an_instance_or_a_clear_error(load, tmp_path, content):
    message = None
    try:
        instance = load(content)
        assert np.isfinite(instance.length(np.arange(instance.cities)))
        assert instance.city_names is None or len(instance.city_names) == instance.cities
    except InputError as error:
        message = str(error)
    assert message is None or (message.startswith(str(tmp_path)) and message.isprintable())


@given(
    st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 2), min_size=2, max_size=6),
    st.sampled_from([",", "\t", "|", " "]),
)
def test_a_table_keeps_every_bit_of_its_numbers(load, points, separator):
    rows = "".join(f"{x!r}{separator}{y!r}\n" for x, y in points)
    assert np.array_equal(load(f"x{separator}y\n{rows}").values, points)
