"""`max_cities` and `threads`: which instances a setting runs on, and on how many cores."""

import pytest

import fparun
from fpaco import InputError
from fpaco.cpu.cores import separate_cores
from fparun.sweeping import Resources, runs_of
from tests.runner.drivers import Driver

SIZES = "instances: {generate: uniform, cities: [10, 20, 2000]}\n"
two_cores = pytest.mark.skipif(len(separate_cores()) < 2, reason="needs two cores")


def planned(path, **resources):
    runs = runs_of(Resources(**resources).read_grid(path, None))
    return [(run.case.instance.cities, run.case.setting.text) for run in runs]


def test_max_cities_leaves_out_larger_instances_and_changes_no_id(grid_file, gpus):
    whole = runs_of(Resources().read_grid(grid_file("instances: uniform-10-s1"), None))
    path = grid_file("instances: [uniform-10-s1, uniform-2000-s1]\ngrid: {max_cities: 10}")
    assert [run.id for run in runs_of(Resources().read_grid(path, None))] == [whole[0].id]


def test_a_layout_past_its_limit_is_refused_with_the_grid(grid_file, gpus):
    gpus("T4")
    path = grid_file(f"{SIZES}grid: {{candidates: 16, device: cuda, layout: [block, wide]}}")
    with pytest.raises(InputError, match="set layout to auto or wide"):
        planned(path)


def test_one_grid_holds_algorithms_of_different_reach(fparun, grid_file):
    path = grid_file(f"""
        {SIZES}
        grid:
          - {{max_cities: [10, 20]}}
          - {{algorithm: esaco, ants: {{per_city: 100}}, max_cities: 10}}
          - {{algorithm: fpaco-large}}
    """)
    assert [(cities, text.split()[0]) for cities, text in planned(path)] == [
        *[(10, "fpaco"), (10, "esaco"), (10, "fpaco-large")],
        *[(20, "fpaco"), (20, "fpaco-large"), (2000, "fpaco-large")],
    ]
    result = fparun("sweep", "--grid", path, "--dry-run")
    assert "x 1 repetition, less 3 past max_cities = 6 runs" in result.out + result.err


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("{}", "takes at most 1,024.*`max_cities: 1024` leaves"),
        ("[{max_cities: 20}, {max_cities: 2000, beta: 3}]", "takes at most 1,024"),
        ("{max_cities: 9}", "leaves out every instance; the smallest has 10"),
        ("{algorithm: esaco, threads: 2}", "esaco runs on one core"),
        (
            "{algorithm: 'mine:shuffle', threads: 1000}",
            r"needs 1000 cores, and this machine has \d",
        ),
    ],
)
def test_what_is_out_of_reach_is_refused(grid_file, gpus, entries, message):
    with pytest.raises(InputError, match=message):
        planned(grid_file(f"{SIZES}grid: {entries}"))


@two_cores
def test_threads_are_in_a_setting_only_above_one_and_on_the_cpu(grid_file, gpus):
    gpus("Pretend")
    entry = "{algorithm: 'mine:shuffle', threads: [1, 2], device: [cpu, cuda]}"
    assert [text for _, text in planned(grid_file(f"instances: uniform-9-s1\ngrid: {entry}"))] == [
        "mine:shuffle cpu",
        "mine:shuffle cuda",
        "mine:shuffle cpu threads=2",
    ]
    assert planned(grid_file("instances: uniform-9-s1\ngrid: {threads: 1}")) == [(9, "fpaco cpu")]


@two_cores
@pytest.mark.slow
def test_ray_gives_each_thread_count_its_cores_in_turn(grid_file):
    entry = "{algorithm: 'mine:on_cores', threads: [1, 2]}"
    with Driver(grid_file(f"instances: uniform-9-s1\ngrid: {entry}\nrepetitions: 3"), "out") as run:
        run.finish()
    rows = fparun.load_results("out")
    assert sorted(rows["threads"]) == [1, 1, 1, 2, 2, 2]
    assert rows["result_reserved"].tolist() == rows["threads"].tolist()
    assert (rows["result_usable"] >= rows["threads"]).all()
    assert "Waiting" not in run.said
