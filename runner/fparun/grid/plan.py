"""Makes runs of settings and instances. The formulas for seeds and ids never change."""

import hashlib
import json
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from fpaco.instance import Instance
from fpaco.scaling import scale_of
from fparun.columns import Row
from fparun.grid.setting import Setting

SEED_BITS = 53
"""A float64 holds every such seed exactly, so pandas and JSON cannot round one."""
ID_DIGITS = 32


@dataclass(frozen=True, eq=False)
class Case:
    """One setting, resolved for one instance. Its repetitions share this object."""

    instance: Instance
    setting: Setting

    @cached_property
    def key(self) -> str:
        """The part of a run's identity that does not depend on its seed."""
        return case_key(self.instance.digest, self.setting.text, self.revision)

    @cached_property
    def revision(self) -> str:
        """The solver's revision, with a suffix if a correction touches just some instances."""
        scaled = self.setting.solver.integer_distances
        return self.setting.revision + (scale_of(self.instance).revision if scaled else "")

    @cached_property
    def estimated_seconds(self) -> float:
        """Rough seconds of a run on one core, or 0 where nothing is known."""
        setting, stop = self.setting, self.setting.stop
        cost = setting.solver.estimated_seconds(self.instance.cities, setting.parameters)
        limits = [stop.time_limit] if stop.time_limit else []
        if cost and stop.iterations:
            limits.append(cost * stop.iterations)
        return min(limits, default=0.0)


class Run(NamedTuple):
    """One repetition of a case, which gives one row."""

    case: Case
    repetition: int
    seed: int

    @property
    def id(self) -> str:
        return run_id(self.case.key, self.seed)

    def columns(self) -> Row:
        """The columns of the run's row that are known before it runs."""
        case = self.case
        return self.own_columns() | instance_columns(case.instance) | setting_columns(case.setting)

    def own_columns(self) -> Row:
        """Those that follow from neither its instance alone nor its setting alone."""
        return {
            "run_id": self.id,
            "repetition": self.repetition,
            "seed": self.seed,
            "revision": self.case.revision,
        }


def instance_columns(instance: Instance) -> Row:
    return {
        "instance": instance.name,
        "set": instance.set_name,
        "cities": instance.cities,
        "optimum": instance.optimum,
        "best_known": instance.best_known,
        "instance_digest": instance.digest,
    }


def setting_columns(setting: Setting) -> Row:
    return {
        "algorithm": setting.algorithm,
        "setting": setting.text,
        "label": setting.label or setting.text,
        **setting.argument_columns,
        **vars(setting.stop),
        "device": setting.device,
        "gpu": setting.gpu,
        "threads": setting.threads if setting.device == "cpu" else None,
        "clock": setting.clock,
        "same_tours": setting.solver.same_tours,
    }


def case_key(instance_digest: str, setting: str, revision: str) -> str:
    return json.dumps([instance_digest, setting, revision])


def run_id(key: str, seed: int) -> str:
    """The id of the run with this seed, of the case with this key."""
    return hashlib.sha256(f"{key} {seed}".encode()).hexdigest()[:ID_DIGITS]


def run_seed(grid_seed: int, repetition: int) -> int:
    """A repetition's seed. All settings and instances share it, so comparisons are paired."""
    digest = hashlib.sha256(f"fparun {grid_seed} {repetition}".encode()).digest()
    return int.from_bytes(digest[:8], "big") >> (64 - SEED_BITS)


def plan_runs(
    instances: Iterable[Instance],
    settings: Sequence[Setting],
    repetitions: Iterable[int],
    grid_seed: int,
) -> list[Run]:
    """Every setting on every instance within its reach, for each repetition, counted from 0."""
    seeds = [(repetition, run_seed(grid_seed, repetition)) for repetition in repetitions]
    resolved = cache(Setting.resolved)
    cases = [
        Case(instance, resolved(setting, instance.cities))
        for instance in instances
        for setting in settings
        if setting.runs_on(instance.cities)
    ]
    return [Run(case, repetition, seed) for case in cases for repetition, seed in seeds]


def missing_runs(runs: Iterable[Run], finished: Set[str]) -> list[Run]:
    """The runs whose ids are not among the `finished`."""
    return [run for run in runs if not finished or run.id not in finished]
