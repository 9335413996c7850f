"""A user's control of the bands: checked against the data and each other, and made into bins."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from hspipe.arrays import Floats
from hspipe.data.reading.cells import counted, quoted
from hspipe.errors import InputError, require_count, require_number
from hspipe.families.cards.bins import Bins, Step, refined
from hspipe.families.cards.column_arguments import ColumnArguments, column_arguments
from hspipe.families.cards.trends import Trend, contradictions, monotone_trends
from hspipe.families.cards.words import interval_words
from hspipe.families.rule import TableColumn
from hspipe.families.scorecard.options import ScorecardOptions
from hspipe.families.scorecard.shape import CardLimits, CardShape, RowCounter
from hspipe.families.scorecard.tuning import TUNING
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.words import exactly


@dataclass
class Controls:
    """Only `check` compares the controls with the rows, so a fit to some rows is never refused."""

    options: ScorecardOptions
    problem: TrainingProblem

    def check(self) -> None:
        """Raise `InputError` for controls that are wrong, or that no card can obey together."""
        options = self.options
        require_count("max_pairs", options.max_pairs, least=0)
        for name, least in (("max_columns", 1), ("max_bands", 2), ("max_lines", 2)):
            if (value := getattr(options, name)) is not None:
                require_count(name, value, least=least)
        if options.min_band is not None:
            require_number("min_band, a share of the rows,", options.min_band, least=0, most=0.5)
        for column, bins in self.named.items():
            if bins.is_given:
                self._check_given_bands(column, bins)
            if self._arguments[column].is_included and bins.first_step is None:
                limit = f" that min_band={options.min_band:g} allows" if options.min_band else ""
                raise InputError(f"include names {column.name!r}, which has no two bands{limit}.")
        self._check_room()

    @cached_property
    def named(self) -> dict[TableColumn, Bins]:
        """The bins of the columns that have controls of their own."""
        named = dict(self._binned)
        for column, trend in self._trends.items():
            sign, code = (1, trend.code) if self.problem.n_classes > 2 else (2 * trend.code - 1, 0)
            named[column] = replace(named[column], trend=sign, favoured=code)
        for column, own in self._arguments.items():
            if own.is_included:
                named[column] = self._with_first_step(named[column])
        return named

    def bins(self, sample: Floats) -> tuple[list[Bins], CardLimits]:
        """Bin all columns, for a card that is learned from a sample of the problem's rows."""
        options, every = self.options, self.problem.X
        columns = [
            self.named.get(column) or Bins.fit(column, sample, missing_rows=self._missing_rows)
            for column in self.problem.columns
        ]
        if options.min_band and len(sample) < len(every):
            columns = [bins.counting(every) for bins in columns]
        return columns, CardLimits(
            columns=options.max_columns or math.inf,
            pairs=options.max_pairs,
            counter=RowCounter(every if options.min_band else sample),
            lines=(options.max_lines or math.inf) - self._start_lines,
            bands=options.max_bands or math.inf,
            rows=self._band_rows,
            rare_rows=TUNING.rare_rows if options.min_band is None else self._band_rows,
            asked_rows=self._asked_rows,
            turn_gain=TUNING.turn_gain,
        )

    def notes(self) -> Iterator[str]:
        yield from contradictions(self._trends, self.problem.spec.labels)
        for column, bins in self._binned.items():
            if column.categories:
                continue
            names = [
                *interval_words(bins.edges.tolist()),
                *(f"code {exactly(c)}" for c in bins.special),
            ]
            own = range(0 if bins.is_given else bins.n_ordered, len(names))
            if empty := [names[at] for at in own if not bins.counts[at]]:
                yield (
                    f"No training row has {column.name!r} in {quoted(empty)}, so the data says"
                    " nothing of the points there."
                )

    @cached_property
    def _arguments(self) -> dict[TableColumn, ColumnArguments]:
        return column_arguments(self.options, self.problem, self.options.bands)

    @cached_property
    def _binned(self) -> dict[TableColumn, Bins]:
        return {
            column: Bins.fit(column, self.problem.X, own.binning, self._missing_rows)
            for column, own in self._arguments.items()
        }

    @cached_property
    def _trends(self) -> dict[TableColumn, Trend]:
        return monotone_trends(self._binned, self._arguments, self.problem)

    @property
    def _asked_rows(self) -> int:
        """The fewest rows of a band that `min_band` allows."""
        return math.ceil((self.options.min_band or 0) * len(self.problem.y) - 1e-9)

    @cached_property
    def _default_rows(self) -> int:
        """A small table or a rare class needs smaller bands, and so do many classes."""
        sizes = np.bincount(self.problem.y)
        share = TUNING.band_share if self.problem.n_classes == 2 else 0.0
        rows = np.clip(share * sizes.sum(), *TUNING.band_rows)
        return max(int(min(rows, sizes.sum() / 20, sizes[sizes > 0].min() / 2)), 1)

    @property
    def _band_rows(self) -> int:
        return self._default_rows if self.options.min_band is None else max(self._asked_rows, 1)

    @property
    def _missing_rows(self) -> int:
        """The fewest missing values that get a band of their own."""
        return min(self._band_rows, self._default_rows)

    @property
    def _start_lines(self) -> int:
        """With many classes or a scale, the starting points take a line."""
        return int(self.problem.n_classes > 2 or self.options.scale is not None)

    def _with_first_step(self, bins: Bins) -> Bins:
        """Fix the column's best split, so that its table is on the card from the start."""
        y, weight, n_classes = self.problem.y, self.problem.weight, self.problem.n_classes
        cells = bins.codes(self.problem.X).astype(np.int64) * n_classes + y
        masses = np.bincount(cells, weight, bins.size * n_classes).reshape(-1, n_classes)
        sizes = masses.sum(axis=1, keepdims=True)
        excess = (masses - sizes * masses.sum(axis=0) / sizes.sum())[:, int(n_classes == 2) :]
        given, steps = [(split, 1.0) for split in bins.fixed], []
        for split, roundness in given or bins.splits(excess / (sizes + 1)):
            parts = refined(bins.own_parts, split)
            rows = min((bins.rows(part) for part in parts if part & bins.regular), default=0)
            is_real = 0 < bins.rows(split) < len(y)
            if not is_real or (not given and rows < max(self._asked_rows, 1)):
                continue
            members, required = bins.members(split), bins.allowed_sign(split)
            share, leads = sizes[members].sum() / sizes.sum(), excess[members].sum(axis=0)
            code = bins.favoured if required else int(np.abs(leads).argmax())
            sign = required or (1 if leads[code] >= 0 else -1)
            merit = sign * leads[code] * math.sqrt(roundness / (share * (1 - share) + 1e-12))
            steps.append((rows >= self._band_rows, merit, Step(split, code, sign)))
        if not steps:
            return bins
        step = max(steps)[-1]
        return replace(bins, fixed=bins.fixed or (step.bins,), first_step=step)

    def _check_given_bands(self, column: TableColumn, bins: Bins) -> None:
        bands = [part for part in bins.own_parts if part & bins.regular]
        if len(bands) > (most := self.options.max_bands or math.inf):
            raise InputError(
                f"bands makes {len(bands)} bands of {column.name!r}, and max_bands is {most}."
            )
        for part in bands:
            if (rows := bins.rows(part)) >= self._asked_rows:
                continue
            members = bins.members(part)
            if bins.bin_of is None:
                held = [interval_words(bins.edges.tolist())[int(members.argmax())]]
            else:
                held = [
                    name or "missing" for name in compress(column.categories, members[bins.bin_of])
                ]
            raise InputError(
                f"bands leaves {column.name!r} a band of {quoted(held)} with"
                f" {counted(rows, 'row')}, and min_band={self.options.min_band:g} needs"
                f" {self._asked_rows:,}. Join it to another, or lower min_band."
            )

    def _check_room(self) -> None:
        names = [column.name for column, bins in self.named.items() if bins.is_required]
        if len(names) > (self.options.max_columns or math.inf):
            raise InputError(
                f"include and bands put {len(names)} columns on the card, {quoted(names)}, and"
                f" max_columns is {self.options.max_columns}."
            )
        lines = CardShape(list(self.named.values())).printed + self._start_lines
        if lines > (self.options.max_lines or math.inf):
            raise InputError(
                f"include and bands need {lines} lines for {quoted(names)}, and max_lines is"
                f" {self.options.max_lines}."
            )
