"""The validation report of a fold's model, on its test rows or else on its training rows."""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path

from hspipe.config.settings import DataConfig
from hspipe.data.summary import summarize
from hspipe.display.report.contents import Report, Role
from hspipe.display.report.page import write_report
from hspipe.errors import InputError
from hspipe.evaluation.in_memory import evaluate_model
from hspipe.fitting.model import FittedModel
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared
from hspipe.tracking.provenance import code_facts, file_facts
from hspipe.tracking.runs import Run


def write_fold_report(
    path: Path, model: FittedModel, prepared: Prepared, data: DataConfig, facts: Mapping[str, str]
) -> None:
    """`facts` say more of where the model came from."""
    table, roles = prepared.table, TRAINING if model.test is None else TEST
    named = prepared.groups(roles)
    subjects, times = (None if key is None or named is None else named[key] for key in table.keys)
    findings = evaluate_model(
        model, *prepared.as_read(roles), sample_weight=prepared.sample_weight(roles),
        sensitive_features=named, groups=subjects, times=times,
    )  # fmt: skip
    sources = file_facts("Table", data.path) if data.path else {"Data set": data.name}
    sources |= file_facts("Test table", data.test) if data.test else {}
    sources["SHA-256 of the values read"] = table.digest
    reading = [*summarize(table), *prepared.encoder.notices]
    role: Role = "test" if roles == TEST else "training"
    write_report(path, Report(model, findings, role, {**sources, **facts}, code_facts(), reading))


def log_report(run: Run, model: FittedModel, prepared: Prepared, data: DataConfig) -> None:
    facts = {"Fold": str(prepared.fold.number), "MLflow run": str(run.id)}
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch) / "report.html"
        try:
            write_fold_report(page, model, prepared, data, facts)
        except InputError as error:  # the solve itself has succeeded
            logging.getLogger(__name__).warning(f"No report was logged. {error}")
        else:
            run.log_files([page])
