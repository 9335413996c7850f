"""Data sets by name."""

import itertools

import numpy as np
import pandas as pd

from hspipe.data.labelled import LabelledTable
from hspipe.data.paper_tables import TABLES, load_paper_table
from hspipe.errors import require_choice

# The loader, the target's name and the number in the UCI repository.
_BUNDLED = {
    "wine": ("load_wine", "cultivar", 109),
    "breast_cancer": ("load_breast_cancer", "diagnosis", 17),
    "digits": ("load_digits", "digit", 80),
}
NAMES = (*_BUNDLED, "balance_scale", *TABLES)


def load_dataset(name: str) -> LabelledTable:
    """Return a data set. Only the paper's, named like "score/vehi", are downloaded."""
    require_choice("data set", name, NAMES)
    if name in TABLES:
        return load_paper_table(name)
    if name == "balance_scale":
        return _balance_scale()
    from sklearn import datasets  # slow to import, and a user's file does not need it

    loader, target, number = _BUNDLED[name]
    bundle = getattr(datasets, loader)()
    return LabelledTable(
        features=pd.DataFrame(bundle.data, columns=[str(name) for name in bundle.feature_names]),
        labels=bundle.target_names[bundle.target],
        target=target,
        credit=f"UCI Machine Learning Repository, data set {number}, as shipped with scikit-learn",
    )


def _balance_scale() -> LabelledTable:
    """Every way to hang a weight of 1 to 5 at a distance of 1 to 5 on each arm of a scale."""
    rows = np.array(list(itertools.product(range(1, 6), repeat=4)))
    tilt = np.sign(rows[:, 2] * rows[:, 3] - rows[:, 0] * rows[:, 1])
    columns = ["left_weight", "left_distance", "right_weight", "right_distance"]
    return LabelledTable(
        features=pd.DataFrame(rows, columns=columns, dtype=float),
        labels=np.array(["left", "balanced", "right"])[tilt + 1],
        target="tilt",
        credit="Generated from the rule of Balance Scale: UCI Machine Learning Repository,"
        " data set 12",
    )
