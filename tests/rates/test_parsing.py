"""Text means one thing or is refused, and what is printed reads back."""

import enum
import random
from contextlib import suppress
from datetime import date
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import hspipe as hs
from hspipe.cli import main
from hspipe.errors import InputError
from hspipe.rates.parsing import parse_rate, parse_rate_or_requirement, parse_requirements
from hspipe.rates.specification import Specification

X = pd.DataFrame({"pay": np.arange(8.0), "sex": list("ffffmmmm"), "city": list("abababab")})
Y = ["no"] * 5 + ["yes"] * 3
PIECES = [
    *"'\"\\()[]{},;:=<>≥%. \t\n\r\0\x7f\xa0\u200b\U000e0001\udc80é日", "by=", "=0,5", ">= 0.5",
    "\\n", "gap(", "recall", "hs.", "a", "b c", "1", "007", "1.0", "True", "None", "nan", "__",
]  # fmt: skip
SHARES = (hs.precision, hs.recall, hs.false_positive_rate, hs.selection_rate)


def any_text(draw):
    return "".join(draw.choices(PIECES, k=draw.randrange(6)))


def any_label(draw):
    text, number = any_text(draw), draw.choice([0, -1, 2**70, 1.0, 0.1, 1e-30, True, False])
    return draw.choice([text, text, text, np.str_(text), number, np.array([number])[0]])


def any_requirement(draw):
    by = draw.choice([None, any_text(draw)])
    rate = draw.choice([hs.accuracy(by), *(share(any_label(draw), by) for share in SHARES)])
    bound = draw.choice([0, 1, 0.9, 1e-9, draw.random(), np.float32(0.1), Fraction(5, 6)])
    if by is not None and rate.name != "precision" and draw.random() < 0.3:
        return hs.gap(rate) <= bound
    return draw.choice([rate >= bound, rate <= bound])


def any_objective(draw):
    costs = {(any_label(draw), any_label(draw)): draw.uniform(-9, 9) for _ in range(3)}
    scores = hs.f1(any_label(draw)), hs.fbeta(any_label(draw), draw.uniform(0.1, 9))
    return draw.choice([hs.balanced_accuracy(), hs.cost(costs), *scores])


@pytest.mark.parametrize("seed", range(3))
def test_what_is_printed_reads_back(seed):
    draw = random.Random(seed)
    for _ in range(300):
        asked = [any_requirement(draw) for _ in range(draw.randint(1, 3))]
        for spell in (repr, str):
            assert parse_requirements(draw.choice([",", "; "]).join(map(spell, asked))) == asked
        for rate in (asked[0].rate, any_objective(draw)):
            assert parse_rate(repr(rate)) == parse_rate(str(rate)) == rate
            assert eval(repr(rate), {name: getattr(hs, name) for name in hs.__all__}) == rate


@pytest.mark.parametrize("seed", range(3))
def test_damaged_text_is_refused_in_one_line_or_has_a_meaning_that_reads_back(seed):
    draw, read, refusals = random.Random(seed), 0, []
    for _ in range(1500):
        text = repr(draw.choice([any_requirement, any_objective])(draw))
        at = draw.randrange(len(text))
        text = text[:at] + any_text(draw) + text[at + draw.randrange(3) :]
        try:
            meant = parse_rate_or_requirement(text)
        except InputError as error:
            refusals.append(str(error))
        else:
            assert parse_rate_or_requirement(repr(meant)) == meant
            read += 1
    assert min(read, len(refusals)) > 100
    assert not [message for message in refusals if len(message.splitlines()) != 1]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("recall(<=50K, by=sex) >= 12,5%;", hs.recall("<=50K", by="sex") >= 0.125),
        ("recall('a=0,5') ≥ 0,5", hs.recall("a=0,5") >= 0.5),
        ("recall(grade=a) >= 1", hs.recall("grade=a") >= 1),
        ("recall((0, 5], by = age (years),) <= .5", hs.recall("(0, 5]", by="age (years)") <= 0.5),
        ("recall(1) low) >= 0.5", hs.recall("1) low") >= 0.5),
        ("recall(by=sex, 007) >= 0.5", hs.recall("007", by="sex") >= 0.5),
        ("recall(1, 2) >= 0.5", hs.recall(1, by="2") >= 0.5),
        (r"recall('a\b') >= 0.5", hs.recall(r"a\b") >= 0.5),
    ],
)
def test_awkward_names_as_people_type_them(text, meant):
    assert parse_requirements(text) == [meant]


def test_classes_that_have_no_literal_are_found_again():
    grade = enum.StrEnum("Grade", ["good", "bad"])
    for labels in ([date(2020, 1, 1), date(2021, 1, 1)], list(grade)):
        classes, asked = np.array(labels, object), hs.recall(labels[1]) >= 0.5
        assert Specification.resolve(classes, subject_to=repr(asked)).requirements == (asked,)


