"""The partial IP that the paper's Algorithm 3 solves for a band, in big-M form.

maximize    total 0  −  (ρ/2)‖x − centre‖²  −  λ Σ residuals
subject to  total i + residual i ≥ 0                 for each watched constraint
            row(x) ≥ lowest · (1 − switch)           for each row of a free or held branch
            Σ switches ≤ gate (free terms),  Σ switches = gate (held terms)

A held term with one branch needs no binary: its switch is its gate, or the constant 1. So its
factor is part of the totals' linear parts. That of a free term gets McCormick's rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.methods.mccormick import add_products
from hspipe.methods.mixing import add_mixing_rows
from hspipe.methods.perspective import add_perspective_cuts
from hspipe.methods.screening import Band
from hspipe.milp.builder import Builder
from hspipe.milp.program import Program
from hspipe.milp.scaling import cost_factor
from hspipe.problem.magnitudes import WIDEST
from hspipe.problem.step_problem import StepProblem


@dataclass(frozen=True)
class Penalties:
    """What the subproblem subtracts from the objective. Without a penalty, constraints are hard."""

    penalty: float | None = None
    proximal_weight: float = 0.0
    centre: Floats | None = None


@dataclass(frozen=True)
class PartialIP:
    band: Band
    program: Program
    start: Floats
    scale: float  # the program's objective over the problem's
    step_rows: Ints
    switched: Ints  # the branches that have a binary
    switches: Ints  # and its column
    residuals: Ints

    def point(self, solution: Floats) -> Floats:
        domain = self.band.screen.problem.domain
        return domain.snapped(solution[: len(domain.lower)])

    def required_branches(self, solution: Floats) -> Bools:
        """Mark the branches that this solution claims to satisfy."""
        band, problem = self.band, self.band.screen.problem
        opened = problem.gate_values(self.point(solution)) > 0
        required = band.screen.possible_branches & (band.held & opened)[problem.terms.branch_term]
        required[self.switched] = solution[self.switches] > 0.5
        return required


def needed_rows(band: Band) -> Bools:
    """Mark the rows of free and held terms that can fail somewhere in the box."""
    screen, terms = band.screen, band.screen.problem.terms
    branches = screen.possible_branches & (band.free | band.held)[terms.branch_term]
    return branches[terms.row_branch] & (screen.lowest < 0)


def build(band: Band, rows: Bools, penalties: Penalties) -> PartialIP:
    """Build the partial IP with the marked rows. Leaving out a held row only relaxes it."""
    screen, problem = band.screen, band.screen.problem
    terms, domain = problem.terms, problem.domain
    gated = problem.gate >= 0
    several = terms.count(screen.possible_branches) > 1
    switching = band.free | (band.held & several & terms.having(rows))
    switched = np.flatnonzero(screen.possible_branches & switching[terms.branch_term])
    owner = terms.branch_term[switched]

    constant, linear = _without_free_terms(band)
    rewards = problem.weights[:, owner].multiply((band.free * screen.sure_factors)[owner]).tocsr()

    holding = screen.term_values >= 0
    watched = np.flatnonzero(band.watched[1:]) + 1
    missing = problem.shortfalls(problem.totals(screen.x, holding))[watched - 1]
    soft = len(watched) if penalties.penalty is not None and missing.any() else 0

    scale = _objective_scale(problem, soft > 0)
    builder = Builder()
    pull = penalties.proximal_weight * (domain.in_steps)
    centre = screen.x if penalties.centre is None else penalties.centre
    gain = scale * (linear[0] + pull * centre)
    x = builder.columns(len(screen.x), screen.lower, screen.upper, gain, domain.integer)
    switches = builder.columns(len(switched), 0, 1, scale * rewards[[0]].toarray()[0], True)
    moved = abs(domain.matrix) @ (screen.lower < screen.upper) > 0
    limits = builder.rows(int(moved.sum()), domain.row_lower[moved], domain.row_upper[moved])
    builder.put_block(limits, x, domain.matrix[moved])
    builder.cones = domain.cones

    constraints = builder.rows(len(watched), lower=-constant[watched])
    builder.put_block(constraints, x, linear[watched])
    builder.put_block(constraints, switches, rewards[watched])
    # The penalty is in units of the objective's size, so that it outweighs it in any units.
    span = max(float(problem.total_weights[0]), problem.objective_unit)
    price = scale * (penalties.penalty or 0.0) * span
    # Without a cap, a variable that is worth more than the penalty would buy residual for ever.
    caps = missing + np.where(problem.has_linear_part, problem.total_weights, np.inf)[watched]
    residuals = builder.columns(soft, upper=caps[:soft], gain=-price)
    builder.put(constraints[:soft], residuals, 1.0)

    _link_switches(builder, band, switching & (several | gated), owner, switches)
    add_perspective_cuts(builder, screen, switched, switches)
    step_rows, levels = _add_step_rows(builder, band, np.flatnonzero(rows), switched, switches)
    branch_values = terms.branch_values(screen.values)[switched]
    on = (branch_values >= 0) & (problem.gate_values(screen.x)[owner] > 0)
    first_on = np.zeros(len(switched))
    first_on[np.flatnonzero(on)[np.unique(owner[on], return_index=True)[1]]] = 1.0
    excesses = add_products(builder, band, switched, switches, constraints, scale)
    start = np.concatenate([screen.x, first_on, missing[:soft], levels, excesses])
    others = len(start) - len(screen.x)

    curvature = np.concatenate([scale * (pull + problem.hessian), np.zeros(others)])
    offset = scale * (constant[0] - pull @ centre**2 / 2)
    program = builder.program(offset, curvature if curvature.any() else None)
    if domain.typical is not None:
        # The proximal term is in the variables' own units, and can keep every move small.
        units = np.where(pull > 0, np.minimum(domain.units, 1.0), domain.units)
        program = replace(program, sizes=np.concatenate([units, np.ones(others)]))
    return PartialIP(band, program, start, scale, step_rows, switched, switches, residuals)


def _without_free_terms(band: Band) -> tuple[Floats, Floats]:
    """Return the totals' constants and linear parts, with the terms that go on holding added in."""
    screen, problem = band.screen, band.screen.problem
    gated = problem.gate >= 0
    kept = band.held | screen.certain
    constant, slopes = problem.with_terms_held(kept & ~gated)
    # Scaling would blow up what rounding leaves of a constraint that is met exactly.
    constant[np.abs(constant) < 1e-13 * problem.total_weights] = 0.0
    linear = slopes.toarray()
    if problem.factors is not None:  # likewise of slopes that cancel
        linear[np.abs(linear) < 1e-13 * problem.steepness.toarray()] = 0.0
    if gated.any():
        through_gates = problem.weights[:, kept & gated].tocoo()
        gates = problem.gate[kept & gated][through_gates.col]
        np.add.at(linear, (through_gates.row, gates), through_gates.data)
    return constant, linear


