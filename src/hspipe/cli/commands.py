"""The commands, each of which is the module of that name."""

COMMANDS = {
    "fit": "learn a model from a table, with floors on precision and recall",
    "predict": "write a model's prediction for each row of a table",
    "show": "print a model as rules or weights, or draw it",
    "run": "run an experiment from the configs, tracked in MLflow",
    "ui": "browse and compare the tracked runs",
    "study": "rerun the experiments of the paper, and write a report",
}