def test_the_objective_that_plain_recall_stands_for_reads_back():
    classes, floors = np.array([1, 2, 3]), {1: 0.5, 3: 0.5}
    mean = Specification.resolve(classes, maximize="recall", min_precision=floors).objective
    assert Specification.resolve(classes, maximize=repr(mean)).objective == mean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("recall(yes, by=sex, by=city) >= 0.8", "by is given twice"),
        ("recall(yes, sex, by=city) >= 0.8", "by is given twice"),
        ("recall(yes, per=sex) >= 0.8", r"no per= here; write recall\(CLASS, optionally by=COL"),
        ("accuracy(beta=2) >= 0.8", "no beta= here"),
        ("recall(yes, by=) >= 0.8", "write recall"),
        ("recall(, sex) >= 0.8", "write recall"),
        ("recall(yes, sex, city) >= 0.8", "write recall"),
        ("", "is empty"),
        (" \n", "is empty"),
        (";", "is empty"),
        (["recall(yes) >= 0.8", ""], "is empty"),
        ("0.1 <= recall(yes) <= 0.8", "two of them"),
        ("recall(yes) >= 0.1 <= 0.8", "two of them"),
        ("recall(yes) >= 0.1 and recall(no) >= 0.1", "two of them"),
        ("recall(yes) > 0.8", "write it like"),
        ("recall(yes) => 0.8", "write it like"),
        ("recall(yes) >=", "write it like"),
        ("recall(yes) >= nan", r"a number in \[0, 1\]"),
        ("recall(yes) <= inf", r"a number in \[0, 1\]"),
        ("recall(yes) >= 0_1", "not a number"),
        ("recall(yes) >= 0,1,5", "not a number"),
        pytest.param("gap(" * 1000 + "recall(yes)" + ")" * 1000 + " <= 0.1", "gap of a", id="deep"),
    ],
)
def test_a_requirement_without_one_meaning_is_refused(text, message):
    with pytest.raises(InputError, match=message) as caught:
        hs.ScorecardClassifier(subject_to=text).fit(X, Y)
    assert len(str(caught.value)) < 250


@pytest.mark.parametrize(
    "arguments",
    [
        {"maximize": "fbeta(yes, beta=1, beta=2)"},
        {"maximize": "fbeta(yes, 1, beta=2)"},
        {"minimize": "cost({(yes, no): 1, ('yes', no): 2})"},
        {"minimize": "cost({(yes, no): 1, (YES, no): 2})"},
    ],
)
def test_an_objective_that_says_one_thing_twice_is_refused(arguments):
    with pytest.raises(InputError, match="twice"):
        hs.ScorecardClassifier(**arguments).fit(X, Y)


def test_long_runs_take_linear_time():
    # At this length, a parser that is quadratic anywhere would take hours.
    spaces = " " * 1_000_000
    with pytest.raises(InputError, match="Cannot read 'recall x"):
        hs.ScorecardClassifier(subject_to=f"recall{spaces}x(yes) >= 0.5").fit(X, Y)
    words = ["gap", "(", "recall", "(", "'a'", ",", "by", "=", "b", ")", ")", "<=", "5", "%"]
    assert parse_requirements(spaces.join(words)) == [hs.gap(hs.recall("a", "b")) <= 0.05]
    for text in (
        f"recall(a){spaces}x",
        f"cost({{(a, b){spaces}x}})",
        f"f1(a{spaces}b, c{spaces}d)",
    ):
        with pytest.raises(InputError):
            parse_rate_or_requirement(text)
    for piece in ("(", "):", ",'", "\\", "1", "=0,"):
        with suppress(InputError):
            assert parse_rate(f"recall({piece * 50_000})").label == piece * 50_000


FIT = ["fit", "t.csv", "--target", "y"]
RUN = ["run", "data=file", "data.path=t.csv", "data.target=y", "folds.count=2", "tracking=none"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*FIT, "--require", ""], "is empty"),
        ([*FIT, "--require", "recall(yes) >= 0.5", "--require", " "], "is empty"),
        ([*FIT, "--require", "gap(" * 1000 + "recall(yes)" + ")" * 1000 + " <= 0.1"], "gap of a"),
        ([*FIT, "--maximize", ""], "write a rate"),
        ([*FIT, "--minimize", " "], "write a rate"),
        ([*FIT, "--min-precision", ""], "CLASS=0.9"),
        ([*FIT, "--min-precision", "yes="], "not a number"),
        ([*FIT, "--min-recall", ""], "not a number"),
        ([*FIT, "--confidence", ""], "not a number"),
        ([*RUN, "model.subject_to="], "is empty"),
        ([*RUN, "model.subject_to=['']"], "is empty"),
        ([*RUN, "model.maximize="], "write a rate"),
        ([*RUN, "model.min_precision="], "must look like"),
        ([*RUN, f"model.min_precision='yes{' ' * 100_000}0.9'"], "must look like"),
        ([*RUN, "model=scorecard", "model.monotone="], "must look like"),
        ([*RUN, "model=scorecard", "model.monotone='pay=1, pay=-1'"], "twice"),
        ([*RUN, "frontier.floors=[0.5]", "frontier.along="], "write a rate"),
        ([*RUN, "frontier.floors=[0.5]", "frontier.along='recall(yes)>=0; f1(no)>=0'"], "has one"),
    ],
)
def test_commands_refuse_such_text_in_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.concat([X.assign(y=Y)] * 3).to_csv("t.csv", index=False)
    assert main(arguments) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("model.json"))
