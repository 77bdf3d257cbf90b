import pytest

from fparun.support.printable import counted, listed, printable, redacted


def test_only_control_characters_are_escaped():
    assert printable("Zürich\x1b[2J\n") == r"Zürich\x1b[2J\n"


def test_a_count_agrees_with_its_noun():
    assert [counted(count, "run") for count in (0, 1, 2000)] == ["0 runs", "1 run", "2,000 runs"]


def test_a_list_has_each_name_once_and_counts_the_rest():
    lists = [listed(names) for names in ("", "aa", "abcd", "abcde", ["a, b", "c", "d"])]
    assert lists == ["", "a", "a, b, c and d", "a, b, c and 2 more", "a, b; c and d"]


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        ("no '/home/a b/My, Work/t.csv', /x/y or /u/v/z", "no 't.csv', y or z"),
        (r"no 'C:\Users\ann\t.csv' at path:/home/ann lee/t.csv", "no 't.csv' at path:t.csv"),
        ("--grid /home/ann/a.yaml --out results/a", "--grid a.yaml --out results/a"),
        ("at s3://key:a/b@c@host/x: refused", "at s3://host/x: refused"),
        ("'https://token@host:80/x?sig=1&b=2' said no", "'https://host:80/x' said no"),
        ("no file:///home/ann/t.csv", "no file://t.csv"),
        ("http://host:80/a@b and ann@example.org", None),
        ("1/2/3 of https://example.org/a/b, data/x/y.csv and a / b / c", None),
    ],
)
def test_absolute_paths_lose_their_folders_and_urls_their_secrets(text, cut):
    assert redacted(text) == (cut or text)
