"""The order of the runs, and the filling of launches."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from fpaco.stop import Stop
from fparun.grid.plan import plan_runs
from fparun.grid.setting import Setting
from fparun.instances import generate
from fparun.scheduler.packing import capacity_key
from fparun.scheduler.progress import SweepProgress
from fparun.scheduler.queue import Schedule
from fparun.solvers.lookup import find_solver
from fparun.worker.messages import WorkerType

SMALL, LARGE = generate("uniform", 10, 1), generate("uniform", 500, 1)
FPACO = find_solver("fpaco", Path())
ON_CPU = Setting(FPACO, "cpu", Stop(2000), FPACO.defaults)
ON_GPU = replace(ON_CPU, device="cuda")


def varied(setting, count):
    return [replace(setting, parameters=FPACO.resolve({"q": q + 1})) for q in range(count)]


def drain(runs, capacity=1):
    """The launches that one worker gets, with probes answered."""
    schedule, capacities, launches = Schedule(runs), {}, []
    while schedule:
        for launch in schedule.next_task(capacities, workers=1):
            if launch.probe:
                capacities |= {capacity_key(run.case): capacity for run in launch.runs}
            else:
                launches.append(launch)
    assert Counter(run for launch in launches for run in launch.runs) == Counter(runs)
    return launches


def test_runs_go_out_in_rounds_with_the_longest_first():
    launches = drain(plan_runs([SMALL, LARGE], [ON_CPU], range(3), 0))
    order = [(run.repetition, run.case.instance) for launch in launches for run in launch.runs]
    assert order == [(round_, instance) for round_ in range(3) for instance in (LARGE, SMALL)]


def test_small_runs_are_grouped_but_shared_out_near_the_end():
    def first_task(instance, iterations, repetitions):
        setting = replace(ON_CPU, stop=Stop(iterations))
        return Schedule(plan_runs([instance], [setting], range(repetitions), 0)).next_task({}, 2)

    assert len(first_task(SMALL, 1, 10_000)) > 100
    assert len(first_task(SMALL, 1, 4)) == 1
    assert len(first_task(LARGE, 2000, 10_000)) == 1


def test_many_settings_with_few_repetitions_fill_the_card():
    launches = drain(plan_runs([SMALL], varied(ON_GPU, 500), range(10), 0), capacity=1056)
    assert [len(launch.runs) for launch in launches] == [1000] * 5
    assert [{run.repetition for run in launch.runs} for launch in launches][:2] == [{0, 1}, {2, 3}]


def test_a_setting_with_enough_repetitions_has_launches_of_its_own():
    launches = drain(plan_runs([SMALL], varied(ON_GPU, 3), range(150), 0), capacity=100)
    assert [len(launch.runs) for launch in launches] == [75] * 6
    assert all(len({run.case for run in launch.runs}) == 1 for launch in launches)
    assert len({launch.case for launch in launches[:3]}) == 3


def test_instances_of_one_size_share_launches_and_a_setting_that_fills_them_keeps_its_own():
    instances = [generate("uniform", 10, seed) for seed in range(1000)]
    launches = drain(plan_runs(instances, varied(ON_GPU, 2), range(1), 0), capacity=528)
    assert [len(launch.runs) for launch in launches] == [500] * 4
    assert all(len({run.case.setting for run in launch.runs}) == 1 for launch in launches)


def test_an_instance_whose_settings_fill_the_card_keeps_its_own_launches():
    instances = [generate("uniform", 10, seed) for seed in range(3)]
    launches = drain(plan_runs(instances, varied(ON_GPU, 40), range(2), 0), capacity=100)
    assert [len({run.case.instance for run in launch.runs}) for launch in launches] == [1] * 3


def test_a_search_that_does_not_take_several_instances_gets_one_at_a_time():
    setting = replace(ON_GPU, solver=replace(FPACO, several_instances=False))
    instances = [generate("uniform", 10, seed) for seed in range(3)]
    launches = drain(plan_runs(instances, [setting], range(2), 0), capacity=100)
    assert [len({run.case for run in launch.runs}) for launch in launches] == [1] * 3


def test_only_runs_that_agree_are_packed():
    solver = find_solver("fpaco-printed", Path())
    others = [{"stop": Stop(5)}, {"layout": "wide"}, {"gpu": "T4"}, {"solver": solver}]
    settings = [*varied(ON_GPU, 2), *(replace(ON_GPU, **o) for o in others)]
    launches = drain(plan_runs([SMALL, LARGE], settings, range(2), 0), capacity=1000)
    assert sorted(len(launch.runs) for launch in launches) == [2] * 8 + [4] * 2


@pytest.mark.parametrize(
    ("change", "sizes"),
    [
        ({"batch": 4}, [4, 4, 2]),
        ({"batch": 1}, [1] * 10),
        ({"stop": Stop(time_limit=1)}, [1] * 10),
        ({"stop": Stop(5, target_gap=1)}, [1] * 10),
    ],
)
def test_a_chosen_batch_and_timed_runs_ignore_the_capacity(change, sizes):
    launches = drain(plan_runs([SMALL], [replace(ON_GPU, **change)], range(10), 0), capacity=1000)
    assert [len(launch.runs) for launch in launches] == sizes


def test_the_forecast_follows_the_measured_speed_and_the_workers():
    runs, cpu = plan_runs([SMALL], [ON_CPU], range(10), 0), WorkerType("cpu")
    progress = SweepProgress(workers={cpu: 2})
    progress.add_pending(cpu, runs)
    assert progress.seconds_left is None
    progress.mark_done(cpu, runs[:2], seconds=6)
    progress.ok = 2
    assert progress.seconds_left == pytest.approx(12)


def test_settings_that_need_other_kernels_share_no_launch():
    given = [{}, {"beta": 2}, {"candidates": 16}, {"local_search": "3-opt"}]
    settings = [replace(ON_GPU, parameters=FPACO.resolve(values)) for values in given]
    launches = drain(plan_runs([SMALL], settings, range(2), 0), capacity=100)
    assert sorted(len(launch.runs) for launch in launches) == [2, 2, 4]
