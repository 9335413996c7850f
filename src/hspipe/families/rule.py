"""The base classes of fitted models, called rules. They predict the class codes 0, 1, ..."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Bools, Floats, Ints

_CHUNK = 4096  # rows
# A file of version 1 has its threshold at some row's very margin, which rounding must not undo.
ON_THRESHOLD = 1 - 1e-10


class TableColumn(NamedTuple):
    """Where one of the user's columns lies among the features."""

    name: str
    first: int
    categories: tuple[str, ...] = ()  # each has a 0/1 feature; a number has none
    order: tuple[str, ...] = ()  # of the categories, from the lowest, if they have one


class Rule(ABC):
    """A frozen dataclass of arrays, which the model file stores under their names."""

    whole: ClassVar[bool] = False  # its scores are whole numbers, and so must their offsets be
    reads_gaps: ClassVar[bool] = False  # a missing number reaches it as NaN, and is not filled
    unscaled: ClassVar[bool] = False  # it is fitted in the user's units, whatever the scaling

    @abstractmethod
    def scores(self, X: Floats, n_classes: int = 0) -> Floats:
        """Return a finite score for each row and class. No row's depends on the other rows.

        `n_classes` is for a rule that does not know of the classes that it never predicts.
        """

    def evidence(self, X: Floats, n_classes: int = 0) -> Floats:
        """Return the scores without any part that only moves a cut-off. They give probabilities."""
        return self.scores(X, n_classes)

    def decide(self, X: Floats) -> tuple[Ints, Floats]:
        """Return each row's class, and the margin by which it gets that class."""
        return leaders(self.scores(X))

    def fallback(self, X: Floats, allowed: Ints) -> Ints:
        """Return each row's best class among `allowed`."""
        best: Ints = allowed[self.scores(X)[:, allowed].argmax(axis=1)]
        return best

    @property
    def n_leaves(self) -> int:
        """A rule with leaves has its probabilities by leaf, and not from its scores."""
        return 0

    def leaves(self, X: Floats) -> Ints:
        """Return each row's leaf."""
        raise NotImplementedError

    def leaf_counts(self, X: Floats, y: Ints, predicted: Ints) -> Ints:
        """Count each leaf's rows, those that get its class, and those that rightly get it."""
        return np.zeros((0, 3), np.int64)

    @property
    def table_sizes(self) -> tuple[int, ...]:
        """The number of cells in each table of points, if the rule has such tables."""
        return ()

    def cells(self, X: Floats) -> Array:
        """Return each row's cell in each table, as (tables, rows)."""
        raise NotImplementedError

    def shifted(self, offsets: Floats) -> Self | None:
        """Return the rule whose scores are higher by `offsets`, if the family has one."""
        return None

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        """Return the rule on X that acts as this one does on `(X - shift) / scale`."""
        if not self.unscaled:
            raise NotImplementedError
        return self

    @abstractmethod
    def fits(self, n_features: int, n_classes: int) -> bool:
        """Whether the arrays, which may come from a file, make a rule of this size."""

    def reads(self, columns: Sequence[TableColumn]) -> bool:
        """Whether the rule, which may come from a file, takes each column for what it is."""
        return True

    def used_features(self, n_features: int) -> Bools:
        """Mark the features that can change a score."""
        return np.ones(n_features, bool)

    @property
    def norm(self) -> float:
        """The figure that `norm_bound` limits."""
        return 0.0

    @property
    def size(self) -> int:
        """How many numbers a reader has to take in."""
        return 0

    def blind_to(self, features: Bools) -> Self:
        """Return the rule without the marked features, which were zero in every row."""
        return self

    def to_dict(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(self).items()}

    @classmethod
    def stored_types(cls) -> dict[str, Any]:
        """Give each key of `to_dict` a type that pydantic can check before `from_dict` runs.

        `np.ndarray` stands for nested lists of finite numbers, of any even shape.
        """
        return {field.name: np.ndarray for field in fields(cls)}  # type: ignore[arg-type]

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(**{name: np.array(values) for name, values in stored.items()})


R = TypeVar("R", bound=Rule)


@dataclass(frozen=True)
class PlaneRule(Rule):
    """A rule made of weighted sums of the features."""

    weights: Floats  # (planes, features)
    offsets: Floats

    offset_sign: ClassVar[int] = 1  # -1 if the offsets are subtracted from the sums

    @classmethod
    def of(cls, planes: Floats, *others: Any) -> Self:
        """Make a rule of its `planes`, and of any further fields."""
        return cls(planes[:, :-1].copy(), cls.offset_sign * planes[:, -1], *others)

    @property
    def planes(self) -> Floats:
        """A new array with a row for each sum: its weights, and last the constant that is added."""
        constants = self.offset_sign * self.offsets
        return np.ascontiguousarray(np.column_stack([self.weights, constants]))

    @classmethod
    def stored_types(cls) -> dict[str, Any]:
        return super().stored_types() | {"weights": list[list[float]], "offsets": list[float]}

    def substituted(self, shift: Floats, scale: Floats) -> Self:
        weights = self.weights / scale
        offsets = self.offsets - self.offset_sign * (weights @ shift)
        return replace(self, weights=weights, offsets=offsets)

    def sums(self, X: Floats) -> Floats:
        """Return `X @ weights.T`, added in one order: BLAS's order depends on the batch."""
        planes, features = np.nonzero(self.weights)
        starts = np.searchsorted(planes, np.arange(len(self.weights) + 1))
        # From its parts, since converting a dense array costs more than a small table's product.
        entries = self.weights[planes, features], features, starts
        weights = sparse.csr_array(entries, shape=self.weights.shape)
        sums = np.empty((len(X), len(self.weights)))
        for first in range(0, len(X), _CHUNK):
            sums[first : first + _CHUNK] = (weights @ X[first : first + _CHUNK].T).T
        return sums

    @property
    def norms(self) -> Floats:
        sizes: Floats = np.maximum(np.abs(self.weights).sum(axis=1), np.abs(self.offsets))
        return sizes

    @property
    def norm(self) -> float:
        return float(self.norms.max())

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.weights))

    def used_features(self, n_features: int) -> Bools:
        return np.asarray(self.weights.any(axis=0))

    def blind_to(self, features: Bools) -> Self:
        return replace(self, weights=self.weights * ~features)

    def fits(self, n_features: int, n_classes: int) -> bool:
        shaped = self.offsets.ndim == 1 and self.weights.shape == (len(self.offsets), n_features)
        return shaped and bool(np.isfinite(self.norm))


def leaders(scores: Floats) -> tuple[Ints, Floats]:
    """Return each row's first class with the highest score, and its lead over the next best."""
    predicted, rows = scores.argmax(axis=1), np.arange(len(scores))
    others = scores.T.copy()  # NumPy is slow to reduce a short last axis
    highest, others[predicted, rows] = others.max(axis=0), -np.inf
    return predicted, highest - others.max(axis=0)
