"""The answer to a problem, in the user's own terms."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hspipe.errors import InputError
from hspipe.files import read_document, write_text
from hspipe.methods.events import Certificate, Iterate, Status, StopReason
from hspipe.modelling import result_file
from hspipe.modelling.affine import Values
from hspipe.modelling.expressions import Expression
from hspipe.modelling.formula import Tape
from hspipe.modelling.points import by_name, value_named
from hspipe.modelling.promise import ScenarioPromise

_STORED_APART = ("x", "history", "_values")


@dataclass(frozen=True, kw_only=True)
class ProblemIterate(Iterate):
    """An entry of the history. Indexing it gives a value at its point, as for a result."""

    _values: Values = field(repr=False)

    def __getitem__(self, key: Expression | str) -> Any:
        return _value(key, self._values)

    @property
    def values(self) -> dict[str, Any]:
        return by_name(self._values)

    def to_dict(self) -> dict[str, Any]:
        point = result_file.stored_point(self._values)
        return {**result_file.stored_fields(self, _STORED_APART), "values": point}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ProblemIterate":
        values = result_file.restored_point(stored["values"])
        figures = result_file.restored_fields(cls, stored, _STORED_APART)
        return cls(**figures, x=np.concatenate(list(values.values())), _values=values)


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a solve found. Index it by a variable, a variable's name or any expression.

    Attributes
    ----------
    status : {"optimal", "feasible", "no_feasible_found", "infeasible"}
        "optimal" and "infeasible" are proved, up to `resolution`.
    stop_reason : str
        "proved", "converged", "step_tolerance", "work_limit", "time_limit", "interrupted" or
        "solver_failed".
    objective : float or None
        By the true step functions; None without a feasible point.
    violation : float or None
        The constraints' total shortfall at the point kept: the least-violating one if none is
        feasible. None if not even the constraints without steps were met.
    made_by : str or None
        The start, "heuristic", "plain" or "given"; then "+" and the method, if that gained.
    start_objective : float or None
        The objective where the method took over; None if that point was not feasible.
    bound, gap : float or None
        From a full IP: a bound on the optimum, and the relative distance to it.
    resolution : float or None
        What a proof or bound may have overlooked: points at which the function inside a negative or
        open step is this near to switching, as a share of its range. None if nothing is proved.
    seconds, seconds_to_best : float
    certificate : Certificate
        `last_subproblem_optimal`, `negative_term_at_zero`, `pieces_unique`, `local_maximizer`.
    promise : ScenarioPromise or None
        From `SampledProblem.solve(confidence=...)`. Its `statement()` is a sentence.
    notes : tuple of str
        What else you should know of the solve.
    history : tuple of Iterate
        The start, then the incumbent after each IP and after each other move's gain.
    """

    status: Status
    stop_reason: StopReason
    objective: float | None = None
    violation: float | None = None
    made_by: str | None = None
    start_objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    resolution: float | None = None
    seconds: float
    seconds_to_best: float = 0.0
    certificate: Certificate = field(default_factory=Certificate)
    promise: ScenarioPromise | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    history: tuple[ProblemIterate, ...] = field(default=(), repr=False)
    _values: Values | None = field(default=None, repr=False)

    def __getitem__(self, key: Expression | str) -> Any:
        return _value(key, self._point())

    @property
    def values(self) -> dict[str, Any]:
        """Each variable's value by its name. Those without one are variable_1, variable_2, ..."""
        return by_name(self._point())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, which `Result.load` reads."""
        write_text(path, json.dumps(self.to_dict(), ensure_ascii=False, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a saved result. Its variables are known by their names alone."""
        return read_document(path, "result", cls.from_dict)

    def to_dict(self) -> dict[str, Any]:
        return {
            **result_file.HEADER,
            **result_file.stored_fields(self, _STORED_APART),
            "values": None if self._values is None else result_file.stored_point(self._values),
            "history": [iterate.to_dict() for iterate in self.history],
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        result_file.require_header(document)
        try:
            point = document["values"]
            return cls(
                **result_file.restored_fields(cls, document, _STORED_APART),
                history=tuple(map(ProblemIterate.from_dict, document["history"])),
                _values=None if point is None else result_file.restored_point(point),
            )
        except KeyError as error:
            raise InputError(f"The result is damaged: {error} is missing.") from None
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"The result is damaged: {str(error).removesuffix('.')}.") from None

    def _point(self) -> Values:
        if self._values is None:
            raise InputError(f"The result holds no point: its status is {self.status!r}.")
        return self._values


def _value(key: Expression | str, values: Values) -> Any:
    if isinstance(key, str):
        return value_named(key, values)
    if not isinstance(key, Expression):
        raise InputError(f"Index a result by a variable, its name or an expression, not {key!r}.")
    (value,) = Tape([key._formula]).evaluate(values)
    return np.array(value) if key.shape else float(value)
