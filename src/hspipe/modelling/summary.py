"""A problem described: its size, its hash, and a few lines of text."""

import hashlib
from dataclasses import fields

import numpy as np
from scipy import sparse

from hspipe.modelling.affine import Unknown
from hspipe.modelling.assessment import constraint_name
from hspipe.modelling.combination import Norms
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.points import named
from hspipe.problem.step_problem import StepProblem

_MOST_LINES = 20  # of variables, and of constraints


def size(task: CompiledProblem) -> dict[str, int]:
    return {
        "variables": sum(map(len, task.unknowns)),
        "integer_variables": sum(len(unknown) for unknown in task.unknowns if unknown.integer),
        "constraints": sum(constraint.slack.size for constraint in task.constraints),
        "chance_constraints": len(task.chances.bounds),
        "terms": len(task.problem.terms),
        "coefficients": task.problem.entries,
    }


def digest(task: CompiledProblem) -> str:
    """Hash the normal form, which holds all the problem's numbers, and the variables' shapes."""
    hashed = hashlib.sha256(repr((task.sense, [own.shape for own in task.unknowns])).encode())
    problem = task.problem
    for record in (problem, problem.domain, problem.domain.cones, problem.terms, problem.factors):
        for value in () if record is None else (getattr(record, f.name) for f in fields(record)):
            if sparse.issparse(value):
                ordered = value.sorted_indices()
                value = np.concatenate([ordered.indptr, ordered.indices, ordered.data])
            if isinstance(value, np.ndarray):
                hashed.update(f"{value.shape}".encode() + (value + 0.0).astype("<f8").tobytes())
    return hashed.hexdigest()


def summary(task: CompiledProblem, name: str | None) -> str:
    counts, problem, objective = size(task), task.problem, task.objective._combination
    parts = {
        _steps(problem): len(problem.rewards),
        "a linear part": objective.affine.matrices,
        "minima or maxima": objective.extrema,
        "squares": objective.squares,
        "norms": objective.of_kind(Norms),
    }
    made_of = " and ".join(text for text, present in parts.items() if present) or "a constant"
    variables = [f"{label}: {_variable(own)}" for label, own in named(task.unknowns).items()]
    lines = [
        f"{name or 'Problem'}: {'maximize' if task.sense > 0 else 'minimize'} {made_of}",
        f"{_counted(counts['variables'], 'variable')} ({counts['integer_variables']:,} whole)",
        *_listed(variables),
        _counted(counts["constraints"], "constraint"),
        *_listed(_constraints(task)),
        f"Normal form: {_counted(counts['terms'], 'term')} with"
        f" {_counted(len(problem.terms.offset), 'row')} ({problem.terms.strict.sum():,} strict),"
        f" and {_counted(counts['coefficients'], 'coefficient')}",
    ]
    if task.presolved is not problem:
        lines.append(f"After presolve: {_counted(len(task.presolved.terms), 'term')}")
    return "\n".join([*lines, f"Hash: {digest(task)[:12]}"])


def _steps(problem: StepProblem) -> str:
    rewarded = problem.weights[[0]].indices
    multiplied = 0 if problem.factors is None else int(problem.factors.varying[rewarded].sum())
    remark = f" ({multiplied:,} with a factor)" if multiplied else ""
    return _counted(len(rewarded), "step") + remark


def _variable(unknown: Unknown) -> str:
    shape = f"shape {unknown.shape}" if unknown.shape else "scalar"
    bounds = f"from {unknown.lower.min():g} to {unknown.upper.max():g}"
    return f"{shape}, {'whole' if unknown.integer else 'real'}, {bounds}"


def _constraints(task: CompiledProblem) -> list[str]:
    zeros = {unknown: np.zeros(len(unknown)) for unknown in task.unknowns}
    counted = list(zip(task.chances.bounds, task.chances.outcomes(zeros), strict=True))
    lines = []
    for index, constraint in enumerate(task.constraints):
        slack, sign = constraint.slack, "equality" if constraint.equality else "inequality"
        kind = f"convex {sign}" if slack._combination.atoms else f"linear {sign}"
        kind = f"{sign} on steps" if slack._combination.has_steps else kind
        chances = dict.fromkeys(
            f"chance {'<=' if bound.is_cap else '>='} {bound.bound:g} on {len(steps):,} scenarios"
            for bound, steps in counted
            if bound.constraint == index
        )
        shape = f", shape {slack.shape}" if slack.shape else ""
        lines.append(f"{constraint_name(index)}: {', '.join(chances) or kind}{shape}")
    return lines


def _listed(lines: list[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return [f"  {line}" for line in [*lines[:_MOST_LINES], *more]]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
