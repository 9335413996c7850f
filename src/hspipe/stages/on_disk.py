"""The stages as DVC runs them, handing over through files in artifacts/."""

from __future__ import annotations

import shutil
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hspipe.classifiers.start import Start
from hspipe.config.settings import Config
from hspipe.data.encoding import TableEncoder
from hspipe.data.labelled import LabelledTable, Origin
from hspipe.data.scaling import Scaling
from hspipe.data.summary import summarize
from hspipe.families.registry import FAMILIES
from hspipe.files import replacing
from hspipe.jobs.stopping import interruptible, stop_on_signals
from hspipe.stages import experiment, report, steps, store
from hspipe.stages.artifacts import Fold, Prepared
from hspipe.stages.recording import title
from hspipe.stages.runner import run_fold
from hspipe.tracking.runs import parent_run

ROOT = Path("artifacts")
_FEATURES, _TABLE = ROOT / "ingest/features.parquet", ROOT / "ingest/table.json"
_FOLDS, _PREPROCESSING = ROOT / "folds.json", ROOT / "preprocessing.json"
_STARTS, _SOLVES = ROOT / "starts.json", ROOT / "solve/solves.json"
# DVC empties a stage's outputs before it runs, so a killed stage's finished folds wait here.
_UNFINISHED = ROOT / "unfinished"


def ingest(config: Config) -> None:
    table = steps.ingest(config.data)
    with replacing(_FEATURES) as scratch:
        table.features.to_parquet(scratch)
    origin = table.origin.to_dict()
    store.write_json(
        _TABLE, {"labels": table.labels.tolist(), "target": table.target, "origin": origin}
    )
    print(*summarize(table), sep="\n", file=sys.stderr)


def fold(config: Config) -> None:
    store.write_json(_FOLDS, [asdict(each) for each in steps.fold(_table(), config.folds)])


def standardize(config: Config) -> None:
    table = _table()
    folds = [steps.standardize(table, split, config) for split in _folds()]
    learned = [
        {
            "encoder": each.encoder.to_dict(),
            "mean": each.scaling.mean.tolist(),
            "scale": each.scaling.scale.tolist(),
        }
        for each in folds
    ]
    store.write_json(_PREPROCESSING, learned)
    for notice in folds[0].encoder.notices:
        print(notice, file=sys.stderr)


def warm_start(config: Config) -> int:
    folds = _prepared()
    for prepared in folds:
        steps.check(prepared, config)
    starts = {}
    with stop_on_signals() as stop, stop.watching():
        for prepared in [] if config.frontier.floors else folds:  # a frontier makes its own
            with interruptible():
                start = steps.warm_start(prepared, config)
            if stop.requested:
                stopped = steps.solve(prepared, replace(start, stop_reason="interrupted"), config)
                store.save_models(_UNFINISHED, [stopped])
                print(f"Stopped. The best model so far is in {_UNFINISHED}", file=sys.stderr)
                return experiment.INTERRUPTED
            starts[prepared.fold.number] = start.to_dict()
    store.write_json(_STARTS, starts)
    return 0


def solve(config: Config) -> int:
    config, folds = replace(config, output=str(_UNFINISHED)), _prepared()
    family = FAMILIES[config.model.name]
    starts = {int(n): Start.from_dict(s, family) for n, s in store.read_json(_STARTS).items()}
    solves, rows = {}, []
    with (
        stop_on_signals() as stop,
        stop.watching(),
        parent_run(config.tracking, title(config)) as parent,
    ):
        experiment.describe_parent(parent, config, folds[0].digest)
        for prepared in folds:
            if stop.requested:
                break
            number = prepared.fold.number
            result = run_fold(prepared, config, parent, start=starts.get(number), progress="live")
            experiment.tell_trouble(result)
            if not result.error:
                solves[number] = result.solves
                rows += report.evaluated(prepared, result.solves)
        if status := experiment.close(parent, stop, passed=len(solves) == len(folds)):
            return status
        parent.log_metrics(report.mean_metrics(rows))
        parent.status = "FINISHED" if report.succeeded(rows, config) else "FAILED"
    for number, solved in solves.items():
        store.save_models(_SOLVES.parent / f"fold-{number}", solved)
    store.write_json(_SOLVES, {n: list(map(store.solved_to_dict, s)) for n, s in solves.items()})
    shutil.rmtree(_UNFINISHED)
    return 0


def evaluate(config: Config) -> int:
    solves, rows = store.read_json(_SOLVES), []
    for prepared in _prepared():
        stored = solves[str(prepared.fold.number)]
        rows += report.evaluated(prepared, [store.solved_from_dict(each) for each in stored])
    report.write_report(ROOT / "evaluate", rows, config)
    print(report.summary(rows))
    print(f"Models: {_SOLVES.parent}. Metrics: {ROOT / 'evaluate'}.")
    return 0 if report.succeeded(rows, config) else experiment.FAILED


def _table() -> LabelledTable:
    rest = store.read_json(_TABLE)
    labels, origin = np.array(rest["labels"]), Origin.from_dict(rest["origin"])
    return LabelledTable(pd.read_parquet(_FEATURES), labels, rest["target"], origin=origin)


def _folds() -> list[Fold]:
    return [Fold(**fields) for fields in store.read_json(_FOLDS)]


def _prepared() -> list[Prepared]:
    table = _table()
    return [
        steps.assemble(
            table,
            split,
            TableEncoder.from_dict(learned["encoder"]),
            Scaling(np.array(learned["mean"]), np.array(learned["scale"])),
        )
        for split, learned in zip(_folds(), store.read_json(_PREPROCESSING), strict=True)
    ]
