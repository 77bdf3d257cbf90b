"""What a grid says of its instances: their sets and best known lengths."""

from pathlib import Path

import numpy as np
import pytest

import fparun
from fpaco.errors import InputError
from fparun.grid import Placement, read_grid
from fparun.grid.writing import narrowed_text
from tests.kernels.samples import with_forbidden_edges

CPU = Placement("cpu")


@pytest.fixture
def read(grid_file):
    """Reads a grid beside the triangles a.csv and b.csv, and a table of their lengths."""
    Path("a.csv").write_text("x,y\n0,0\n3,0\n0,4")
    Path("b.csv").write_text("x,y\n0,0\n6,0\n0,8")

    def read(instances, table="a,12\nb,24.5"):
        Path("lengths.txt").write_text(table)
        return read_grid(grid_file(f"instances: {instances}"), CPU)

    return read


def facts(grid):
    return [(each.name, each.set_name, each.best_known) for each in grid.instances]


def test_sets_and_best_known_lengths_reach_the_rows_and_no_id(read, grid_file, local_pool):
    entry = "\ngrid: {device: cpu, iterations: 1}"
    plain = fparun.sweep(grid_file("instances: [a.csv, b.csv, clustered-5-s1]" + entry), "plain")
    assert plain["set"].tolist() == ["files", "files", "clustered"]
    described = "[{file: a.csv, best_known: 13}, b.csv, {generate: clustered, cities: 5, set: Few}]"
    rows = fparun.sweep(grid_file(f"instances: {described}{entry}"))
    assert rows["set"].tolist() == ["files", "files", "Few"]
    assert rows["best_known"].fillna(0).tolist() == [13, 0, 0]
    assert rows[["optimum", "gap_percent"]].isna().all(axis=None)
    assert rows["run_id"].equals(plain["run_id"])


def test_published_instances_are_the_set_tsplib(read, tsplib):
    assert facts(read("eil51")) == [("eil51", "TSPLIB", None)]


def test_entries_of_one_instance_add_up_and_are_written_back(read):
    grid = read("[{file: '*.csv', best_known: lengths.txt}, {file: b.csv, set: Big}]")
    assert facts(grid) == [("a", "files", 12), ("b", "Big", 24.5)]
    Path("out").mkdir()
    (path := Path("out/best.yaml")).write_text(narrowed_text(grid, grid.settings[0], path.parent))
    assert facts(read_grid(path, CPU)) == facts(grid)


@pytest.mark.parametrize(
    "table",
    [
        "name,length\nb,24.5\nother,-\na,1200",
        "Best tours\n\nInstance;Cities;Best known\nA.tsp;3;1.200\ndata/b.csv;3;24,5",
        "a : 1200\nb : 24.5",
        "a 1200\nb   24.5",
        ",instance,cost\n0,a,1200.0\n1,b,24.5",
        'length,name\n"1,200",a\n24.5,b',
        "| name | length |\n|---|---|\n| a | 1200 |\n| b | 24.5 |",
        "name,cities,length\nother,7,-\na,3,1200\nb,3,24.5",
        "name,type,cities,length\nother,GEO,7,\na,ATT,3,1200\nb,ATT,3,24.5",
        "Instance,Cities,Tour,Best bound\na,3,1200,1100\nb,3,24.5,20",
        "name;best time (s);objective value\na;9;1200\nb;8;24,5",
        "name,optimal,length (km)\na,yes,1200\nb,no,24.5",
        "name,lower bound,upper bound\na,1100,1200\nb,20,24.5",
        "a : [1100,1200]\nb : [20, 24.5]",
        "Optimal solutions\nother : -\na : 1200 (CEIL_2D)\nb : 24.5",
        "# Instances of the paper\na 1200\nb 24.5",
        "# from the paper\n# name cities length\na 3 1200\nb 3 24.5",
        "name,length,optimal\na,1200,1\nb,24.5,0",
        "| a | 1200 |\n| b | 24.5 |",
    ],
)
def test_a_table_of_lengths_as_people_keep_it(read, table):
    grid = read("{file: '*.csv', best_known: lengths.txt}", table)
    assert [instance.best_known for instance in grid.instances] == [1200, 24.5]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("a,12", "has no row for b"),
        ("a,12\nb,24\na,13", "line 3: 'a' has another length"),
        ("a,3,12\nb,3,24", "which column is the length"),
        ("a,3,-\nb,3,24", "which column is the length"),
        ("a,5,12*\nb,5,24*", "line 1: .*which column is the length"),
        ("a,5,\nb,5,", "line 1: .*which column is the length"),
        ("a\t\t5\nb\t\t5", "line 1: .*which column is the length"),
        ("a 5 11-12\nb 5 22-24", "line 1: .*which column is the length"),
        ("# name cities\na 5\nb 5", "line 1: .*which column is the length"),
        ("# name lower_bound\na 11\nb 22", "line 1: .*which column is the length"),
        ("# Instance,time\n# ---\na,11\nb,22", "line 1: .*which column is the length"),
        ("name,result,optimal\na,12,1\nb,24,1.0", "which column is the length"),
        ("Cities:\na 3\nb 3", "3 is the number of cities of a; .*head .*`length`"),
        ("name,cities\na,3\nb,3", "which column is the length; head it `length`"),
        ("name,best time (s)\na,3\nb,4", "which column is the length"),
        ("name,optimal (%)\na,30\nb,40", "which column is the length"),
        ("name,length,best known\na,13,12\nb,25,24", "'length' and 'best known' could each"),
        ("name best bound\na 10\nb 20", "line 2: .*spaces"),
        ("cities length\na 3 12\nb 3 24", "line 2: .*spaces"),
        ("name cities length time\na 3 12 1\nb   24 2", "line 3: .*spaces"),
        ("name,length\na,1,200\nb,24", "is there a comma in a number"),
        ("a,12\nb,many", "line 2: 'many' is not a number"),
        ("a,12\nb,-1", "a length is above 0"),
        ("12\n24", "a name and a length"),
    ],
)
def test_a_wrong_table_of_lengths_is_refused(read, table, cause):
    with pytest.raises(InputError, match=f"line 1: lengths.txt.*{cause}"):
        read("{file: '*.csv', best_known: lengths.txt}", table)


