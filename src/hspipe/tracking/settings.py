"""Where runs are recorded, and how much."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class TrackingSettings:
    enabled: bool = True
    uri: str | None = None  # None: MLFLOW_TRACKING_URI, or else mlflow.db in the working folder
    experiment: str = "hspipe"
    artifacts: bool = True  # the MLflow model and the plots, which cost about a second a solve
