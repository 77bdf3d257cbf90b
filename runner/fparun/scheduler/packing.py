"""Which runs share a launch."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from fparun.grid.plan import Case, Run

MIN_FILL_TO_BATCH = 0.5
"""Runs that fill this share of a GPU get launches, and times, of their own."""
MAX_CITIES_TO_MIX = 1024
"""Larger instances share no launch: a capacity allows for the n x n tables of only one."""

Key = TypeVar("Key", bound=Hashable)
KnownCapacities = Mapping[Hashable, int]
"""How many runs one worker's device holds at once, for each `capacity_key` that was probed."""

_GROUPING_KEYS: tuple[Callable[[Case], Hashable], ...] = (
    lambda case: case,
    lambda case: case.setting,
    lambda case: case.instance,
)
"""The keys to group runs by, the most specific first."""


def batch_key(case: Case) -> Hashable:
    """A key that is equal for cases whose runs may share a launch."""
    setting, instance = case.setting, case.instance
    if setting.max_batch is not None:
        return case
    solver = setting.solver
    mixes = solver.several_instances and instance.cities <= MAX_CITIES_TO_MIX
    place = (instance.cities, instance.symmetric) if mixes else instance.digest
    shared = (setting.algorithm, setting.stop, setting.layout, setting.gpu, setting.timeout)
    return (place, solver.kernel_key(setting.parameters), *shared)


def capacity_key(case: Case) -> Hashable:
    """A key that is equal for cases whose runs take the same room on a device."""
    return batch_key(case), case.setting.parameters.get("ants")


def grouped(runs: Iterable[Run], key: Callable[[Case], Key]) -> dict[Key, list[Run]]:
    """The runs by the key of their case, which is worked out once for each case."""
    groups: dict[Key, list[Run]] = {}
    by_case: dict[Case, list[Run]] = {}
    for run in runs:
        if (group := by_case.get(run.case)) is None:
            group = by_case[run.case] = groups.setdefault(key(run.case), [])
        group.append(run)
    return groups


def split(runs: list[Run], capacity_of: Callable[[Case], int]) -> Iterator[list[Run]]:
    """Splits runs with one `batch_key` into those that are launched together.

    A launch's time says most if its runs are alike. So a case that can fill the GPU gets launches
    of its own, then a setting that can, and then an instance. The rest are packed together.
    """
    for key in _GROUPING_KEYS:
        groups, runs = grouped(runs, key), []
        for group in groups.values():
            if len(group) >= MIN_FILL_TO_BATCH * capacity_of(group[0].case):
                yield group
            else:
                runs += group
    if runs:
        yield runs
