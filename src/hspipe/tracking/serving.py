"""A model file as an MLflow model. Logged models name this module, so it must not move."""

import logging
import sys
import tempfile
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hspipe.arrays import Floats
from hspipe.classifiers.model_file import read
from hspipe.classifiers.outputs import added_columns
from hspipe.data.feed import warn_of
from hspipe.data.values import as_floats
from hspipe.errors import InputError
from hspipe.escaping import for_terminal
from hspipe.fitting.inputs import require_finite
from hspipe.tracking.connection import Client
from hspipe.tracking.provenance import NUMERICAL_PACKAGES
from hspipe.tracking.runs import Run

_NAME = "model"
# To read and encode rows, check the file, and serve.
_ALSO_NEEDED = ("narwhals", "pyarrow", "pydantic", "mlflow")
# As the flags of `hspipe predict`, with their types and defaults.
_PARAMS = {
    "points": ("boolean", False), "probability": ("boolean", False), "reasons": ("long", 0),
    "favoured": ("string", ""),
}  # fmt: skip


def log_model(run: Run, model_file: Path) -> None:
    """Log the model as `runs:/RUN/model`."""

    def send(client: Client, run_id: str) -> None:
        from mlflow.entities import LoggedModelOutput

        logged = client.create_logged_model(run.experiment_id, _NAME, source_run_id=run_id)
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            # An example would copy the user's rows into the store.
            warnings.filterwarnings("ignore", ".*An input example was not provided")
            _save(Path(scratch), model_file, run_id, logged.model_id)
            client.log_model_artifacts(logged.model_id, scratch)
        client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, 0)])
        client.finalize_logged_model(logged.model_id, "READY")

    run.send(send)


def _save(folder: Path, model_file: Path, run_id: str, model_id: str) -> None:
    from mlflow import pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    served = _Served(str(model_file))
    # The model checks its own input. MLflow's types would refuse much that it can read.
    any_type = AnyType()  # type: ignore[no-untyped-call]
    inputs = [ColSpec(any_type, name, required=False) for name in served.columns]
    output = ColSpec("long" if served.predicts_integers else "string", "prediction")
    params = ParamSchema([ParamSpec(name, *kind) for name, kind in _PARAMS.items()])
    libraries = (*NUMERICAL_PACKAGES, *_ALSO_NEEDED)
    pyfunc.save_model(
        str(folder),
        loader_module=__name__,
        data_path=str(model_file),
        # The code travels with the model, because hspipe is in no package index.
        code_paths=[str(Path(__file__).parents[1])],
        pip_requirements=[*(f"{name}=={version(name)}" for name in libraries), "filelock"],
        signature=ModelSignature(Schema([*inputs]) if inputs else None, Schema([output]), params),
        mlflow_model=Model(artifact_path=_NAME, run_id=run_id, model_id=model_id),
    )


class _Served:
    def __init__(self, path: str) -> None:
        self.model = read(path)
        self.check = self.model.feed_check
        needed = self.check.encoder.needed if self.model.encoder else []
        self.columns = [column.name for column in needed]
        labels = [*self.model.classes.tolist(), self.model.decision.abstain]
        self.predicts_integers = all(isinstance(label, int | None) for label in labels)

    def predict(self, rows: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        from mlflow.exceptions import MlflowException

        asked = {name: value for name in _PARAMS if (value := (params or {}).get(name))}
        try:
            predicted = self.model.labels(X := self._numbers(rows))
            added = added_columns(self.model, X, **asked)
        except ValueError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        labels = pd.Series(predicted, index=rows.index if isinstance(rows, pd.DataFrame) else None)
        labels = labels.astype(int if self.predicts_integers else str)
        return labels.to_frame("prediction").assign(**added)

    def _numbers(self, rows: Any) -> Floats:
        model, gaps = self.model, self.model.rule.reads_gaps
        if model.encoder is None:  # it was fitted on an array
            X = as_floats(np.asarray(rows))
            if X.shape[1:] != (model.n_features,):
                raise InputError(f"Each row needs {model.n_features} numbers; got {X.shape}.")
            require_finite(X, None, gaps)
            warn_of(self.check.faults(X), stacklevel=2)
            return model.with_overrides(X, X)
        X, notices = self.check.encoder.encode(rows, fill=not gaps)
        for notice in notices:  # of unseen categories and filled gaps
            logging.getLogger(__name__).warning(for_terminal(notice))
        warn_of(self.check.faults(rows), stacklevel=2)
        return model.with_overrides(X, rows)


def _load_pyfunc(path: str) -> _Served:
    _drop_unused_code(Path(path).parent.parent / "code")
    _let_csv_through()
    return _Served(path)


def _drop_unused_code(folder: Path) -> None:
    """MLflow puts the model's copy of hspipe first on `sys.path`, which worker processes inherit.
    Take it off again, unless that copy is the one running here."""
    if (copy := folder.resolve()) != Path(__file__).parents[2].resolve():
        sys.path[:] = [entry for entry in sys.path if Path(str(entry)).resolve() != copy]


@cache
def _let_csv_through() -> None:
    """MLflow's server asks a signature for the types to parse a CSV request with, and fails where
    they are `any`. Have it keep such columns as text, which the model reads as it would a file."""
    from mlflow.types.schema import AnyType, Schema

    typed = Schema.pandas_types

    def pandas_types(schema: Schema) -> list[Any]:
        untyped = all(isinstance(each.type, AnyType) for each in schema.inputs)
        return [object] * len(schema.inputs) if untyped else typed(schema)

    Schema.pandas_types = pandas_types  # type: ignore[method-assign, assignment]
