import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from fpaco import Instance
from fparun.instances import generate
from fparun.instances.drawing import draw_tour


def drawn(instance):
    axes = Figure().subplots()
    draw_tour(axes, instance, np.arange(instance.cities))
    return axes


def route(axes):
    return np.concatenate([path.vertices for path in axes.collections[0].get_paths()])


def steps(axes):
    return np.hypot(*np.diff(route(axes), axis=0).T)


def test_the_tour_is_closed_and_in_view():
    axes = drawn(Instance.from_coordinates([(10, 10), (13, 10), (13, 14)]))
    assert route(axes).tolist() == [[10, 10], [13, 10], [13, 14], [10, 10]]
    assert axes.viewLim.contains(10, 10)
    assert axes.viewLim.contains(13, 14)


def test_a_bare_matrix_is_laid_out_to_fit_its_distances():
    rectangle = Instance.from_coordinates([(0, 0), (3, 0), (3, 4), (0, 4)])
    axes = drawn(Instance.from_matrix(rectangle.dense()))
    assert steps(axes) / steps(axes)[0] == pytest.approx([1, 4 / 3, 1, 4 / 3])
    assert "estimated" in axes.get_xlabel()


def test_a_matrix_of_zeros_can_be_drawn():
    assert np.isfinite(route(drawn(Instance.from_matrix(np.zeros((2, 2)))))).all()


def test_display_data_is_used():
    matrix = replace(Instance.from_matrix(np.ones((2, 2))), display=np.array([[1.0, 2], [4, 6]]))
    assert steps(drawn(matrix)).tolist() == [5, 5]


def test_a_map_has_north_up_and_no_tear_at_the_date_line():
    axes = drawn(Instance.from_coordinates([(59, 179), (61, -179)], "GREAT_CIRCLE"))
    assert np.diff(route(axes), axis=0)[0].tolist() == [2, 2]
    assert axes.get_aspect() == pytest.approx(2)


def test_a_trip_around_the_world_leaves_by_the_edge():
    equator = Instance.from_coordinates([(0, -120), (0, 0), (0, 120)], "GREAT_CIRCLE")
    lengths = steps(drawn(equator))
    assert lengths[~np.isnan(lengths)].tolist() == [120] * 4


def test_names_stay_text():
    names = (r"$\nonsense$", "<b>")
    axes = drawn(replace(generate("uniform", 2, 1), city_names=names))
    axes.figure.savefig(io.BytesIO(), format="svg")
    assert tuple(text.get_text() for text in axes.texts) == names


def test_a_hundred_thousand_cities_make_a_small_file():
    turns = np.linspace(0, 200, 100_000)
    axes = drawn(Instance.from_coordinates((turns * [np.cos(turns), np.sin(turns)]).T))
    axes.figure.savefig(picture := io.BytesIO(), format="svg")
    assert np.count_nonzero(steps(axes)) == 100_000
    assert picture.tell() < 500_000
