"""Checks that a grid can be raced, and lays out the race's trials."""

import hashlib
import logging
from typing import NamedTuple

from fpaco.algorithm import Parameter
from fpaco.errors import InputError
from fpaco.instance import Instance
from fparun.grid import Grid
from fparun.support.printable import counted
from fparun.tuning.race import MIN_TO_TEST, Race, min_budget

log = logging.getLogger(__name__)

BUDGET = Parameter("budget", "most runs of a race", 1, 10**9, integer=True)


class InstanceRepetition(NamedTuple):
    """One trial of a race: an instance, and the repetition that gives the seed."""

    instance: Instance
    repetition: int


def plan_race(grid: Grid, budget: int | None) -> tuple[Race, list[InstanceRepetition]]:
    """A race that has not begun, and its trials in order. Warns if they are too few for a test."""
    settings = [setting.text for setting in grid.settings]
    if len(settings) < 2:
        raise InputError(
            f"{grid.path}: a race needs at least two settings, and this grid has only "
            f"{settings[0]}; give a parameter a list, such as `alpha: [1, 2]`"
        )
    trials = _trials(_shared_instances(grid), grid)
    if budget is not None:
        budget = int(BUDGET.check(budget))
        if budget < (least := min_budget(len(settings), len(trials))):
            raise InputError(
                f"a budget of {counted(budget, 'run')} cannot decide between {len(settings):,} "
                f"settings; give at least {least:,}, or race fewer settings"
            )
    if len(trials) < MIN_TO_TEST:
        log.warning(
            "With fewer than %d runs of a setting no test can tell settings apart, so the winner "
            "may be luck. Add instances or repetitions.",
            MIN_TO_TEST,
        )
    return Race(settings, len(trials), budget), trials


def _shared_instances(grid: Grid) -> list[Instance]:
    """The instances that every setting runs on, since only those compare them fairly."""
    limited = [setting for setting in grid.settings if setting.max_cities]
    if not limited:
        return list(grid.instances)
    strictest = min(limited, key=lambda setting: setting.max_cities or 0)
    shared = [each for each in grid.instances if strictest.runs_on(each.cities)]
    cause = f"{strictest.text} has max_cities: {strictest.max_cities}"
    if not shared:
        raise InputError(
            f"{grid.path}: a race needs an instance that all its settings run on, but {cause}"
        )
    if left_out := len(grid.instances) - len(shared):
        log.warning("The race leaves out %s, since %s.", counted(left_out, "instance"), cause)
    return shared


def _trials(instances: list[Instance], grid: Grid) -> list[InstanceRepetition]:
    """The trials in the order of the race, with every instance once before any is repeated.

    The instances are shuffled, because grid files usually list them by size.
    """
    shuffled = sorted(
        instances,
        key=lambda instance: hashlib.sha256(f"{grid.seed} {instance.digest}".encode()).digest(),
    )
    return [
        InstanceRepetition(each, repetition)
        for repetition in range(grid.repetitions)
        for each in shuffled
    ]
