import numpy as np
import pytest

from fpaco import InputError
from fparun.instances import generate, generated_name, load_instance


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("uniform-25-s1", "9b7de8c9e7f2dd605c61893f866116ad"),
        ("uniform-100000-s2", "bc7512092b4f15717e936ec0b1d4b709"),
        ("clustered-25-s1", "6a54d7c743f8f47c0caa473be78a61e2"),
        ("clustered-100000-s2", "e0b28cf0a601a2b9d9d97753a3cd73c9"),
    ],
)
def test_a_name_means_the_same_cities_for_good(name, digest):
    assert load_instance(name).digest == digest


def test_a_name_and_its_arguments_agree():
    instance = generate("clustered", 30.0, 7)
    assert instance.name == generated_name("clustered", 30, 7) == "clustered-30-s7"
    assert instance.digest == load_instance("Clustered-30-s7").digest
    assert instance.digest != generate("clustered", 30, 8).digest


@pytest.mark.parametrize(("kind", "low", "high"), [("uniform", 0.9, 1.1), ("clustered", 5, 500)])
def test_cities_fill_the_square_evenly_or_in_clumps(kind, low, high):
    instance = generate(kind, 20_000, 1)
    counts, *_ = np.histogram2d(*instance.values.T, bins=50, range=[(0, 10**6 - 1)] * 2)
    assert (instance.metric, counts.sum()) == ("EUC_2D", 20_000)
    assert low < counts.var() / counts.mean() < high  # 1 for a Poisson process


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unifrom-25-s1", "did you mean 'uniform'"),
        ("uniform-1-s1", "cities must be a whole number from 2 to 1,000,000"),
        ("uniform-99999999999-s1", "cities must be"),
        ("uniform-25", "generated name such as uniform-50-s1"),
    ],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_instance(name)


def test_a_users_file_may_have_a_name_that_looks_generated(tmp_path, monkeypatch):
    (tmp_path / "depot-3-s1.tsp").write_text(
        "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\n"
    )
    monkeypatch.setenv("FPARUN_INSTANCES", str(tmp_path))
    assert load_instance("depot-3-s1").length([0, 1, 2]) == 12
