"""The full IP of a stated problem as a file for any solver, in its author's sense and units."""

import os
import re
from dataclasses import replace

import numpy as np

from hspipe.methods.partial_ip import Penalties, build, needed_rows
from hspipe.methods.screening import Band
from hspipe.milp.builder import Builder
from hspipe.milp.program_file import write_program
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.points import named


def write_full_ip(task: CompiledProblem, path: str | os.PathLike[str], epsilon: float) -> None:
    domain = task.problem.domain
    band = Band.full(task.problem, domain.origin, epsilon)
    ip = build(band, needed_rows(band), Penalties())
    # A partial IP leaves out the rows whose variables are all fixed, since its start meets them.
    builder, fixed = (
        Builder.extending(ip.program),
        abs(domain.matrix) @ (domain.lower < domain.upper) == 0,
    )
    rows = builder.rows(int(fixed.sum()), domain.row_lower[fixed], domain.row_upper[fixed])
    builder.put_block(rows, np.arange(len(domain.lower)), domain.matrix[fixed])
    curvature = None if ip.program.curvature is None else ip.program.curvature / ip.scale
    program = builder.program(ip.program.offset / ip.scale, curvature)
    program = replace(program, gain=program.gain / ip.scale)
    names = _column_names(task)
    names += [f"helper.{number}" for number in range(len(names), len(program.gain))]
    for number, column in enumerate(ip.switches):
        names[column] = f"step.{number}"
    write_program(program, path, names, task.sense)


def _column_names(task: CompiledProblem) -> list[str]:
    """Spell the variables so that every format takes them, as in `shipped(0,3)`."""
    names: list[str] = []
    taken: set[str] = set()
    for label, unknown in named(task.unknowns).items():
        stem = re.sub(r"\W|^(?=\d)", "_", label, flags=re.ASCII)
        while stem in taken:
            stem += "_"
        taken.add(stem)
        places = (",".join(map(str, place)) for place in np.ndindex(unknown.shape))
        names += [f"{stem}({place})" if place else stem for place in places]
    return names