def test_an_unknown_first_length_is_not_the_city_count(read):
    grid = read("{file: '*.csv', best_known: lengths.txt}", "name,cities,length\na,3,-\nb,3,24")
    assert [instance.best_known for instance in grid.instances] == [None, 24]


def test_a_column_headed_length_may_hold_any_length(read):
    for length in (1, 3):
        grid = read("{file: a.csv, best_known: lengths.txt}", f"name,length\na,{length}")
        assert grid.instances[0].best_known == length


def test_a_tour_file_gives_the_length_of_its_tour(read):
    nodes = "10 0 0\n20 0 3\n30 4 3\n40 4 0"
    Path("box.tsp").write_text(f"EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{nodes}")
    entry = "{file: box.tsp, best_known: lengths.txt}"
    tour = "COMMENT : length 99\nTYPE : TOUR\nTOUR_SECTION\n{}\nEOF"
    for visits in ("10 30 20 40 -1", "10\n30\n20\n40\n-1\n-1", "10 30 20 40 10"):
        assert read(entry, tour.format(visits)).instances[0].best_known == 18
    with pytest.raises(InputError, match=r"lengths\.txt: line 3: .* each of the 4 cities of box"):
        read(entry, tour.format("10 30 20 -1"))
    with pytest.raises(InputError, match="a tour is of one instance, but it is given for a and b"):
        read("{file: '*.csv', best_known: lengths.txt}", tour.format("1 3 2 -1"))


@pytest.mark.parametrize(
    ("instances", "cause"),
    [
        ("{path: a.csv, optimum: 12}", "file: own.tsp, best_known: 1865"),
        ("{file: a.csv, optimum: 12}", "no key 'optimum'.*best_known"),
        ("{file: a.csv, best_known: -1}", "best_known must be a number above 0"),
        ("{file: a.csv, best_known: absent.csv}", "absent.csv: cannot read it"),
        ("{file: '*.csv', best_known: 12}", "one length, but these are 2 instances"),
        ("[{file: a.csv, set: A}, {file: '*.csv', set: B}]", "a is given both set: A and B"),
        ("{file: a.csv, best_known: 12}\ngrid: {target_gap: 1}", "needs an optimum.*best_known"),
    ],
)
def test_a_wrong_entry_is_refused(read, instances, cause):
    with pytest.raises(InputError, match=cause):
        read(instances)


def test_a_sweep_with_forbidden_edges_resumes_without_a_warning(grid_file, local_pool, messages):
    np.savetxt("a.csv", with_forbidden_edges(1e12).dense(), delimiter=",")
    path = grid_file("instances: a.csv\ngrid: {device: cpu, iterations: 1}")
    first, second = (fparun.sweep(path) for _ in range(2))
    assert first["launch_id"].equals(second["launch_id"])
    assert "earlier" not in messages.text
