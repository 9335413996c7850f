"""What lies outside the steps, as linear rows and cones over the variables and their helpers.

A helper is an epigraph variable: it stands for an extremum, a norm or a square, and is bounded by
it on the one side that matters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats, Ints
from hspipe.modelling.affine import Affine, Unknown, Values
from hspipe.modelling.combination import Combination, Extremum, Norms, Squares
from hspipe.modelling.counts import count_range
from hspipe.problem.cones import Cones
from hspipe.problem.domain import Domain
from hspipe.problem.magnitudes import positive_part

NO_CONSTRAINT = -1  # the source of what only defines a helper


class _Rows(NamedTuple):
    rows: Affine  # ≥ 0
    equality: bool
    source: int  # the constraint that they state


class _ConeBlock(NamedTuple):
    rows: Affine
    lengths: Ints  # the number of rows in each cone
    radii: Affine
    squared: bool
    source: int


class ConvexPart:
    def __init__(self) -> None:
        self.helpers: dict[Extremum | Norms | Squares, Unknown] = {}
        self.counting: list[Combination] = []  # ≥ 0: they define helpers, but have steps
        self._rows: list[_Rows] = []
        self._cones: list[_ConeBlock] = []

    def require(
        self, slack: Combination, equality: bool = False, source: int = NO_CONSTRAINT
    ) -> None:
        """Add `slack ≥ 0`. An element with squares, or with one norm, is itself a cone."""
        squares, norms = (_summands(slack, kind) for kind in (Squares, Norms))
        is_norm = (norms == 1) & (squares == 0)
        for kind, chosen in ((Squares, squares > 0), (Norms, is_norm)):
            if chosen.any():
                self._add_cones(slack.take(np.flatnonzero(chosen)), kind, source)
        if (is_cone := is_norm | (squares > 0)).any():
            slack = slack.take(np.flatnonzero(~is_cone))
        self._rows.append(_Rows(self.linearized(slack), equality, source))

    def linearized(self, combination: Combination) -> Affine:
        """Return the part outside the steps, with a helper for each atom that is not affine."""
        total = combination.affine
        for atom, weights in combination.atoms.items():
            if isinstance(atom, Extremum | Norms | Squares) and weights.count_nonzero():
                total += Affine({self.helper(atom): weights}, np.zeros(len(combination)))
        return total

    def helper(self, atom: Extremum | Norms | Squares) -> Unknown:
        if atom in self.helpers:
            return self.helpers[atom]
        self.helpers[atom] = (
            _extremum_helper(atom) if isinstance(atom, Extremum) else free(len(atom))
        )
        own = Combination(Affine.of(self.helpers[atom]), {})
        if not isinstance(atom, Extremum):
            self.require(own + -Combination.of(atom))
            return self.helpers[atom]
        for argument in atom.arguments:
            slack = own + -argument if atom.sign > 0 else argument + -own
            if argument.has_steps:
                self.counting.append(slack)
            else:
                self.require(slack)
        return self.helpers[atom]

    def helper_values(self, values: Values) -> list[Floats]:
        return [np.clip(a.value(values), own.lower, own.upper) for a, own in self.helpers.items()]

    def domain(self, columns: Sequence[Unknown], in_steps: Bools) -> Domain:
        rows = Affine.stacked([block.rows for block in self._rows])
        sizes = [len(block.rows) for block in self._rows]
        equal = np.repeat([block.equality for block in self._rows], sizes).astype(bool)
        in_steps = np.pad(in_steps, (0, sum(map(len, columns)) - len(in_steps)))
        return Domain(
            lower=np.concatenate([unknown.lower for unknown in columns]),
            upper=np.concatenate([unknown.upper for unknown in columns]),
            integer=np.repeat([u.integer for u in columns], [len(u) for u in columns]),
            in_steps=in_steps,
            block=np.full(len(in_steps), -1),
            matrix=rows.matrix(columns),
            row_lower=-rows.offset,
            row_upper=np.where(equal, -rows.offset, np.inf),
            cones=self._joined_cones(columns) if self._cones else None,
        )

    def broken(self, domain: Domain, x: Floats) -> set[int]:
        """Return the constraints whose rows or cones x does not meet."""
        sources = [np.full(len(block.rows), block.source) for block in self._rows]
        sources += [np.full(len(block.radii), block.source) for block in self._cones]
        met = np.concatenate([domain.rows_met(x), domain.cones_met(x)])
        return set(np.concatenate([np.empty(0, int), *sources])[~met].tolist())

    def _add_cones(self, slack: Combination, kind: type[Squares | Norms], source: int) -> None:
        rows, owners = weighted_rows(slack, kind)
        lengths = np.bincount(owners, minlength=len(slack))
        if lengths.max() > sum(map(len, rows.matrices)) + 1:
            places = np.split(np.arange(len(rows)), np.cumsum(lengths)[:-1])
            parts = [reduced(rows.take(own)) for own in places]
            rows, lengths = Affine.stacked(parts), np.array([len(part) for part in parts])
        radii = self.linearized(slack.without(slack.of_kind(kind)))
        self._cones.append(_ConeBlock(rows, lengths, radii, kind is Squares, source))

    def _joined_cones(self, columns: Sequence[Unknown]) -> Cones:
        blocks = self._cones
        rows = Affine.stacked([block.rows for block in blocks])
        radii = Affine.stacked([block.radii for block in blocks])
        matrix, radius_matrix = rows.matrix(columns), radii.matrix(columns)
        matrix.eliminate_zeros()
        radius_matrix.eliminate_zeros()
        owner = np.repeat(np.arange(len(radii)), np.concatenate([b.lengths for b in blocks]))
        squared = np.concatenate([np.full(len(block.radii), block.squared) for block in blocks])
        return Cones(matrix, rows.offset, owner, radius_matrix, radii.offset, squared)


def free(size: int) -> Unknown:
    return Unknown(np.full(size, -np.inf), np.full(size, np.inf), False, None)


def weighted_rows(function: Combination, kind: type[Squares | Norms]) -> tuple[Affine, Ints]:
    """Return the rows whose squares, or whose norm, each element loses, with those elements."""
    parts, owners = [], [np.empty(0, int)]
    for atom, weights in function.of_kind(kind).items():
        losses = positive_part(-weights).sorted_indices().tocoo()
        width = atom.width if isinstance(atom, Norms) else 1
        factors = losses.data if kind is Norms else np.sqrt(losses.data)
        places = (losses.col[:, None] * width + np.arange(width)).ravel()
        parts.append(atom.argument.take(places).scaled(np.repeat(factors, width)))
        owners.append(np.repeat(losses.row, width))
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    return Affine.stacked(parts).take(order), owner[order]


def reduced(rows: Affine) -> Affine:
    """Return rows of the same Euclidean norm. QR reduces many dense rows to a few."""
    unknowns = list(rows.matrices)
    matrix = rows.matrix(unknowns)
    if len(rows) <= matrix.shape[1] + 1 or matrix.nnz < matrix.shape[1] ** 2 / 2:
        return rows
    triangle = np.asarray(np.linalg.qr(np.column_stack([matrix.toarray(), rows.offset]), mode="r"))
    # What rounding leaves of a dependent column would only mislead a solver.
    triangle[np.abs(triangle) < 1e-14 * np.abs(triangle).max(axis=0)] = 0.0
    blocks = np.split(triangle, np.cumsum([len(unknown) for unknown in unknowns]), axis=1)
    matrices = {u: sparse.csr_array(block) for u, block in zip(unknowns, blocks, strict=False)}
    return Affine(matrices, triangle[:, -1])


def _summands(function: Combination, kind: type[Squares | Norms]) -> Ints:
    counts = ((weights != 0).sum(axis=1) for weights in function.of_kind(kind).values())
    return sum(counts, np.zeros(len(function), int))


def _extremum_helper(atom: Extremum) -> Unknown:
    """Return a helper for an extremum, within its range if that is one of counts."""
    if not atom.has_steps:
        return free(len(atom))
    ranges = np.array([count_range(argument) for argument in atom.arguments])
    lower, upper = ranges.max(axis=0) if atom.sign > 0 else ranges.min(axis=0)
    return Unknown(lower, upper, False, None)
