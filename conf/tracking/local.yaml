enabled: true
uri: null  # null: MLFLOW_TRACKING_URI if that is set, or else sqlite:///mlflow.db
experiment: hspipe
artifacts: true  # log the MLflow model and the plot of each solve
