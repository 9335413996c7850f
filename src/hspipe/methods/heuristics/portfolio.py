"""Which moves suit a problem, and the share of the work that each gets before it has gained."""

from collections.abc import Callable
from dataclasses import dataclass

from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.far_moves import FarMoves, has_blocks
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.local_search import LocalSearch
from hspipe.methods.heuristics.lp_moves import LPMoves
from hspipe.methods.heuristics.subsets import has_windows, suits_subsets
from hspipe.methods.heuristics.supports import support_terms
from hspipe.methods.heuristics.swaps import SupportSearch, suits_swaps
from hspipe.problem.step_problem import StepProblem

OPENING = ("swap", "subsets", "growth", "dive", "reweighting", "smoothing")  # these make a start

MAIN = 3.0  # the problem has the structure that the move exploits
SECOND = 1.0  # the move works here, but another suits better
MINOR = 0.5  # it mostly supplies other starting points
BACKUP = 0.3  # cheaper moves cover the same neighbourhood
RARE = 0.2  # it seldom gains here, so convergence does not wait for it


@dataclass
class Move:
    make: Callable[[], LPPoint | None]
    share: float
    virtual_time: float = 0.0  # its work so far, over its share; the earliest moves next
    success: float = 0.0  # moving averages: of whether it gained,
    feasibility: float = 1.0  # and of whether it ended at a feasible point
    made: bool = False


@dataclass(frozen=True)
class _Structure:
    """What the normal form shows about the moves that will do well."""

    sloped: bool  # the objective has a linear part or squares
    tying: bool  # some rows hold only at a tie, which ramps miss
    mixed: bool  # the steps' rows mix variables, and outweigh the linear constraints
    whole: bool  # whole numbers enter the steps
    rugged: bool  # no slope is of use, but a line search needs none
    large: bool  # enough to be worth compiling kernels

    @classmethod
    def of(cls, lp: LPMoves) -> "_Structure":
        problem = lp.run.normal_form()
        domain, terms, ungated = problem.domain, problem.terms, not problem.is_gated
        whole = bool((domain.integer & domain.in_steps).any())
        branching = len(terms.rows_per_branch) > 2 * len(terms)
        return cls(
            sloped=ungated and bool(problem.has_linear_part[0] or problem.squares),
            tying=ungated and bool(lp.diver(lp.run.best.x).relaxation.ties.any()),
            mixed=terms.matrix.nnz >= max(1.5 * len(terms.offset), domain.matrix.nnz / 2),
            whole=whole,
            rugged=whole or branching or problem.factors is not None,
            large=problem.entries > tuning.SMALL_ENTRIES,
        )

    @property
    def by_lp(self) -> bool:
        return self.sloped or self.tying


def is_small(problem: StepProblem) -> bool:
    few = len(problem.terms) <= tuning.SMALL_TERMS and problem.squares <= tuning.SMALL_SQUARES
    return problem.complete and few and problem.entries <= tuning.SMALL_ENTRIES


def affords_ip(problem: StepProblem, work_limit: float) -> bool:
    return _least_ip_work(problem) < tuning.AFFORDABLE_SHARE * work_limit


def _least_ip_work(problem: StepProblem) -> float:
    """Estimate what any partial IP costs, since each has all the linear constraints and squares."""
    return 3e-5 * float(problem.domain.matrix.nnz) + 0.03 * problem.squares


def portfolio(lp: LPMoves, effort: float, local_search: bool) -> dict[str, Move]:
    """List the moves that suit the problem, in the order of their first turns: the cheap first."""
    problem, structure, allows = lp.run.normal_form(), _Structure.of(lp), lp.run.settings.allows
    own: dict[str, Move] = {}
    if local_search and not problem.is_gated:
        own = _without_solver(LocalSearch(lp, effort, structure.large), structure)
    own = {name: move for name, move in own.items() if move.share and allows(name)}
    by_solver = _by_solver(lp, structure, own)
    all_swapped = "swap" in own and support_terms(problem).all()
    if all_swapped or ("walk" in own and structure.rugged):
        for move in by_solver.values():  # they search the same space far more slowly
            move.share = min(move.share, RARE)
            move.virtual_time += tuning.HEAD_START
    allowed = {"box_band", *filter(allows, by_solver)}  # the former is PIP itself
    return own | {name: move for name, move in by_solver.items() if move.share and name in allowed}


def _without_solver(search: LocalSearch, structure: _Structure) -> dict[str, Move]:
    problem, far = search.run.normal_form(), FarMoves(search)
    mixed, rugged, blocks = structure.mixed, structure.rugged, has_blocks(problem)
    walks = structure.large and len(problem.constant) <= tuning.WALK_TOTALS
    walks &= mixed or rugged or blocks
    subsets = mixed and not blocks and has_windows(problem) and suits_subsets(problem)
    # Smoothing follows rows that mix variables, and only projects on the linear constraints.
    cells = len(problem.constant) * len(problem.domain.lower)
    smooth = mixed and cells <= tuning.MOST_CELLS
    smooth &= not problem.squares and problem.factors is None
    interpretable = cells + problem.domain.matrix.nnz <= tuning.INTERPRETED_CELLS
    smooth &= structure.large or (interpretable and not structure.sloped)
    smooth_share = RARE if rugged and walks else SECOND if structure.by_lp else MAIN
    walk_share = MAIN if rugged else RARE if structure.by_lp else SECOND
    return {
        "swap": Move(SupportSearch(search.moves).swap, MAIN * suits_swaps(problem)),
        "subsets": Move(far.subsets, SECOND * subsets),
        "growth": Move(far.grow, MAIN * (walks and rugged)),
        "relocation": Move(far.relocate, MAIN * blocks, 0.01),
        "smoothing": Move(search.smooth, smooth * smooth_share),
        "walk": Move(search.anneal, walks * walk_share, 0.02 if rugged else 0.1),
    }


def _by_solver(lp: LPMoves, structure: _Structure, others: dict[str, Move]) -> dict[str, Move]:
    problem, by_lp = lp.run.normal_form(), structure.by_lp
    gated, continuous = problem.is_gated, not problem.domain.integer.all()
    # Reweighting is the chief way to raise a count wherever smoothing cannot.
    counting = len(problem.rewards) > 0 and (structure.tying or "smoothing" not in others)
    # IPs wait until cheaper moves have a good incumbent, unless only they can change the gates.
    delay = 0.0 if gated else tuning.TURN_WORK + _least_ip_work(problem)
    band_share = SECOND if structure.sloped else RARE
    covered = by_lp or (structure.large and bool(others))
    return {
        "dive": Move(lp.dive, MINOR * (by_lp and len(problem.constant) > 1)),
        "reweighting": Move(lp.reweight, MAIN if counting else MINOR),
        "exchange": Move(lp.exchange, (MAIN if by_lp else SECOND) * continuous),
        "dual_band": Move(lp.dual_band, band_share * (not gated), delay),
        "box_band": Move(lp.box_band, BACKUP if covered else SECOND, delay),
    }
