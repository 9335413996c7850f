"""Base classes that state a training problem with step functions, so that PIP can solve it."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from hspipe.arrays import Array, Bools, Floats, Ints, Sparse
from hspipe.errors import InputError
from hspipe.families.rule import PlaneRule, R
from hspipe.families.training_problem import TrainingProblem
from hspipe.milp.builder import Builder
from hspipe.problem.domain import Domain
from hspipe.problem.step_problem import MAX_ENTRIES, Evaluation, StepProblem, Task
from hspipe.problem.terms import Terms

_NEARBY_ENTRIES = 1_000_000  # in a normal form that need hold only near the incumbent

P = TypeVar("P", bound=PlaneRule)


class Formulation(Task, Generic[R]):
    """A training problem as a step problem, whose points stand for rules."""

    def __init__(self, problem: TrainingProblem) -> None:
        self.problem = problem

    @abstractmethod
    def rule(self, x: Floats) -> R: ...

    @abstractmethod
    def point(self, rule: R) -> Floats: ...

    @property
    def ceiling(self) -> float:
        return self.problem.ceiling(self.problem.n_classes)

    def evaluate(self, x: Floats) -> Evaluation:
        """Judge a point, with the figures that a solve reports at each iterate."""
        problem, rule = self.problem, self.rule(x)
        decided = rule.decide(problem.X)
        seen = problem.rates.assess(decided[0])
        details = {"accuracy": seen.accuracy}
        for each in (seen.classes[code] for code in problem.spec.needed_classes):
            details[f"precision/{each.label}"] = each.precision or 0.0
            details[f"recall/{each.label}"] = each.recall
        details |= {"/".join(check.path): check.value or 0.0 for check in seen.floors}
        return replace(problem.judge(rule, decided), details=details)


@dataclass(frozen=True)
class TermGroup:
    """Terms of one kind, with their weight in each total."""

    terms: Terms
    weights: Floats  # (totals, terms)
    gate: Ints | int = -1


class CountFormulation(Formulation[R]):
    """Total 0 is the objective, and the others are the requirements' conditions."""

    builder: Builder  # holds the variables, and the linear constraints on them

    @abstractmethod
    def variable_roles(self) -> tuple[Bools, Ints]:
        """Return `in_steps` and `block` of the `Domain`."""

    @abstractmethod
    def entries_per_row(self) -> int: ...

    @abstractmethod
    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        """Return the terms of the `near` rows, and the totals' linear parts and constants."""

    def normal_form(self, x: Floats, complete: bool) -> StepProblem:
        problem = self.problem
        rows, entries = np.arange(len(problem.y)), self.entries_per_row()
        if complete and entries * len(rows) > MAX_ENTRIES:
            raise InputError(
                f"This method would build {entries * len(rows):,} coefficients, past the limit of"
                f" {MAX_ENTRIES:,}. The default method, idsa_pip with adaptive bands, has no limit."
            )
        count = len(rows) if complete else max(_NEARBY_ENTRIES // entries, 20)
        if count < len(rows):
            margin = self.rule(x).decide(problem.X)[1]
            edge = problem.margin * problem.spec.counts_margin
            rows = np.argsort(np.minimum(margin, np.abs(margin - edge)), kind="stable")
        groups, linear, constant = self.formulate(x, rows[:count], rows[count:])
        groups = groups or [TermGroup(Terms.joined([], len(x)), np.zeros((len(constant), 0)))]
        _, constants, unit = problem.rates.conditions
        constant += np.append(problem.gains[1], constants.astype(float) * unit)
        program = self.builder.program()
        variables = program.lower, program.upper, program.integer, *self.variable_roles()
        return StepProblem(
            domain=Domain(*variables, program.matrix, program.row_lower, program.row_upper),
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
        """What a prediction adds, as (totals, strata, classes), whatever its margin."""
        problem, (coefs, _, unit) = self.problem, self.problem.rates.conditions
        gains = problem.gains[0] * (not problem.spec.counts_margin)
        return np.concatenate([gains[None], coefs.astype(float) * unit[:, None, None]])

    @property
    def counted_classes(self) -> list[int]:
        return np.flatnonzero(self.table.any(axis=(0, 1))).tolist()

    @property
    def term_groups(self) -> int:
        return max(self.problem.spec.counts_margin + len(self.counted_classes), 1)

    def coefs(self, rows: Ints, codes: Ints | int) -> Floats:
        """Return what each row adds to each total if it gets its class among `codes`."""
        coefs = self.table[:, self.problem.rates.strata.of_row[rows], codes]
        factors = self.problem.weight, *self.problem.rates.row_factors
        coefs *= [each[rows] for each in factors]
        return coefs

    def rewards(self, rows: Ints, code: int) -> Iterator[tuple[Ints, Floats, bool]]:
        """Yield the rows that gain by getting a class, and then those that gain by not getting it.

        A negative coefficient is that constant, plus a reward where the class is not predicted.
        """
        coefs = self.coefs(rows, code)
        for lost, rewards in ((False, np.maximum(coefs, 0)), (True, np.maximum(-coefs, 0))):
            if (rewarded := rewards.any(axis=0)).any():
                yield rows[rewarded], rewards[:, rewarded], lost

    def margin_coefs(self, rows: Ints) -> Floats:
        """Return what each row adds to each total by being right with the margin."""
        coefs = np.zeros((len(self.table), len(rows)))
        coefs[0] = self.problem.shares[rows]
        return coefs

    def sparse_rows(self, data: Array, columns: Ints, width: int) -> Sparse:
        """Make a row of every `width` entries of `data`, which weigh the variables `columns`."""
        entries = data.ravel(), columns.ravel(), np.arange(0, data.size + 1, width)
        return sparse.csr_array(entries, shape=(data.size // width, self.builder.n_columns))


class ArgmaxFormulation(CountFormulation[R]):
    """For rules that predict the first class with the highest score."""

    @abstractmethod
    def leads(self, rows: Ints, codes: Ints | int, margin: float, lost: bool = False) -> Terms:
        """Make the terms "the class leads every rival by `margin`", or their complements."""

    def formulate(self, x: Floats, near: Ints, far: Ints) -> tuple[list[TermGroup], Floats, Floats]:
        problem = self.problem
        predicted, margin = self.rule(x).decide(problem.X[far])
        constant, groups = self.coefs(far, predicted).sum(axis=1), []
        if problem.spec.counts_margin:
            rewarded = (predicted == problem.y[far]) & (margin >= problem.margin)
            constant[0] = problem.shares[far] @ rewarded
            clear = self.leads(near, problem.y[near], problem.margin)
            groups.append(TermGroup(clear, self.margin_coefs(near)))
        for code in self.counted_classes:
            for rows, rewards, lost in self.rewards(near, code):
                groups.append(TermGroup(self.leads(rows, code, 0.0, lost), rewards))
                constant -= lost * rewards.sum(axis=1)
        return groups, np.zeros((len(constant), len(x))), constant


class PlaneFormulation(CountFormulation[P]):
    """The variables are planes (w, b), bounds u ≥ |w|, and with an L0 limit binaries s.

    Σ u ≤ τ,   |b| ≤ τ,   |w| ≤ τ s,   Σ s ≤ max_nonzero
    """

    def __init__(
        self, problem: TrainingProblem, n_planes: int, max_nonzero: int | None = None
    ) -> None:
        super().__init__(problem)
        bound, n_features = problem.norm_bound, self.features.shape[1]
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
        return self.problem.X

    def settled(self, x: Floats) -> Floats:
        x = x.copy()
        weights = x[self.planes[:, :-1]]
        weights[np.abs(weights) < 1e-11 * self.problem.norm_bound] = 0.0
        if self.used is not None:
            weights[x[self.used] < 0.5] = 0.0
            x[self.used] = weights != 0
        excess = np.abs(weights).sum(axis=1, keepdims=True) / self.problem.norm_bound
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
        matrix = self.sparse_rows(data, columns, shape[-1] * self.planes.shape[1])
        matrix.eliminate_zeros()
        return matrix

    def plane_reach(self, rows: Ints) -> Floats:
        """Bound |w·x + b| on each row, by the L1 limit."""
        largest = np.abs(self.features[rows]).max(axis=1, initial=0.0)
        reach: Floats = self.problem.norm_bound * (largest + 1)
        return reach

    def point(self, rule: P) -> Floats:
        x = np.zeros(self.builder.n_columns)
        x[self.planes] = rule.planes
        if self.used is not None:
            x[self.used] = rule.weights != 0
        return x

    def variable_roles(self) -> tuple[Bools, Ints]:
        block = np.full(self.builder.n_columns, -1)
        for columns in (self.planes, self.sizes, self.used):
            if columns is not None:
                block[columns] = np.arange(len(self.planes))[:, None]
        return np.isin(np.arange(len(block)), self.planes), block
