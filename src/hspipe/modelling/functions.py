"""The functions of the modelling interface."""

from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from hspipe.errors import InputError
from hspipe.modelling.combination import Combination, Ratios, Steps
from hspipe.modelling.counts import count_range
from hspipe.modelling.expressions import (
    Axis,
    Constraint,
    Expression,
    as_expression,
    extremum,
    joined,
    norm,
    written,
)
from hspipe.modelling.formula import indicator, share_of_scenarios
from hspipe.modelling.lattice import lowest
from hspipe.modelling.multiplication import multiplied


class Implication(Expression):
    """What `implies` returns: steps, which `subject_to` also takes as their `constraint`."""

    constraint: Constraint


def step(expression: Any, open: bool = False) -> Expression:
    """Return 1 where `expression` is >= 0 (> 0 if `open`), and 0 elsewhere.

    The argument is any piecewise-affine expression of bounded variables, or a comparison of two,
    such as ``a >= b``, ``a < b`` or ``a != b``.
    """
    if isinstance(expression, Implication):
        return expression
    if isinstance(expression, Constraint):
        if open and expression.equality:
            raise InputError("An equality cannot be open; write step(a != b) for its opposite.")
        open = open or expression.strict
        expression = -abs(expression.slack) if expression.equality else expression.slack
    inner = as_expression(expression)
    if inner._combination.of_kind(Ratios):
        raise InputError(
            "A ratio cannot stand inside a step. To count whether a / b >= c, count a binary"
            " variable z with the constraints z * (a - c * b) >= 0 and b >= z."
        )
    if inner._combination.has_steps:
        raise InputError(
            "A step cannot stand inside a step; use hs.all or hs.any to join steps. To count"
            " whether count >= k, count a binary variable z with the constraint count >= k * z. For"
            " a total that can be negative, such as a profit, write z * (total - k) >= 0."
        )
    if inner._combination.is_curved:
        raise InputError(
            "A square or a Euclidean norm cannot stand inside a step, but hs.norm1 and abs can. For"
            " step(hs.norm2(e) <= r), write step(t <= r) with a bounded variable t, and the"
            " constraint hs.norm2(e) <= t."
        )
    steps = Steps(inner._combination.lattice().with_strictness(bool(open)))
    formula = written(partial(indicator, np.greater if open else np.greater_equal), inner)
    return Expression(Combination.of(steps), formula, inner.shape)


def all(conditions: Any, axis: Axis = None) -> Expression:
    """Return 1 where all the conditions along `axis` hold, and 0 elsewhere: their product.

    Conditions are comparisons, steps or binary variables, in one array or in a list.
    """
    steps = _indicators(conditions)
    parts = [part.as_steps() for part in steps._slices(axis)]
    lattices = [lattice for part in parts if (lattice := part.condition()) is not None]
    joint = len(lattices) == len(parts)
    product = Combination.of(Steps(lowest(lattices))) if joint else reduce(multiplied, parts)
    return steps._reduced(product, partial(np.prod, axis=axis))


def any(conditions: Any, axis: Axis = None) -> Expression:
    """Return 1 where at least one of the conditions along `axis` holds, and 0 elsewhere."""
    return 1 - all(1 - _indicators(conditions), axis)


def implies(premise: Any, conclusion: Any) -> Expression:
    """Return 1 where `premise` fails or `conclusion` holds, and 0 elsewhere.

    Both are comparisons, steps or binary variables, and broadcast together. As an item of
    `subject_to`, the implication must hold in every element.
    """
    given, needed = _indicators(premise), _indicators(conclusion)
    _refuse_sums(given)
    _refuse_sums(needed)
    constraint = needed >= given
    either = [np.broadcast_to(side, constraint.slack.shape) for side in (1 - given, needed)]
    steps = any(either, axis=0)
    implication = Implication(steps._combination, steps._formula, steps.shape)
    implication.constraint = constraint
    return implication


def chance(condition: Any) -> Expression:
    """Return the share of scenarios in which `condition` holds: the mean of its steps.

    The condition is a comparison, or steps, with a row for each scenario. With columns too, each
    gets a chance of its own; `hs.all(..., axis=1)` joins them in one. A bound on a chance is what
    `SampledProblem.solve(confidence=...)` promises for new scenarios.
    """
    steps = _indicators(condition)
    if not steps.shape or not steps.size:
        raise InputError(
            f"hs.chance needs a condition with a row for each scenario, not of shape {steps.shape}."
            " To join the conditions within each scenario, write hs.all(conditions, axis=1)."
        )
    return steps._reduced(steps.mean(axis=0)._combination, share_of_scenarios)


def maximum(*expressions: Any, axis: Axis = None) -> Expression:
    """Return the elementwise maximum of several expressions, or the largest elements of one."""
    return _extreme(1, expressions, axis)


def minimum(*expressions: Any, axis: Axis = None) -> Expression:
    """Return the elementwise minimum of several expressions, or the smallest elements of one."""
    return _extreme(-1, expressions, axis)


def norm1(expression: Any, axis: Axis = None) -> Expression:
    """Return the sum of absolute values, as in the L1 bound ``norm1(x) <= 1``."""
    return abs(as_expression(expression)).sum(axis)


def norm2(expression: Any, axis: Axis = None) -> Expression:
    """Return the Euclidean norm of an affine expression, to minimize or to bound from above."""
    return norm(expression, axis)


def sum_squares(expression: Any, axis: Axis = None) -> Expression:
    """Return the sum of an affine expression's squares, to minimize or to bound from above."""
    return (as_expression(expression) ** 2).sum(axis)


def concatenate(expressions: Iterable[Any], axis: int | None = 0) -> Expression:
    """Join expressions and arrays along an axis. A scalar counts as a vector of one."""
    parts = [as_expression(part) for part in expressions]
    return joined(np.concatenate, [p if p.shape else p.reshape(1) for p in parts], axis=axis)


def _indicators(conditions: Any) -> Expression:
    if isinstance(conditions, list | tuple):
        return joined(np.stack, [_indicators(each) for each in conditions])
    steps = step(conditions) if isinstance(conditions, Constraint) else as_expression(conditions)
    if not steps._combination.is_countable():
        raise InputError(
            "hs.all, hs.any, hs.implies and hs.chance take comparisons, steps or binary variables."
            " Compare any other expression first, as in x > 0."
        )
    return steps


def _refuse_sums(condition: Expression) -> None:
    """Refuse what adds up past 0 or 1. Weights of both signs may cancel, as in a + b − a·b."""
    steps = condition._combination.as_steps()
    least, most = count_range(steps)
    is_one_way = (least == steps.affine.offset) | (most == steps.affine.offset)
    if (is_one_way & ((least < 0) | (most > 1))).any():
        raise InputError(
            "hs.implies takes conditions that are 0 or 1, not sums or multiples of some. Join"
            " several with hs.any or hs.all."
        )


def _extreme(sign: int, expressions: tuple[Any, ...], axis: Axis) -> Expression:
    if len(expressions) == 1 and isinstance(expressions[0], list | tuple) and axis is None:
        return _extreme(sign, tuple(expressions[0]), None)
    if not expressions:
        raise InputError("minimum and maximum need at least one expression.")
    if len(expressions) == 1:
        only = as_expression(expressions[0])
        return only.max(axis) if sign > 0 else only.min(axis)
    if axis is not None:
        raise InputError("axis= is for the elements of one expression, not for several.")
    return extremum(sign, list(expressions))
