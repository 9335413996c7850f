import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

import hspipe as hs
from benchmarks.promise import THREE_CLASSES, TWO_CLASSES, draw
from benchmarks.promise_units import FAMILIES, FEATURES, subjects
from hspipe.classifiers.model_file import from_document
from hspipe.cli import main
from hspipe.errors import InputError
from hspipe.fitting import procedure
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.thresholds.offsets import Scored
from hspipe.thresholds.promised_offsets import certified_offsets
from tests.stages.support import QUICK, tracked

APPROXIMATE = {"confidence": 0.9, "promise": "cross_validated"}


def wrapper(estimator=None, **asked):
    return hs.ConstrainedClassifier(estimator or LogisticRegression(), **APPROXIMATE, **asked)


def watch_folds(monkeypatch, change=lambda outcome: outcome):
    """Return the inputs of every fit to come. `change` alters the outcome of each fold's."""
    improve, seen = procedure.improve, []

    def watched(inputs, start, listener):
        rule, outcome = improve(inputs, start, listener)
        seen.append(inputs)
        return rule, change(outcome) if len(seen) > 1 else outcome

    monkeypatch.setattr(procedure, "improve", watched)
    return seen


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_learns_from_all_rows_and_keeps_the_floor(family, monkeypatch):
    random, seen = np.random.default_rng(1), watch_folds(monkeypatch)
    model = FAMILIES[family](maximize="recall", min_precision={1: 0.75}, **APPROXIMATE)
    if family in ("score", "tree"):
        model.set_params(norm_bound=10)  # no validation, which is slow
    promise = model.fit(*draw(TWO_CLASSES, 600, random)).promise_
    assert [len(each.problem.y) for each in seen] == [600] + [480] * 5
    assert promise.is_approximate
    assert promise.statement().startswith("Approximate promise")
    assert "out-of-fold scores of 600 rows" in promise.statement()
    X, y = draw(TWO_CLASSES, 20_000, random)
    flagged = model.predict(X) == 1
    assert y[flagged].mean() >= 0.75
    assert flagged[y == 1].mean() > 0.3


def test_a_model_that_only_remembers_its_rows_is_refused():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(400, 3)), random.integers(2, size=400)
    with pytest.raises(hs.FloorsNotMet, match=r"No approximate promise at confidence 0\.9"):
        wrapper(KNeighborsClassifier(3), min_precision={1: 0.6}).fit(X, y)


def test_thresholds_for_several_classes():
    random, floors = np.random.default_rng(0), {0: 0.85, 1: 0.85}
    model = hs.ScoreClassifier(
        min_precision=floors, abstain=-1, norm_bound=10, search_effort=0.01, **APPROXIMATE
    ).fit(*draw(THREE_CLASSES, 1000, random))
    X, y = draw(THREE_CLASSES, 50_000, random)
    predicted = model.predict(X)
    for code in floors:
        assert (y[predicted == code] == code).mean() >= 0.85
        assert (predicted[y == code] == code).mean() > 0.45


def test_a_failure_of_the_strictest_candidate_ends_only_an_exact_promise():
    spec = Specification.resolve(np.arange(2), maximize="recall", min_precision={1: 0.8})
    rank = np.arange(2000)
    scores = np.column_stack([np.zeros(2000), -rank / 100])
    planned = (rank < 700) | (rank < 1100) & (rank % 4 == 0)
    tested = (rank >= 150) & (rank < 1100)  # precision passes 0.8 only among over 750 rows
    planning, held_out = (
        Scored(RateConstraints.plain(spec, y * 1), scores) for y in (planned, tested)
    )
    with pytest.raises(hs.FloorsNotMet):
        certified_offsets(planning, held_out, planning, 0.95, ratio=1)
    offsets = certified_offsets(planning, held_out, planning, 0.95, ratio=1, approximate=True)
    assert tested[(scores + offsets).argmax(axis=1) == 1].mean() > 0.82


