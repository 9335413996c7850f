"""Writing a program as an MPS or LP file, through HiGHS."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hspipe.errors import InputError
from hspipe.files import replacing
from hspipe.milp.program import Program

_SUFFIXES = (".mps", ".lp")


def write_program(
    program: Program, path: str | os.PathLike[str], names: Sequence[str], sense: float
) -> None:
    """With a `sense` of -1, the file minimizes the negative of the program's objective."""
    import highspy  # a solve loads it only in the solver's own process

    if Path(path).suffix not in _SUFFIXES:
        raise InputError(f"The file's name must end in {' or '.join(_SUFFIXES)}, unlike {path}.")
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
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
