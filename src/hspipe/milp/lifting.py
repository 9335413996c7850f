"""A program's squares and cones, restated over columns of their own.

A cone is split into one parabola for each of its rows: y_i² ≤ t_i · s and Σ t_i ≤ r, where s is the
radius r of a norm, and 1 otherwise. Cuts then need to resolve only one dimension at a time, so the
number of their rounds hardly grows with the cone. The line through a parabola at a and b,

    t ≥ (a + b) · y − a · b · s,

is a tangent if a = b, which cuts no point off. Chords between neighbouring knots admit no point
from outside.
"""

from dataclasses import dataclass, replace

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.milp.builder import Builder
from hspipe.milp.program import Program
from hspipe.problem.cones import Cones

_LEAST_KNOT = 5e-5  # a solver would drop the square of a smaller one from a row


def add_cone_columns(builder: Builder, cones: Cones) -> tuple[Ints, Ints]:
    """Add columns that equal the cones' rows and their radii, and return both."""
    rows = builder.columns(len(cones.offset), lower=-np.inf)
    radii = builder.columns(len(cones))
    variables = np.arange(cones.matrix.shape[1])
    for columns, matrix, offset in (
        (rows, cones.matrix, cones.offset),
        (radii, cones.radius_matrix, cones.radius_offset),
    ):
        equations = builder.rows(len(columns), offset, offset)
        builder.put(equations, columns, 1.0)
        builder.put_block(equations, variables, -matrix)
    return rows, radii


@dataclass(frozen=True)
class Lines:
    """Each passes through one of the `parabolas`, at the knots `left` and `right`."""

    parabolas: Ints
    left: Floats
    right: Floats

    @classmethod
    def tangents(cls, parabolas: Ints, knots: Floats) -> "Lines":
        """`knots` has a column for each of the parabolas."""
        return cls(np.broadcast_to(parabolas, knots.shape).ravel(), knots.ravel(), knots.ravel())

    @classmethod
    def chords(cls, parabolas: Ints, knots: Floats) -> "Lines":
        knots = np.sort(knots, axis=0)
        left = cls.tangents(parabolas, knots[:-1])
        return replace(left, right=knots[1:].ravel()).where((knots[1:] > knots[:-1]).ravel())

    def __len__(self) -> int:
        return len(self.parabolas)

    def __add__(self, other: "Lines") -> "Lines":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Lines(*map(np.concatenate, parts))

    def where(self, kept: Bools) -> "Lines":
        return Lines(self.parabolas[kept], self.left[kept], self.right[kept])


class Lifting:
    """The parabolas of a program: first those of its objective, then those of its cones."""

    def __init__(self, program: Program) -> None:
        self.cones, self.size = program.cones, len(program.gain)
        curvature = np.zeros(self.size) if program.curvature is None else program.curvature
        self.curved = np.flatnonzero(curvature)
        builder = Builder.extending(replace(program, cones=None))
        self._y = self.curved
        self._t = builder.columns(len(self.curved), gain=-curvature[self.curved] / 2)
        self._s = np.full(len(self.curved), -1)  # the column of s, or -1 where it is 1
        self._sums = np.empty(0, int)
        if self.cones is not None:
            self._add_cones(builder, self.cones)
        self._linear = builder.program(program.offset)
        self.of_objective, self.of_cones = np.split(np.arange(len(self._y)), [len(self.curved)])

    def _add_cones(self, builder: Builder, cones: Cones) -> None:
        y, radii = add_cone_columns(builder, cones)
        t = builder.columns(len(y))
        self._sums = builder.rows(len(cones), upper=0.0)
        builder.put(self._sums[cones.owner], t, 1.0)
        builder.put(self._sums, radii, -1.0)
        self._y, self._t = np.append(self._y, y), np.append(self._t, t)
        self._s = np.append(self._s, np.where(cones.squared, -1, radii)[cones.owner])

    def program(self, lines: Lines, whole: Floats | None = None, margin: float = 0.0) -> Program:
        """Return a linear program, with any whole numbers as they are at the point `whole`."""
        builder, s = Builder.extending(self._linear), self._s[lines.parabolas]
        products = lines.left * lines.right
        cuts = builder.rows(len(lines), lower=np.where(s < 0, -products, 0.0))
        builder.put(cuts, self._t[lines.parabolas], 1.0)
        builder.put(cuts, self._y[lines.parabolas], -(lines.left + lines.right))
        builder.put(cuts[s >= 0], s[s >= 0], products[s >= 0])
        program = builder.program(self._linear.offset)
        program.row_upper[self._sums] = -margin
        if whole is not None:
            fixed = np.flatnonzero(program.integer)
            program.lower[fixed] = program.upper[fixed] = np.round(whole[fixed])
            program.integer[fixed] = False
        return program

    def tangents(self, parabolas: Ints, knots: Floats) -> Lines:
        tiny = (self._s[parabolas] >= 0) & (np.abs(knots) < _LEAST_KNOT)
        return Lines.tangents(parabolas, np.where(tiny, 0.0, knots))

    def knots(self, x: Floats) -> Floats:
        """Return y / s of each parabola at x. A point outside a norm's cone is drawn on to it."""
        if (cones := self.cones) is None:
            return x[self.curved]
        rows = cones.rows(x)
        scales = np.maximum(cones.radii(x), cones.norms(rows))
        scales = np.where(cones.squared | (scales == 0), 1.0, scales)
        return np.append(x[self.curved], rows / scales[cones.owner])

    def lifted(self, x: Floats) -> Floats:
        """Return the point of the linear programs that stands for x."""
        parts = [x, x[self.curved] ** 2]
        if (cones := self.cones) is not None:
            rows = cones.rows(x)
            parts += [rows, cones.radii(x), rows * self.knots(x)[self.of_cones]]
        return np.concatenate(parts)

    def depths(self, lines: Lines, lifted: Floats) -> Floats:
        """Return how far a point of the linear programs lies under each line."""
        y, t, s = (columns[lines.parabolas] for columns in (self._y, self._t, self._s))
        scales = np.where(s < 0, 1.0, lifted[s])
        heights = (lines.left + lines.right) * lifted[y] - lines.left * lines.right * scales
        depths: Floats = heights - lifted[t]
        return depths
