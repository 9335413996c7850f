"""Promising chance constraints: solve on some scenarios, and test the candidates on the others."""

import time
from dataclasses import dataclass, replace

import numpy as np

from hspipe.certify.binomial import lower_limit
from hspipe.certify.ordering import passing
from hspipe.errors import FloorsNotMet, InputError
from hspipe.methods.events import Certificate, StopReason
from hspipe.modelling.affine import Values
from hspipe.modelling.assessment import ChanceCheck, PointAssessment, assess, constraint_name
from hspipe.modelling.candidates import candidates, levels
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.points import read_point
from hspipe.modelling.promise import Candidate, ScenarioPromise, refusal, too_few
from hspipe.modelling.result import ProblemIterate, Result
from hspipe.modelling.solving import SolvePlan, last_of_start

_CUT_SHORT: tuple[StopReason, ...] = ("interrupted", "time_limit", "solver_failed")


@dataclass(frozen=True)
class Sample:
    """The problem on some of the scenarios."""

    task: CompiledProblem
    count: int

    def assess(self, point: Result | ProblemIterate) -> PointAssessment:
        return assess(self.task, read_point(point.values, self.task.unknowns, "point"))

    @property
    def origin(self) -> Values:
        return {unknown: np.zeros(len(unknown)) for unknown in self.task.unknowns}


def require_promisable(whole: Sample) -> None:
    chances = whole.task.chances
    if chances.others:
        raise InputError(
            f"No promise can be made for {constraint_name(chances.others[0])}. It must compare one"
            " hs.chance with a number, by >= or <=. For a joint chance, write"
            " hs.chance(hs.all(conditions, axis=1)). Bound the least of several chances by"
            " bounding each."
        )
    if not chances.bounds:
        raise InputError(
            "confidence= needs a chance constraint, such as hs.chance(condition) >= 0.95. The mean"
            " of some steps is not marked as one."
        )
    for bound, check in zip(chances.bounds, assess(whole.task, whole.origin).chances, strict=True):
        if not 0 <= bound.floor < 1:
            raise InputError(
                f"A chance of {check.requirement} in {check.name} cannot be promised by any number"
                " of scenarios. Its bound must lie between 0 and 1."
            )


def solve_with_promise(
    whole: Sample, fitting: Sample, calibration: Sample, confidence: float, plan: SolvePlan,
    start: object,
) -> tuple[Result, list[Result]]:  # fmt: skip
    """Return the last candidate that passes, with its promise, and every solve that was made."""
    began, risk = time.perf_counter(), 1 - confidence
    floors = _testable_floors(whole, fitting, calibration, risk)
    shares = levels(floors, fitting.count, calibration.count, risk)
    waiting = candidates(fitting.task, shares, plan, start)
    solves: list[Result] = []
    tested: list[tuple[Candidate, Result, float]] = []

    def test(_: int, level: float) -> bool:
        for bounds, result in waiting:  # one without a feasible point is no candidate
            solves.append(result)
            if result.objective is not None:
                checks = _held_out_checks(whole, fitting, calibration, result)
                # All must pass, so each gets the whole level: an intersection-union test.
                proved = (lower_limit(each.successes, each.scenarios, level) for each in checks)
                passed = all(low >= floor for low, floor in zip(proved, floors, strict=True))
                found_at = time.perf_counter() - began - result.seconds + result.seconds_to_best
                tested.append(
                    (Candidate(bounds, result.objective, checks, passed), result, found_at)
                )
                return passed
        return False

    try:
        passing([risk, *[0.0] * (len(shares) - 1)], test)
    except KeyboardInterrupt:  # between two solves, each of which would have caught it
        solves.append(Result(status="no_feasible_found", stop_reason="interrupted", seconds=0.0))
    if not (passed := [each for each in tested if each[0].passed]):
        if solves[-1].stop_reason == "interrupted":
            raise KeyboardInterrupt
        if not tested:
            raise FloorsNotMet(_nothing_feasible(solves[-1], fitting.count))
        raise FloorsNotMet(
            refusal(fitting.assess(tested[0][1]).chances, tested[0][0].checks, floors, risk)
        )
    (chosen, result, found_at), listed = passed[-1], tuple(each[0] for each in tested)
    promise = ScenarioPromise(confidence, fitting.count, calibration.count, chosen.checks, listed)
    reasons = {each.stop_reason for each in solves}
    ended: StopReason = "converged" if result.stop_reason == "proved" else result.stop_reason
    result = replace(
        _on_all_scenarios(whole, [each[1] for each in passed]), promise=promise,
        stop_reason=next((reason for reason in _CUT_SHORT if reason in reasons), ended),
        seconds=time.perf_counter() - began, seconds_to_best=found_at,
    )  # fmt: skip
    return result, solves


