"""A model file as an MLflow model. Logged models name this module, so it must not move."""

from __future__ import annotations

import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import hspipe
from hspipe.classifiers.model_file import read
from hspipe.errors import InputError
from hspipe.tracking.provenance import NUMERICAL_PACKAGES
from hspipe.tracking.runs import Run

if TYPE_CHECKING:
    from mlflow import MlflowClient

_NAME = "model"
_ALSO_NEEDED = ("pyarrow", "pydantic", "mlflow")  # to encode rows, check the file, and serve


def log_model(run: Run, model_file: Path, rows: pd.DataFrame) -> None:
    """Log the model as `runs:/RUN/model`, with a signature for tables like `rows`."""

    def send(client: MlflowClient, run_id: str) -> None:
        from mlflow.entities import LoggedModelOutput

        logged = client.create_logged_model(run.experiment_id, _NAME, source_run_id=run_id)
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            # An example would copy the user's rows into the store.
            warnings.filterwarnings("ignore", ".*An input example was not provided")
            _save(Path(scratch), model_file, rows, run_id, logged.model_id)
            client.log_model_artifacts(logged.model_id, scratch)
        client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, 0)])
        client.finalize_logged_model(logged.model_id, "READY")

    run.send(send)


def _save(folder: Path, model_file: Path, rows: pd.DataFrame, run_id: str, model_id: str) -> None:
    from mlflow import pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, Schema

    served = _load_pyfunc(str(model_file))
    inputs = [_column(name, rows[name]) for name in served.columns]
    output = ColSpec("long" if served.predicts_integers else "string", "prediction")
    libraries = (*NUMERICAL_PACKAGES, *_ALSO_NEEDED)
    pyfunc.save_model(
        str(folder),
        loader_module=__name__,
        data_path=str(model_file),
        # The code travels with the model, because hspipe is in no package index.
        code_paths=[str(Path(hspipe.__file__).parent)],
        pip_requirements=[*(f"{name}=={version(name)}" for name in libraries), "filelock"],
        signature=ModelSignature(Schema(inputs), Schema([output])),
        mlflow_model=Model(artifact_path=_NAME, run_id=run_id, model_id=model_id),
    )


def _column(name: str, values: pd.Series[Any]) -> Any:
    from mlflow.types import ColSpec
    from mlflow.types.schema import AnyType

    if not pd.api.types.is_numeric_dtype(values):
        return ColSpec("string", name)
    # pandas reads whole numbers as int64, which MLflow refuses to pass as "double".
    if (values.dropna() % 1 == 0).all():
        return ColSpec(AnyType(), name, required=False)  # type: ignore[no-untyped-call]
    return ColSpec("double", name)


class _Served:
    def __init__(self, path: str) -> None:
        self.model = read(path)
        assert self.model.encoder is not None
        self.columns = [column.name for column in self.model.encoder.columns]
        labels = [*self.model.classes.tolist(), self.model.recipe.abstain]
        self.predicts_integers = all(isinstance(label, int | None) for label in labels)

    def predict(self, rows: pd.DataFrame, params: object = None) -> pd.DataFrame:
        from mlflow.exceptions import MlflowException

        try:
            predicted = pd.Series(self.model.predict(rows), index=rows.index)
        except InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        return predicted.astype(int if self.predicts_integers else str).to_frame("prediction")


def _load_pyfunc(path: str) -> _Served:
    return _Served(path)
