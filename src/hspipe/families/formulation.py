"""What the formulations share: pays as weights on terms, and bounded planes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Floats, Ints, Sparse
from hspipe.errors import InputError
from hspipe.families.goal import Goal
from hspipe.families.rule import R
from hspipe.milp.builder import Builder
from hspipe.problem.domain import Domain
from hspipe.problem.step_problem import MAX_ENTRIES, Evaluation, StepProblem, Task
from hspipe.problem.terms import Terms

_NEARBY_ENTRIES = 1_000_000  # in a normal form that need hold only near the incumbent


class RuleTask(Task, Generic[R]):
    """A training problem as a step problem, whose points stand for rules."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal

    @abstractmethod
    def rule(self, x: Floats) -> R: ...

    @abstractmethod
    def point(self, rule: R) -> Floats: ...

    @property
    def ceiling(self) -> float:
        return self.goal.ceiling(self.goal.n_classes)

    def evaluate(self, x: Floats) -> Evaluation:
        rule = self.rule(x)
        decided = rule.decide(self.goal.X)
        return replace(self.goal.judge(rule, decided), details=self.goal.details(decided[0]))


@dataclass(frozen=True)
class TermGroup:
    """Terms of one kind, with their weight in each total."""

    terms: Terms
    weights: Floats  # (totals, terms)
    gate: Ints | int = -1