def _link_switches(
    builder: Builder, band: Band, linked: Bools, owner: Ints, switches: Ints
) -> None:
    gate = band.screen.problem.gate[linked]
    limit = (gate < 0).astype(float)
    links = builder.rows(len(gate), np.where(band.held[linked], limit, -np.inf), limit)
    position = np.cumsum(linked) - 1
    builder.put(links[position[owner[linked[owner]]]], switches[linked[owner]], 1.0)
    builder.put(links[gate >= 0], gate[gate >= 0], -1.0)


def _add_step_rows(
    builder: Builder, band: Band, rows: Ints, switched: Ints, switches: Ints
) -> tuple[Ints, Floats]:
    """Return the program's rows, and the values at x of any columns that they needed."""
    screen, problem = band.screen, band.screen.problem
    terms = problem.terms
    branch_switch = problem.gate[terms.branch_term]
    branch_switch[switched] = switches
    switch = branch_switch[terms.row_branch[rows]]
    mixed, levels = add_mixing_rows(builder, screen, rows, switch)
    rows, switch = rows[~mixed], switch[~mixed]
    lowest = np.where(switch >= 0, -screen.big_m[rows], 0.0)
    offset = terms.offset[rows] - screen.epsilon * terms.strict[rows]
    added = builder.rows(len(rows), lower=lowest - offset)
    builder.put_block(added, np.arange(len(screen.x)), terms.matrix[rows])
    builder.put(added[switch >= 0], switch[switch >= 0], lowest[switch >= 0])
    return added, levels


def _objective_scale(problem: StepProblem, penalized: bool) -> float:
    """Make equal weights 1, so that the solver sees a whole-number objective, and no cost tiny."""
    if problem.curvature is not None:
        return 1e-6 / problem.objective_tolerance  # tangent cuts close the gap to 1e-6
    largest = float(problem.largest_weights[0]) or problem.objective_unit
    scale = 1.0 if 1 <= largest <= WIDEST else 1 / largest
    costs = np.concatenate([problem.rewards, problem.costs * problem.domain.units])
    factor = cost_factor(scale * costs, least=1e-4)
    return scale * (min(factor, 1.0) if penalized else factor)
