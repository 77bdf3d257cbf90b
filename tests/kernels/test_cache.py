"""The cache of tables keeps to its byte limit."""

import numpy as np

from fpaco import Instance
from fpaco.cache import TableCache


def test_the_least_recently_used_tables_make_room():
    instance, made = Instance.from_coordinates([[0, 0], [1, 1]]), []

    @TableCache(max_bytes=250_000)
    def table(instance, number):
        made.append(number)
        return np.zeros(100_000, np.uint8)

    for number in (1, 2, 1, 3, 1, 2):
        table(instance, number)
    assert made == [1, 2, 3, 2]


def test_the_latest_table_of_each_function_is_kept_whatever_its_size():
    instance, made, cache = Instance.from_coordinates([[0, 0], [1, 1]]), [], TableCache(10)
    tables = [cache(lambda _, name=name: made.append(name)) for name in "ab"]
    for table in 2 * tables:
        table(instance)
    assert made == ["a", "b"]