class PaidTask(RuleTask[R]):
    """Total 0 is the objective, and the others are the ledger's conditions."""

    @abstractmethod
    def _domain(self) -> Domain: ...

    @abstractmethod
    def entries_per_row(self) -> int: ...

    @abstractmethod
    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        """Return the terms of the `near` rows, and the totals' linear parts and constants."""

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        goal = self.goal
        rows, entries = np.arange(len(goal.y)), self.entries_per_row()
        if complete and entries * len(rows) > MAX_ENTRIES:
            raise InputError(
                f"This method would build {entries * len(rows):,} coefficients, past the limit of"
                f" {MAX_ENTRIES:,}. The default method, idsa_pip with adaptive bands, has no limit."
            )
        count = len(rows) if complete else max(_NEARBY_ENTRIES // entries, 20)
        if count < len(rows):
            margin = self.rule(x).decide(goal.X)[1]
            edge = goal.margin * goal.ask.counts_margin
            rows = np.argsort(np.minimum(margin, np.abs(margin - edge)), kind="stable")
        groups, linear, constant = self.formulate(x, rows[:count], rows[count:])
        groups = groups or [TermGroup(Terms.joined([], len(x)), np.zeros((len(constant), 0)))]
        _, constants, unit = goal.ledger.conditions
        constant += np.append(goal.gains[1], constants.astype(float) * unit)
        return StepProblem(
            domain=self._domain(),
            terms=Terms.joined([group.terms for group in groups], len(x)),
            weights=sparse.hstack([sparse.csr_array(group.weights) for group in groups], "csr"),
            linear=sparse.csr_array(linear),
            constant=constant,
            gate=np.concatenate([np.broadcast_to(g.gate, len(g.terms)) for g in groups]),
            complete=count >= len(rows),
            complete_entries=entries * len(rows),
        )

    @cached_property
    def table(self) -> Floats:
        """What a prediction pays, as (totals, kinds, classes), whatever its margin."""
        goal, (pays, _, unit) = self.goal, self.goal.ledger.conditions
        gains = goal.gains[0] * (not goal.ask.counts_margin)
        return np.concatenate([gains[None], pays.astype(float) * unit[:, None, None]])

    @property
    def paid_classes(self) -> list[int]:
        return np.flatnonzero(self.table.any(axis=(0, 1))).tolist()

    def pays(self, rows: Ints, codes: Ints | int) -> Floats:
        """Return what each row adds to each total if it gets its class among `codes`."""
        pays = self.table[:, self.goal.ledger.kinds.of_row[rows], codes]
        pays[0] *= self.goal.weight[rows]
        return pays

    def claims(self, rows: Ints, code: int) -> Iterator[tuple[Ints, Floats, bool]]:
        """Yield the rows that gain by getting a class, and then those that gain by not getting it.

        A negative pay is that constant, plus a reward where the class is not predicted.
        """
        pays = self.pays(rows, code)
        for lost, rewards in ((False, np.maximum(pays, 0)), (True, np.maximum(-pays, 0))):
            if (paid := rewards.any(axis=0)).any():
                yield rows[paid], rewards[:, paid], lost

    def margin_pays(self, rows: Ints) -> Floats:
        """Return what each row adds to each total by being right with the margin."""
        pays = np.zeros((len(self.table), len(rows)))
        pays[0] = self.goal.shares[rows]
        return pays


class LeadTask(PaidTask[R]):
    """For rules that predict the first class with the highest score."""

    @abstractmethod
    def leads(self, rows: Ints, codes: Ints | int, margin: float, lost: bool = False) -> Terms:
        """Make the terms "the class leads every rival by `margin`", or their complements."""

    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        goal = self.goal
        predicted, margin = self.rule(x).decide(goal.X[far])
        constant, groups = self.pays(far, predicted).sum(axis=1), []
        if goal.ask.counts_margin:
            constant[0] = goal.shares[far] @ ((predicted == goal.y[far]) & (margin >= goal.margin))
            clear = self.leads(near, goal.y[near], goal.margin)
            groups.append(TermGroup(clear, self.margin_pays(near)))
        for code in self.paid_classes:
            for rows, rewards, lost in self.claims(near, code):
                groups.append(TermGroup(self.leads(rows, code, 0.0, lost), rewards))
                constant -= lost * rewards.sum(axis=1)
        return groups, np.zeros((len(constant), len(x))), constant


class PlaneTask(PaidTask[R]):
    """The variables are planes (w, b), bounds u ≥ |w|, and with an L0 limit binaries s.

    Σ u ≤ τ,   |b| ≤ τ,   |w| ≤ τ s,   Σ s ≤ max_nonzero
    """

    def __init__(self, goal: Goal, n_planes: int, max_nonzero: int | None = None) -> None:
        super().__init__(goal)
        bound, n_features = goal.norm_bound, self.features.shape[1]
        self.builder = builder = Builder()
        self.planes = builder.columns((n_planes, n_features + 1), -bound, bound)
        self.sizes = builder.columns((n_planes, n_features), 0, bound)
        for sign in (1, -1):
            above = builder.rows(self.sizes.shape, lower=0)
            builder.put(above, self.sizes, 1)
            builder.put(above, self.planes[:, :-1], sign)
        builder.put(builder.rows((n_planes, 1), upper=bound), self.sizes, 1)
        self.used: Ints | None = None
        if max_nonzero is not None and max_nonzero < n_features:
            self.used = builder.columns(self.sizes.shape, 0, 1, integer=True)
            for sign in (1, -1):
                allowed = builder.rows(self.sizes.shape, lower=0)
                builder.put(allowed, self.used, bound)
                builder.put(allowed, self.planes[:, :-1], sign)
            builder.put(builder.rows((n_planes, 1), upper=max_nonzero), self.used, 1)

    @property
    def features(self) -> Floats:
        """What the planes weigh."""
        return self.goal.X

    def settled(self, x: Floats) -> Floats:
        x = x.copy()
        weights = x[self.planes[:, :-1]]
        weights[np.abs(weights) < 1e-11 * self.goal.norm_bound] = 0.0
        if self.used is not None:
            weights[x[self.used] < 0.5] = 0.0
            x[self.used] = weights != 0
        excess = np.abs(weights).sum(axis=1, keepdims=True) / self.goal.norm_bound
        weights /= np.where(excess > 1 + 1e-12, excess, 1.0)
        x[self.planes[:, :-1]], x[self.sizes] = weights, np.abs(weights)
        return x

    def plane_rows(self, rows: Ints, planes: Ints, signs: Array) -> Sparse:
        """Build Σ_c signs[..., c] · (w·X[row] + b) of planes[..., c]; axis 0 follows `rows`."""
        shape = (len(rows), *np.broadcast_shapes(planes.shape, signs.shape)[1:])
        features = np.column_stack([self.features[rows], np.ones(len(rows))])
        features = features.reshape(len(rows), *[1] * (len(shape) - 1), self.planes.shape[1])
        data = np.broadcast_to(signs, shape)[..., None] * features
        columns = self.planes[np.broadcast_to(planes, shape)]
        width = shape[-1] * self.planes.shape[1]
        matrix = sparse.csr_array(
            (data.ravel(), columns.ravel(), np.arange(0, data.size + 1, width)),
            shape=(data.size // width, self.builder.n_columns),
        )
        matrix.eliminate_zeros()
        return matrix

    def plane_reach(self, rows: Ints) -> Floats:
        """Bound |w·x + b| on each row, by the L1 limit."""
        largest = np.abs(self.features[rows]).max(axis=1, initial=0.0)
        reach: Floats = self.goal.norm_bound * (largest + 1)
        return reach

    def with_planes(self, weights: Floats, offsets: Floats) -> Floats:
        x = np.zeros(self.builder.n_columns)
        x[self.planes] = np.column_stack([weights, offsets])
        if self.used is not None:
            x[self.used] = weights != 0
        return x

    def _domain(self) -> Domain:
        program = self.builder.program()
        block = np.full(len(program.lower), -1)
        for columns in (self.planes, self.sizes, self.used):
            if columns is not None:
                block[columns] = np.arange(len(self.planes))[:, None]
        return Domain(
            program.lower,
            program.upper,
            program.integer,
            np.isin(np.arange(len(block)), self.planes),
            block,
            program.matrix,
            program.row_lower,
            program.row_upper,
        )
