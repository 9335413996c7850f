"""The public classifiers."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

from hspipe.classifiers import model_file
from hspipe.classifiers.base import FloorClassifier, exposed
from hspipe.classifiers.cards import CardClassifier
from hspipe.errors import Advice
from hspipe.families.checklist.options import ChecklistOptions
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.tree.options import TreeOptions, has_axis_splits
from hspipe.fitting.model import EDITED


class ScoreClassifier(FloorClassifier):
    """Linear scores that optimize an objective under hard requirements.

    A row gets the first class with the highest score ``coef_ @ x + intercept_``.

    Parameters
    ----------
    maximize, minimize : rate or str, default=None
        The objective, such as ``hs.recall("fraud")``, ``hs.f1("fraud")`` or ``hs.cost(...)``. The
        default is accuracy. "recall" is the mean recall of the classes with a precision floor.
    subject_to : list of requirements or str, default=None
        Bounds such as ``hs.false_positive_rate("fraud") <= 0.01``. They hold exactly on the
        training rows.
    min_precision : mapping of label to float, default=None
        Floors in (0, 1]. Each also requires at least one right prediction of its class.
    min_recall : float or mapping of label to float, default=0.1
        A number applies to every class in `min_precision`. `confidence` does not promise it.
    margin : float, default=1.0
        The lead by which a row must be right to count, where the objective is accuracy.
    norm_bound : float or "auto", default="auto"
        The limit on each weight vector's L1 norm and on each offset, on standardized features.
        "auto" chooses it by cross-validation on the training rows, and aims to keep the
        requirements on out-of-fold predictions too.
    standardize : bool, default=True
    start : {"search", "svm"}, default="search"
        Our own search, or the paper's start.
    search_effort : float, default=1.0
        Multiplies the work of the search, and of the default method after it.
    unconstrained_seconds : float, default=0.0
        Time for a full MIP without floors after the paper's start.
    method : str or MethodSettings, default="idsa_pip"
        Also "full_mip", "pip", "isa_pip" and "idsa".
    solver : {"highs", "gurobi"} or SolverSettings, default="highs"
    time_limit : float or None, default=60
        Seconds. It caps the planned work; ``result_.stop_reason`` says when it did.
    on_infeasible : {"raise", "warn"}, default="raise"
        "warn" keeps the least-violating model in place of raising `FloorsNotMet`.
    confidence : float, default=None
        Promise, with this probability, that `subject_to` and `min_precision` hold on new rows.
    promise : {"exact", "cross_validated"}, default="exact"
        An exact promise is tested on a third of the rows, which are held out. A cross-validated
        one learns from all rows and tests out-of-fold scores, so it is approximate.
    abstain : label, default=None
        A third outcome, such as "review", for the doubtful rows. Thresholds send as few there as
        the objective and the requirements allow. ``hs.selection_rate("review")`` is their share.
    overrides : mapping of str to label, default=None
        Hard rules, such as ``{"records == yes": "bad"}``. The first that applies decides a row, and
        every requirement and promise counts it. The text is parsed, and never evaluated.
    n_jobs : int, default=1
        Threads for the search. The model does not depend on it.
    random_state : int, RandomState or None, default=0

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (n_classes, n_features)
        In the units of the X given to `fit`. A column of categories has a feature for each.
    intercept_ : ndarray of shape (n_classes,)
    norm_bound_ : float
    floors_met_ : bool
    result_ : object
        The solve's `status`, `stop_reason`, `objective`, `made_by`, `history` and more.
    training_, test_ : object or None
        The figures on the training rows, with AUC, Gini and KS in `ranking`; and those on the test
        rows, for a model from ``hspipe fit --holdout`` or the pipeline.
    edited_ : bool
        Whether the rule was edited in its file. Then it has no figures, probabilities or promise.
    retunes_ : tuple
        A record of each `retuned` that led here. `training_` then counts the last one's rows.
    review_ : object or None
        Where `abstain` is not left to a promise of floors: its `label`, and the `thresholds` on
        each class's margin.
    overrides_ : tuple
        Each override's `comparisons`, its `label`, and the training `rows` that it decides.
    notes_ : tuple of str
        Advice on the model, which `fit` also gives as warnings.
    promise_ : object or None
        With `confidence`: the `thresholds` by label, and the `statement()`.

    Examples
    --------
    >>> import hspipe as hs
    >>> X, y = [[0], [1], [2], [3], [4], [5]], ["no", "no", "yes", "no", "yes", "yes"]
    >>> model = hs.ScoreClassifier(min_precision={"yes": 1.0}).fit(X, y)
    >>> model.predict(X).tolist()
    ['no', 'no', 'no', 'no', 'yes', 'yes']
    """

    _kind = "score"
    coef_ = exposed("rule.weights")
    intercept_ = exposed("rule.offsets")


@dataclass(eq=False, repr=False)
class TreeClassifier(TreeOptions, FloorClassifier):
    """A complete oblique tree that optimizes an objective under hard requirements.

    Splits are stored level by level: the children of k are 2k+1 and 2k+2. A row goes right where
    ``split_weights_[k] @ x - split_offsets_[k] >= 0``, and needs the margin at every split.

    Parameters
    ----------
    max_depth : int, default=3
        From 1 to 6.
    max_nonzero : int, default=None
        The most features that one split may use. With 1, the tree is a set of plain rules on
        single columns. It then has a search of its own, and needs no gaps filled.
    start : {"search", "cart"}, default="search"

    The other parameters and attributes are those of `ScoreClassifier`.

    Attributes
    ----------
    split_weights_ : ndarray of shape (2**max_depth - 1, n_features)
        In the units of the X given to `fit`.
    split_offsets_ : ndarray of shape (2**max_depth - 1,)
    leaf_classes_ : ndarray of shape (2**max_depth,)
        Indices into `classes_`.

    Examples
    --------
    >>> import hspipe as hs
    >>> X, y = [[0, 0], [0, 1], [1, 0], [1, 1]], ["same", "differ", "differ", "same"]
    >>> hs.TreeClassifier(max_depth=2).fit(X, y).score(X, y)
    1.0
    """

    _kind = "tree"
    split_weights_ = exposed("rule.weights")
    split_offsets_ = exposed("rule.offsets")
    leaf_classes_ = exposed("rule.leaf_classes")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = has_axis_splits(self.max_nonzero, self.start)
        return tags


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardClassifier(ScorecardOptions, CardClassifier):
    """A card of whole-number points that optimizes an objective under hard requirements.

    Each column has a few bands or groups of categories, and a few pairs of columns have small
    tables. A row's points add up to a total, or one for each class, and the totals decide. The
    card's size and thresholds are chosen out of fold. X may hold NaN, which has its own band.

    Parameters
    ----------
    max_columns : int, default=None
        The most columns that the card may read, those in pairs included.
    max_pairs : int, default=10
        The most tables of two columns.
    max_lines : int, default=None
        The most printed lines of points.
    max_bands : int, default=None
        The most bands of a column in one table, beside special codes and missing values.
    min_band : float, default=None
        The least share of the rows in a band. By default it is about 0.01.
    include : list of columns, default=None
        Columns that must count. The columns of an array are named by their positions.
    bands : mapping of column to list, default=None
        A column's own edges, such as ``[25, 40]``, or groups, such as ``[["a"], ["b", "c"]]``.
    special : mapping of column to list of numbers, default=None
        Codes, each of which gets a band outside the order.
    order : mapping of column to list, default=None
        Categories from the lowest. An ordered ``Categorical`` needs none.
    monotone : mapping of column to class, "auto", 1 or -1, default=None
        The class, as text, that a higher value never counts against. "auto" takes it from the
        data. With two classes, 1 stands for ``classes_[1]`` and -1 for ``classes_[0]``.
    scale : mapping, default=None
        For two classes. With ``{"points": 600, "odds": 50, "double": 20}``, a total of 600 means
        odds of 50 to 1, and 20 more points double them. The key "class" says whose odds they are.

    The other parameters and attributes are those of `ScoreClassifier`, but there are no weights,
    so `norm_bound`, `standardize`, `margin` and `search_effort` get a note and have no effect.

    Attributes
    ----------
    n_entries_ : int
        The numbers on the printed card: its points, and its threshold or starting points, or
        with `scale` both.
    n_pairs_ : int

    Examples
    --------
    >>> import hspipe as hs
    >>> X, y = [[10], [20], [30], [40], [50], [60]], ["no", "no", "yes", "yes", "no", "no"]
    >>> hs.ScorecardClassifier().fit(X, y).predict([[15], [35], [99]]).tolist()
    ['no', 'yes', 'no']
    """

    _kind = "scorecard"
    n_pairs_ = exposed("rule.pairs")

    @property
    def n_entries_(self) -> int:
        return int(self.rule_.entries) + (self._fitted.scale is not None)


@dataclass(kw_only=True, eq=False, repr=False)
class ChecklistClassifier(ChecklistOptions, CardClassifier):
    """A few conditions with small whole points and one cut-off, for two classes.

    Each condition compares one column with a round number, or names a category or two. The lines
    and points are fitted to the objective and the requirements themselves. X may hold NaN.

    Parameters
    ----------
    max_lines : int, default=5
        The most conditions, up to 30.
    max_points : int, default=5
        The most points for one of them, up to 20. With 1, the rule is "at least 3 of these 5".
    include : list of columns, default=None
        Columns that must have a line. The columns of an array are named by their positions.
    special, order, monotone : mapping, default=None
        As for `ScorecardClassifier`.

    The other parameters and attributes are those of `ScoreClassifier`, but there are no weights,
    so `norm_bound`, `standardize` and `margin` get a note and have no effect.

    Attributes
    ----------
    n_lines_ : int
    alternatives_ : list of ChecklistClassifier
        Up to three fitted checklists that meet the requirements and are nearly as good, each
        without some column that this one reads. There are none with `confidence`.

    Examples
    --------
    >>> import hspipe as hs
    >>> X, y = [[10], [20], [30], [40], [50], [60]], ["no", "no", "yes", "yes", "no", "no"]
    >>> model = hs.ChecklistClassifier(max_points=1).fit(X, y)
    >>> model.n_lines_, model.predict([[15], [35], [99]]).tolist()
    (2, ['no', 'yes', 'no'])
    """

    _kind = "checklist"
    n_lines_ = exposed("rule.lines")

    @property
    def alternatives_(self) -> list[FloorClassifier]:
        return list(map(self._from_model, self._fitted.alternative_models))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def load(path: str | os.PathLike[str]) -> FloorClassifier:
    """Read a model written by ``model.save`` or ``hspipe fit``.

    It predicts exactly as the fitted one did. A model from ``hspipe fit`` takes a DataFrame with
    the columns of the original table.
    """
    if (model := model_file.read(path)).edited:
        warnings.warn(EDITED, Advice, stacklevel=2)
    return FloorClassifier._from_model(model)
