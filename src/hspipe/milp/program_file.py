"""Writing a program as an MPS or LP file, through HiGHS, which leaves the cones to us."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hspipe.errors import InputError
from hspipe.files import replacing
from hspipe.milp.builder import Builder
from hspipe.milp.lifting import add_cone_columns
from hspipe.milp.program import Program

_SUFFIXES = (".mps", ".lp")


class _Cone(NamedTuple):
    """The names of a quadratic constraint, and of the columns in it."""

    name: str
    rows: list[str]
    radius: str
    squared: bool


def write_program(
    program: Program, path: str | os.PathLike[str], names: Sequence[str], sense: float
) -> None:
    """With a `sense` of -1, the file minimizes the negative of the program's objective."""
    import highspy  # a solve loads it only in the solver's own process

    if Path(path).suffix not in _SUFFIXES:
        raise InputError(f"The file's name must end in {' or '.join(_SUFFIXES)}, unlike {path}.")
    cones: list[_Cone] = []
    if program.cones is not None:
        program, names, cones = _with_cone_columns(program, names)
    highs, matrix, count = highspy.Highs(), program.matrix, len(program.gain)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least that it keeps
    direction = highspy.ObjSense.kMaximize if sense > 0 else highspy.ObjSense.kMinimize
    statuses = [
        highs.passModel(
            count, matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(direction),
            sense * program.offset, sense * program.gain, program.lower, program.upper,
            program.row_lower, program.row_upper, matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32), matrix.data, program.integer.astype(np.int32),
        )
    ]  # fmt: skip
    if program.curvature is not None:
        squared = np.flatnonzero(program.curvature).astype(np.int32)
        starts = np.searchsorted(squared, np.arange(count + 1)).astype(np.int32)
        form, diagonal = int(highspy.HessianFormat.kTriangular), -sense * program.curvature[squared]
        statuses.append(highs.passHessian(count, len(squared), form, starts, squared, diagonal))
    if highspy.HighsStatus.kError in statuses:
        raise InputError("The full IP has numbers too large for a file: rescale the problem.")
    for column, name in enumerate(names):
        highs.passColName(column, name)
    try:
        with replacing(path) as scratch:
            scratch.touch()  # so that a folder which cannot be written to says why
            if highs.writeModel(str(scratch)) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS could not write {path}.")
            if cones:
                add = _with_mps_cones if Path(path).suffix == ".mps" else _with_lp_cones
                scratch.write_text("".join(add(scratch.read_text().splitlines(True), cones)))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _with_cone_columns(
    program: Program, names: Sequence[str]
) -> tuple[Program, list[str], list[_Cone]]:
    cones, builder = program.cones, Builder.extending(program)
    assert cones is not None
    add_cone_columns(builder, cones)
    added = builder.n_columns - len(names)
    curvature = None if program.curvature is None else np.pad(program.curvature, (0, added))
    named = []
    for cone, squared in enumerate(cones.squared):
        rows = [f"row.{row}" for row in np.flatnonzero(cones.owner == cone)]
        named.append(_Cone(f"cone.{cone}", rows, f"radius.{cone}", bool(squared)))
    names = [*names, *(row for cone in named for row in cone.rows), *(c.radius for c in named)]
    return builder.program(program.offset, curvature), names, named


def _with_lp_cones(lines: list[str], cones: list[_Cone]) -> list[str]:
    added = []
    for cone in cones:
        squares = "\n  + ".join(f"{row} ^ 2" for row in cone.rows)
        side = f"] - {cone.radius}" if cone.squared else f"- {cone.radius} ^ 2 ]"
        added.append(f" {cone.name}: [ {squares} {side} <= 0\n")
    end = lines.index("bounds\n")
    return [*lines[:end], *added, *lines[end:]]


def _with_mps_cones(lines: list[str], cones: list[_Cone]) -> list[str]:
    """Declare a row for each cone, and give it a QCMATRIX section."""
    lines = list(lines)
    for cone in cones:
        lines.insert(lines.index("COLUMNS\n"), f" L  {cone.name}\n")
        entries = [f"    {row}  {row}  1\n" for row in cone.rows]
        if cone.squared:
            own = next(i for i, line in enumerate(lines) if line.split()[:1] == [cone.radius])
            lines.insert(own, f"    {cone.radius}  {cone.name}  -1\n")
        else:
            entries.append(f"    {cone.radius}  {cone.radius}  -1\n")
        end = lines.index("ENDATA\n")
        lines[end:end] = [f"QCMATRIX   {cone.name}\n", *entries]
    return lines