def _testable_floors(
    whole: Sample, fitting: Sample, calibration: Sample, risk: float
) -> list[float]:
    floors = [bound.floor for bound in whole.task.chances.bounds]
    for sample in (whole, fitting, calibration):
        if [bound.floor for bound in sample.task.chances.bounds] != floors:
            raise InputError("The bounds on the chances must not depend on the scenarios.")
        for check in assess(sample.task, sample.origin).chances:
            if check.scenarios != sample.count:
                raise InputError(
                    f"The condition in {check.name} has {check.scenarios} rows for {sample.count}"
                    " scenarios. Make it from the function's argument, with a row for each one."
                )
    variables = int(fitting.task.problem.domain.in_steps.sum())
    floor, check = max(
        zip(floors, assess(calibration.task, calibration.origin).chances, strict=True),
        key=lambda pair: pair[0],
    )
    if reason := too_few(check, floor, risk, variables):
        raise FloorsNotMet(reason)
    return floors


def _held_out_checks(
    whole: Sample, fitting: Sample, calibration: Sample, result: Result
) -> tuple[ChanceCheck, ...]:
    """Count on the calibration scenarios, which are independent only if the counts add up."""
    counts = [sample.assess(result).chances for sample in (whole, fitting, calibration)]
    for everywhere, fitted, held_out in zip(*counts, strict=True):
        if everywhere.hits != fitted.hits + held_out.hits:
            raise InputError(
                f"In {everywhere.name}, a scenario's condition changes with the other scenarios, or"
                " from call to call, so no test of it would hold. Compute any mean, scale or random"
                " number that it uses outside the function, and pass that as an argument."
            )
    return counts[-1]


def _on_all_scenarios(whole: Sample, passed: list[Result]) -> Result:
    """Restate the last result for the problem as it was asked, of which it proves nothing."""
    first, last = passed[0], passed[-1]
    start, end = last_of_start(first.history), whole.assess(last)
    assert start is not None
    origins, _, gains = zip(*(str(each.made_by).partition("+") for each in passed), strict=True)
    missed = [check.name for check in end.constraints if not check.met]
    missed += [f"the bounds of {name!r}" for name in end.out_of_bounds]
    note = (
        f"The point was found on the fitting scenarios alone, and on all {whole.count} it misses"
        f" {' and '.join(missed)}. Only chance constraints are promised."
    )
    return replace(
        last, status="feasible", objective=end.objective, violation=end.violation,
        made_by="+".join(filter(None, (origins[0], max(gains)))),
        start_objective=None if start.violation else whole.assess(start).objective,
        bound=None, gap=None, resolution=None, certificate=Certificate(),
        notes=(note,) if missed else (),
    )  # fmt: skip


def _nothing_feasible(last: Result, count: int) -> str:
    if last.stop_reason == "time_limit":
        return "Time ran out before any point met the constraints, so nothing is promised."
    return (
        f"No point {'meets' if last.status == 'infeasible' else 'was found that meets'} the"
        f" constraints on the {count} fitting scenarios, with the room that a promise needs. Loosen"
        " them, or solve without confidence= to see whether they can be met at all. More scenarios"
        " need less room."
    )
