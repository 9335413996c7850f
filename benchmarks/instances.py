"""hspipe and its peers on the paper's instances. Records are in the referee's format."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

import hspipe as hs
from benchmarks.jobs import Job, Record
from hspipe.arrays import Floats, Ints
from hspipe.families.score.rule import ScoreRule
from hspipe.rates.assessment import Assessment
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.stages.fold import TEST, TRAINING
from hspipe.study.appendix import model_arguments, paper_method, paper_start
from hspipe.study.instances import Instance, paper_instances

BUDGET_SECONDS = {"score": 15.0, "tree": 10.0}


class Split(NamedTuple):
    """An instance's rows, standardized."""

    X: Floats
    y: Ints
    X_test: Floats
    y_test: Ints


def sample() -> list[Instance]:
    """Take 24 instances: one in eight, stepping through the settings and folds."""
    instances = paper_instances()
    return [instances[8 * i + (5 * i) % 8] for i in range(24)]


def default_jobs() -> list[Job]:
    return [Job("paper", i.name, partial(ours, i)) for i in paper_instances()]


def reseeded_jobs() -> list[Job]:
    return [
        Job(f"seed-{seed}", i.name, partial(ours, i, random_state=seed))
        for seed in (1, 2)
        for i in paper_instances()
    ]


def auto_jobs() -> list[Job]:
    return [Job("auto", i.name, partial(ours, i, norm_bound="auto")) for i in paper_instances()]


def certified_jobs() -> list[Job]:
    settings = {"norm_bound": "auto", "confidence": 0.9}
    return [Job("certified", i.name, partial(ours, i, **settings)) for i in paper_instances()]


def afar_jobs() -> list[Job]:
    """IDSA-PIP from the paper's SVM and CART starts, which leave the searches out."""
    return [
        Job("afar", i.name, partial(ours, i, start=paper_start(i), time_limit=30)) for i in sample()
    ]


def baseline_jobs() -> list[Job]:
    jobs = [
        Job(method, i.name, partial(papers, i, method))
        for method in ("full_mip", "idsa_pip")
        for i in sample()
    ]
    for instance in paper_instances():
        for peer in (logistic,) if instance.depth is None else (cart, obliquetree):
            jobs.append(Job(peer.__name__, instance.name, partial(measured, peer, instance)))
    return jobs


def ours(instance: Instance, **settings: Any) -> Record:
    split = _scaled(instance)
    kind = hs.ScoreClassifier if instance.depth is None else hs.TreeClassifier
    model = kind(
        **{**model_arguments(instance), **settings}, standardize=False, on_infeasible="warn"
    )
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model.fit(split.X, split.y)
    seconds, result = time.perf_counter() - began, model.result_
    return {
        **model.rule_.to_dict(),
        **_figures(instance, split, model.predict),
        "feasible": model.floors_met_,
        "seconds": seconds,
        "objective": model.training_.objective,
        "stop_reason": result.stop_reason,
        "start_objective": result.history[0].objective,
        "start_feasible": result.history[0].violation == 0,
        "start_seconds": seconds - result.seconds,
    }


def papers(instance: Instance, method: str) -> Record:
    """Run a method with the paper's start and settings, its time limits scaled to our budget."""
    seconds, settings = BUDGET_SECONDS[instance.family], paper_method(instance, method)
    if method != "full_mip":
        settings = replace(settings, subproblem_seconds=seconds / 4, stall_seconds=None)
    return ours(instance, method=settings, start=paper_start(instance), time_limit=seconds)


def measured(peer: Any, instance: Instance) -> Record:
    split, began = _scaled(instance), time.perf_counter()
    predict = peer(instance, split)
    return {"seconds": time.perf_counter() - began, **_figures(instance, split, predict)}


def logistic(instance: Instance, split: Split) -> Any:
    """Fit with C=100, then tune each offset in turn on a grid: floors first, then accuracy."""
    fit = LogisticRegression(C=100, max_iter=2000).fit(split.X, split.y)
    rates, offsets = RateConstraints.plain(_ask(instance, split), split.y), fit.intercept_.copy()
    products = split.X @ fit.coef_.T

    def merit(code: int, shift: float) -> tuple[float, int, float]:
        predicted = (products + offsets + shift * (fit.classes_ == code)).argmax(axis=1)
        violation = rates.violation(rates.counts(predicted))
        return -violation, (predicted == split.y).sum(), -abs(shift)

    for code in rates.spec.needed_classes * 3:
        offsets[code] += max(np.linspace(-8, 8, 321), key=partial(merit, code))
    return lambda X: ScoreRule(fit.coef_, offsets).decide(X)[0]


def cart(instance: Instance, split: Split) -> Any:
    return (
        DecisionTreeClassifier(max_depth=instance.depth, random_state=0)
        .fit(split.X, split.y)
        .predict
    )


def obliquetree(instance: Instance, split: Split) -> Any:
    from obliquetree import Classifier

    tree = Classifier(max_depth=instance.depth, random_state=0)
    tree.fit(split.X, split.y)
    return tree.predict


def _scaled(instance: Instance) -> Split:
    prepared = instance.prepare()
    (X, y), (X_test, y_test) = prepared.encoded(TRAINING), prepared.encoded(TEST)
    return Split(prepared.scaling.apply(X), y, prepared.scaling.apply(X_test), y_test)


def _ask(instance: Instance, split: Split) -> Specification:
    floors = {name: model_arguments(instance)[name] for name in ("min_precision", "min_recall")}
    return Specification.resolve(np.unique(split.y), **floors)


def _figures(instance: Instance, split: Split, predict: Any) -> Record:
    def assessed(X: Floats, y: Ints) -> Assessment:
        return RateConstraints.plain(_ask(instance, split), y).assess(
            np.asarray(predict(X), np.int64)
        )

    training, test = assessed(split.X, split.y), assessed(split.X_test, split.y_test)
    return {
        "feasible": training.floors_met,
        "train_accuracy": training.accuracy,
        "test_accuracy": test.accuracy,
        "held_on_test": all(check.met for check in test.floors if check.kind == "precision"),
    }
