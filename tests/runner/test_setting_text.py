"""The `setting` column is read as it is written."""

import json
import random

import pytest

from fparun.setting_text import ParsedSetting, format_setting, literal, parse_setting

PIECES = [*"\"'\\(),= \n\t\0é\u2028", ") cpu", ", b=", " batch=4", '")', "null", "2n", "\\u0041"]
NAMES = ["a", "batch", "iterations", "größe", "l·l", "_x1"]
PLACEMENT = {"gpu": "A 1", "batch": 64, "layout": "wide"}
VALUES = {"alpha": 1e-07, "ants": "2.5n", "local_search": "2-opt", "restart_after": None, "k": 3}


def some(draw, values):
    return {key: value for key, value in values.items() if draw.random() < 0.5}


def as_written(values):
    return {key: each if isinstance(each, str) else literal(each) for key, each in values.items()}


def test_every_setting_comes_back_from_its_text():
    draw = random.Random(0)
    for _ in range(3000):
        options = {}
        for name in draw.sample(NAMES, draw.randrange(4)):
            nasty = "".join(draw.choices(PIECES, k=draw.randrange(6)))
            options[name] = draw.choice([nasty, nasty, None, True, -7, draw.expovariate(1e-17)])
        device = draw.choice(["cpu", "cuda"])
        values, placement = some(draw, VALUES), some(draw, PLACEMENT)
        parsed = parse_setting(format_setting("my.mod:f", options, device, values | placement))

        assert {key: json.loads(text) for key, text in parsed.options.items()} == options
        assert (parsed.algorithm, parsed.device) == ("my.mod:f", device)
        assert (parsed.values, parsed.placement) == (as_written(values), as_written(placement))
        assert parsed.per_city == ({"ants": 2.5} if "ants" in values else {})
        assert parsed.base == format_setting("my.mod:f", options, "@", values).replace(" @", "")


def test_the_form_is_that_of_stored_run_ids():
    text = format_setting("m:f", {"b": "é", "a": 2.0}, "cuda", {"time_limit": 0.5, "gpu": "T4"})
    assert text == 'm:f(a=2, b="é") cuda time_limit=0.5 gpu=T4'


@pytest.mark.parametrize("text", ["", "My solver", "fpaco cpu fast", "f(" + "a=" * 500 + " cpu"])
def test_other_text_is_one_name(text):
    assert parse_setting(text) == ParsedSetting(text, {}, "", {}, {})
