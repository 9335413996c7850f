import pytest

from hspipe.config.recipe import build_recipe
from hspipe.config.settings import Config, ModelConfig
from hspipe.errors import InputError


def floors(written, labels):
    return build_recipe(Config(model=ModelConfig(min_precision=written)), labels).min_precision


@pytest.mark.parametrize(
    ("written", "labels", "expected"),
    [
        ("très bon=0.9, bad = .8", ["très bon", "bad"], {"très bon": 0.9, "bad": 0.8}),
        (
            "<=50K=0.9,>50K, at least=1",
            ["<=50K", ">50K, at least"],
            {"<=50K": 0.9, ">50K, at least": 1},
        ),
        ("1=0.9", [0, 1], {1: 0.9}),
        ({1: 0.9}, ["0", "1"], {"1": 0.9}),
        ({True: 0.9}, ["Yes", "No"], {"Yes": 0.9}),  # as YAML reads the key `Yes`
    ],
)
def test_floors_find_their_classes(written, labels, expected):
    assert floors(written, labels) == expected


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("god=0.9", "Did you mean 'good'"),
        ("good=high", "must look like"),
        (0.9, "must look like"),
        ("good=0.9.1", "must be a number"),
        ("good=0.9, good=0.8", "names a class twice"),
    ],
)
def test_bad_floors_are_refused(written, message):
    with pytest.raises(InputError, match=message):
        floors(written, ["good", "bad"])


@pytest.mark.parametrize(
    ("written", "labels", "expected"),
    [
        (" NO", ["yes", "no"], "no"),
        (False, ["yes", "no"], "no"),  # as YAML reads `no`
        (0, ["0", "1"], "0"),
        ("0.0", [0, 1], 0),
        ("Ask", ["yes", "no"], "Ask"),
        (-1, [0, 1], -1),
        (None, ["None", "Some"], None),
    ],
)
def test_abstain_is_a_class_or_else_a_label_of_its_own(written, labels, expected):
    assert build_recipe(Config(model=ModelConfig(abstain=written)), labels).abstain == expected
