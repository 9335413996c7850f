"""One requirement on new rows: its sums, and the verdicts that they support.

With times, half of the risk tests all rows together, and half looks for a stretch of time in which
the requirement is broken. That stretch may begin and end at any step. Where rows share subjects,
or the rate is a gap, it has to be a period.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.certify.betting import proved_stretch
from hspipe.evaluation.anytime import LEAST_FLOOR, Units, size_bins
from hspipe.evaluation.findings import RequirementResult, Verdict
from hspipe.evaluation.rows import NO_LABEL, ScoredRows
from hspipe.evaluation.sums import KeyedSums, summed
from hspipe.evaluation.timeline import Timeline
from hspipe.fitting.model import FittedModel
from hspipe.rates.assessment import FloorCheck, GroupShare
from hspipe.rates.evidence import floor_of
from hspipe.rates.language import SHARES, Cells, Requirement


def needs_labels(requirement: Requirement) -> bool:
    return requirement.rate.name != "selection_rate"


class RequirementTally:
    def __init__(self, requirement: Requirement, model: FittedModel) -> None:
        self.requirement, self._outcomes = requirement, model.spec.outcomes
        self._trained = {} if model.edited else {c.key: c.value for c in model.training.floors}
        self._sums = KeyedSums(4, 4)
        self._by_subject = False

    def add(self, rows: ScoredRows, periods: Ints, steps: Ints) -> None:
        rate = self.requirement.rate
        code = self._outcomes.index(rate.label) if rate.classes else 0
        every = np.ones(len(rows), bool)
        cells = Cells(
            rows.truth == code, rows.predicted == code, rows.truth == rows.predicted, every
        )
        hit, among = SHARES[rate.name](cells)
        weight = every * 1.0 if rate.weight is None else rows.weights[rate.weight]
        groups = every * 0 if rate.by is None else rows.groups[rate.by]
        among = among & (weight > 0) & (groups >= 0)
        if needs_labels(self.requirement):
            among &= rows.truth != NO_LABEL
        hit, weight = hit[among], weight[among]
        if rows.subjects is None:
            keys = [steps[among], 2 * size_bins(weight) + hit]
        else:
            keys, self._by_subject = [0 * steps[among], rows.subjects[among]], True
        values = [weight * hit, weight * ~hit, every[among], weight**2]
        self._sums.add([groups[among], periods[among], *keys], values)

    def results(
        self, groups: Sequence[str | None], timeline: Timeline | None, risk: float
    ) -> list[list[RequirementResult]]:
        """Return the results in all rows, and then those of each period."""
        (group, period, *_), _ = self._sums.table()
        risk /= max(len(groups), 1)
        kinds = [group == at for at in range(len(groups))]
        ranges = [self._units(each).largest for each in kinds]
        if timeline is None:
            return [[*self._judged(groups, kinds, ranges, risk)]]
        whole = [*self._judged(groups, kinds, ranges, risk / 2)]
        own_risk = risk / 2 / len(timeline.periods)
        parts = [
            [*self._judged(groups, [each & (period == at) for each in kinds], ranges, own_risk)]
            for at in range(len(timeline.periods))
        ]
        for at, result in enumerate(whole):
            if result.verdict == "broken":
                continue
            if self._by_subject or self.requirement.rate.gap:
                named = zip(timeline.periods, (part[at] for part in parts), strict=True)
                found = [(name, own.value) for name, own in named if own.verdict == "broken"]
            else:
                found = [*self._broken_stretch(kinds[at], ranges[at], timeline, risk)]
            if found:
                span, value = found[-1]
                whole[at] = replace(result, verdict="broken", broken_in=span, value_there=value)
                continue
            for part in parts:  # a period's own test alone would add to the false alarms
                if part[at].verdict == "broken":
                    part[at] = replace(part[at], verdict="too_few_rows")
        return [whole, *parts]

    def _judged(
        self, groups: Sequence[str | None], kinds: list[Bools], ranges: list[float], risk: float
    ) -> Iterator[RequirementResult]:
        asked, rate = self.requirement, self.requirement.rate
        check = FloorCheck(rate.label, rate.name, asked.bound, 0, 0, asked.cap, rate.by)
        check = replace(check, weight=rate.weight)
        shares = [self._share(*each) for each in zip(groups, kinds, strict=True)]
        risk /= 1 + rate.gap  # a gap rests on both ends of every group's interval
        limits = [self._units(k).limits(most, risk) for k, most in zip(kinds, ranges, strict=True)]
        if not rate.gap:
            for (share, row_weight), interval in zip(shares, limits, strict=True):
                yield self._result(
                    replace(check, **share._asdict(), row_weight=row_weight), interval
                )
            return
        lows, highs = zip(*limits or [(0.0, 1.0)], strict=True)
        spread = tuple(share for share, _ in shares if share.total)
        check = replace(check, spread=spread, row_weight=max((w for _, w in shares), default=1.0))
        yield self._result(check, (max(max(lows) - min(highs), 0.0), max(highs) - min(lows)))

    def _result(self, check: FloorCheck, interval: tuple[float, float]) -> RequirementResult:
        low, high = interval
        verdict: Verdict = "too_few_rows"
        if high <= check.floor if check.cap else low >= check.floor:
            verdict = "holds"
        elif low > check.floor if check.cap else high < check.floor:
            verdict = "broken"
        return RequirementResult(check, interval, verdict, self._trained.get(check.key))

    def _share(self, group: str | None, kinds: Bools) -> tuple[GroupShare, float]:
        hits, misses, _, squares = self._sums.table()[1][:, kinds].sum(axis=1).tolist()
        if self.requirement.rate.weight is None:
            return GroupShare(group, int(hits), int(hits + misses)), 1.0
        return GroupShare(group, hits, hits + misses), squares / (hits + misses) if squares else 1.0

    def _units(self, kinds: Bools) -> Units:
        keys, sums = self._sums.table()
        if not self._by_subject:
            return Units.binned(*sums[:3, kinds])
        hits, misses = summed(keys[3:, kinds], sums[:2, kinds])[1]
        return Units.binned(hits, misses, np.ones(len(hits)))

    def _broken_stretch(
        self, kinds: Bools, most: float, timeline: Timeline, risk: float
    ) -> Iterator[tuple[str, float | None]]:
        keys, sums = self._sums.table()
        steps, (hits, misses, counts) = keys[2, kinds], sums[:3, kinds]
        units = Units(hits / counts, misses / counts, counts).opposed(not self.requirement.cap)
        # A floor b is broken by misses above 1 - b, and a cap b by hits above b.
        level = max(1 - floor_of(self.requirement), LEAST_FLOOR)
        loss = level * max(most, units.largest)
        values: Floats = units.values(level)
        if loss and (found := proved_stretch(values, loss, counts, steps, timeline.shares, risk)):
            inside = (found[0] <= steps) & (steps <= found[1])
            total = (hits + misses)[inside].sum()
            yield timeline.span(*found), float(hits[inside].sum() / total)
