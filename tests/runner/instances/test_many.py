"""Files that may hold many instances: NumPy's, and the lines of neural solvers' benchmarks."""

import gzip
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from fpaco import InputError
from fparun.grid import Placement, read_grid
from fparun.instances import load_instances

POINTS = np.random.default_rng(0).random((3, 5, 2))
MATRICES = np.random.default_rng(0).random((3, 5, 5)) * (1 - np.eye(5))
SQUARE = "0 0 0 0.5 0.5 0.5 0.5 0"
FLAT_MATRIX = "0 1 2 3 4 0 5 6 7 8 0 9 10 11 12 0"


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


@pytest.fixture
def load_all(tmp_path):
    def load_all(content):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "many.dat").write_bytes(data)
        return load_instances("many.dat", tmp_path)

    return load_all


NUMPY_FILES = {
    "one": (saved(np.save, POINTS[0]), POINTS[:1]),
    "stack": (saved(np.save, POINTS), POINTS),
    "float32": (saved(np.save, POINTS.astype(">f4")), POINTS.astype("f4")),
    "by columns": (saved(np.save, np.asfortranarray(POINTS)), POINTS),
    "x then y": (saved(np.save, POINTS.transpose(0, 2, 1)), POINTS),
    "matrix": (saved(np.save, MATRICES[0] + np.diag([np.inf] * 5)), MATRICES[:1]),
    "matrices": (saved(np.save, MATRICES), MATRICES),
    "gzip": (gzip.compress(saved(np.save, POINTS), mtime=0), POINTS),
    "npz": (saved(np.savez_compressed, seed=1, tours=np.ones((3, 5)), locs=POINTS), POINTS),
}


@pytest.mark.parametrize("form", NUMPY_FILES)
def test_arrays_as_numpy_saves_them(load_all, form):
    content, values = NUMPY_FILES[form]
    assert np.array_equal([instance.values for instance in load_all(content)], values)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


WRONG_FILES = {
    "pickled objects": saved(np.save, np.array([Trap()])),
    "array 'a': it holds pickled": saved(np.savez, a=np.array([Trap()])),
    "this is a pickle": pickle.dumps(Trap()),
    "'complex128'": saved(np.save, POINTS * 1j),
    r"shape is \(5, 3\)": saved(np.save, np.ones((5, 3))),
    r"shape is \(3, 3\)": saved(np.save, POINTS[:, :3, 0]),
    "two points or a matrix": saved(np.save, 1 - np.eye(2)),
    "'a' and 'b' could each be": saved(np.savez, a=POINTS, b=MATRICES),
    "instance 2: row 1, column 1: nan": saved(np.save, POINTS * [[[1]], [[np.nan]], [[1]]]),
    "npy file is damaged": saved(np.save, POINTS).replace(b"(3, 5, 2), }   ", b"(9999, 5, 2), }"),
    "npz file is damaged": saved(np.savez, POINTS)[:-30],
    "at most 10,000 instances": saved(np.save, np.ones((10_001, 3, 2), np.int8)),
    "line 2: the word `output` is missing": f"{SQUARE} output 1 2 3 4 1\n0 0 0",
    "line 1: 9 numbers are not pairs": f"{SQUARE} 1 output 1 2 3 4 1",
    "line 1: the tour after `output` does not visit": f"{SQUARE} output 1 2 2 4 1",
    "line 1: this may be a matrix of 4 cities, or 8 points": f"{FLAT_MATRIX} output",
    "'tour_lens' has 2 numbers, but": saved(np.savez, a=POINTS, tour_lens=[2.0, 3.0]),
    "line 2: .*NODE_COORD_SECTION is missing": "NAME : a\nTYPE : TSP\n1 0 0\n2 0 3\n3 4 0",
}


@pytest.mark.parametrize("cause", WRONG_FILES)
def test_a_wrong_file_is_refused_with_its_cause(load_all, cause):
    with pytest.raises(InputError, match=f"many.dat: .*{cause}"):
        load_all(WRONG_FILES[cause])


@pytest.mark.parametrize(
    ("tour", "length"),
    [
        *(("1 4 3 2 1 ", 2), ("2 3 4 1", 2), ("0 3 2 1 0", 2)),
        *(("", None), ("1 2 3 4 1", None), ("0 1 2 3", None)),
    ],
)
def test_the_tour_on_a_line_gives_the_best_known_length(load_all, tour, length):
    (instance,) = load_all(f"# a square\n{SQUARE} output {tour}\n")
    assert (instance.name, instance.cities, instance.optimum) == ("many", 4, None)
    assert instance.best_known == length


def test_a_line_may_hold_a_matrix(load_all):
    (instance,) = load_all(f"{FLAT_MATRIX} output 1 3 2 4 1")
    assert (instance.cities, instance.symmetric, instance.best_known) == (4, False, 2 + 8 + 6 + 10)


def test_an_archives_tour_lens_are_the_best_known_lengths(load_all):
    content = saved(np.savez, node_coords=POINTS, tour_lens=[[2.5], [0], [np.nan]])
    assert [instance.best_known for instance in load_all(content)] == [2.5, None, None]


def test_a_line_may_be_longer_than_a_tables_row(load_all):
    points = np.random.default_rng(0).random((10_000, 2))
    (instance,) = load_all(" ".join(map(repr, points.ravel().tolist())) + " output")
    assert np.array_equal(instance.values, points)


def test_a_file_of_many_is_a_set_in_a_grid_and_too_many_for_solve(grid_file, fparun):
    np.save("tsp5.npy", POINTS)
    Path("lengths.csv").write_text("tsp5-1,4\ntsp5-2,6\ntsp5-3,-")
    Path("lines.txt").write_text(f"{SQUARE} output 1 4 3 2 1\n0 0 3 0 3 4 output 1 3 2 1\n")
    path = grid_file("instances: [{file: tsp5.npy, best_known: lengths.csv}, lines.txt]")
    instances = read_grid(path, Placement("cpu")).instances
    assert [(each.name, each.set_name, each.best_known) for each in instances] == [
        ("tsp5-1", "tsp5", 4),
        ("tsp5-2", "tsp5", 6),
        ("tsp5-3", "tsp5", None),
        ("lines-1", "lines", 2),
        ("lines-2", "lines", 12),
    ]
    assert "holds 3 instances" in fparun("solve", "tsp5.npy").err


def test_solve_compares_its_tour_with_the_best_known(grid_file, fparun):
    Path("line.txt").write_text(f"{SQUARE} output 1 3 2 4 1")
    assert "2, 17.2% below the best known of 2.414214" in fparun("solve", "line.txt").out
    answer = json.loads(fparun("solve", "line.txt", "--json").out)
    assert (answer["best_known"], answer["gap_percent"]) == (pytest.approx(1 + 2**0.5), None)