def test_with_review():
    random, floors = np.random.default_rng(1), [hs.precision(code) >= 0.85 for code in (0, 1)]
    model = wrapper(abstain=-1, minimize=hs.selection_rate(-1), subject_to=floors)
    assert model.fit(*draw(TWO_CLASSES, 1000, random)).promise_.is_approximate
    X, y = draw(TWO_CLASSES, 20_000, random)
    predicted = model.predict(X)
    assert all(0.85 <= (y[predicted == code] == code).mean() < 0.93 for code in (0, 1))


def test_the_folds_keep_subjects_whole(monkeypatch):
    rows, seen = subjects(300, np.random.default_rng(0)), watch_folds(monkeypatch)
    model = wrapper(subject_to=[hs.recall(1) >= 0.6])
    model.fit(rows[FEATURES], rows.y, groups=rows.subject)
    assert model.promise_.calibration_subjects == 300
    sizes = np.bincount(seen[0].rates.subjects)
    for fold in seen[1:]:
        kept, counts = np.unique(fold.rates.subjects, return_counts=True)
        assert len(kept) == 240
        assert np.array_equal(counts, sizes[kept])


def test_with_times_only_later_rows_are_tested():
    X, y = draw(TWO_CLASSES, 900, np.random.default_rng(0))
    estimator = LogisticRegression().fit(*draw(TWO_CLASSES, 900, np.random.default_rng(1)))
    model = wrapper(estimator, prefit=True, subject_to=[hs.recall(1) >= 0.6])
    assert model.fit(X, y, times=np.arange(900) // 300).promise_.calibration_rows == 600


def test_a_fold_that_is_cut_short_is_reported(monkeypatch):
    X, y = draw(TWO_CLASSES, 400, np.random.default_rng(0))
    watch_folds(monkeypatch, lambda outcome: replace(outcome, stop_reason="time_limit"))
    assert wrapper(min_precision={1: 0.6}).fit(X, y).result_.stop_reason == "time_limit"


def test_an_interrupted_fold_gives_no_promise(monkeypatch):
    X, y = draw(TWO_CLASSES, 400, np.random.default_rng(0))
    watch_folds(monkeypatch, lambda outcome: replace(outcome, stop_reason="interrupted"))
    model = wrapper(min_precision={1: 0.6})
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, y)
    assert (model.promise_, model.result_.stop_reason) == (None, "interrupted")
    assert not model.floors_met_


def test_the_argument_is_checked():
    X, y = draw(TWO_CLASSES, 100, np.random.default_rng(0))
    with pytest.raises(InputError, match=r"promise.*cross_validated"):
        wrapper(min_precision={1: 0.6}).set_params(promise="cv").fit(X, y)
    with pytest.warns(UserWarning, match="promise=.* has no effect"):
        wrapper(min_precision={1: 0.6}).set_params(confidence=None).fit(X, y)


def test_it_is_called_approximate_by_the_commands_and_the_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X, y = draw(TWO_CLASSES, 300, np.random.default_rng(0))
    pd.DataFrame(X, columns=[*"abcd"]).assign(y=y).to_csv("t.csv", index=False)
    fit = ["fit", "t.csv", "--target", "y", "--min-precision", "1=0.6"]
    assert main([*fit, "--promise", "cross_validated"]) == 2
    assert "--promise needs --confidence" in capsys.readouterr().err
    for command in (
        [*fit, "--confidence", "0.9", "--promise", "cross_validated"],
        ["show", "model.json"],
    ):
        assert main(command) == 0
        assert "Approximate promise" in capsys.readouterr().out
    assert "Approximate promise" in hs.load("model.json")._repr_html_()
    document = json.loads((tmp_path / "model.json").read_text())
    document["promise"]["kind"] = "exact"
    with pytest.raises(InputError, match=r"promise\.kind"):
        from_document(document)


@pytest.mark.usefixtures("empty_store")
def test_it_is_called_approximate_by_the_pipeline_and_mlflow(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    asked = ["model.confidence=0.9", "model.promise=cross_validated"]
    assert main(["run", *QUICK, "model.min_precision=left=0.8", *asked]) == 0
    [child] = tracked(tmp_path)
    assert child.data.tags["promise_is_approximate"] == "True"
    assert child.data.tags["promise"].startswith("Approximate promise")
    assert child.data.tags["promise"] in capsys.readouterr().out
