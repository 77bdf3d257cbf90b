import pytest

from fpaco import InputError
from fparun.instances import load_instance
from tests.runner.instances.examples import CASES, FOLDER, brute_force


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_file_gives_its_shortest_tour_or_its_refusal(case):
    if case["shortest_tour"]:
        instance = load_instance(case["file"], FOLDER)
        assert brute_force(instance) == pytest.approx(float(case["shortest_tour"]), abs=5e-4)
    else:
        with pytest.raises(InputError, match=f"{case['file']}: .*{case['refusal_mentions']}"):
            load_instance(case["file"], FOLDER)
