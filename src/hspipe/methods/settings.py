"""The settings of the five methods."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hspipe.errors import InputError, require_choice, require_count, require_number
from hspipe.methods.own_rules import BandRule, record_of

METHODS = ("full_mip", "pip", "isa_pip", "idsa", "idsa_pip")
MOVES = (
    "evolution", "dive", "reweighting", "smoothing", "exchange", "walk", "dual_band", "full_ip",
    "swap", "subsets", "growth", "relocation",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class MethodSettings:
    """A method with its settings. docs/method.md maps the paper's symbols to these names.

    Parameters
    ----------
    name : {"full_mip", "pip", "isa_pip", "idsa", "idsa_pip"}, default="idsa_pip"
    epsilons : tuple of float, default=(1e-2, 1e-3, 1e-4, 1e-5)
        One round for each, in decreasing order. `full_mip` and `pip` use the last alone.
    band_rule : {"adaptive", "quantile"} or BandRule, default="adaptive"
        "adaptive" frees about `band_size` terms inside a box; "quantile" is the paper's rule.
    moves : sequence of str or None, default=None
        The heuristics that may be used, in the start and between partial IPs: any of "evolution",
        "dive", "reweighting", "smoothing", "exchange", "walk", "dual_band", "full_ip", "swap",
        "subsets", "growth" and "relocation".
        None allows all, and () or "none" leaves only the method's own IPs.
    band_size : int, default=40
        Terms freed in the first subproblem of the adaptive rule.
    box_share : float, default=0.015
        The first half-width of the adaptive rule's box, as a share of each variable's range.
    band_share, band_share_min, band_share_max, band_share_step : float
        The quantile rule's first share of freed terms (0.4), its floor (0.3), its ceiling (0.75)
        and its change (0.1).
    max_iterations : int, default=100
        Subproblems in one run of PIP.
    max_stalled : int, default=6
        Subproblems in a row without gain that end a run of PIP.
    piece_choice : {"first", "random", "all"}, default="random"
        How decomposition picks among the pieces within `piece_tolerance` (1e-9) of the best.
        "all" tries up to `max_piece_choices` (8) combinations in each round.
    proximal_weight : float, default=0.0
        Subtracts ``proximal_weight / 2 * ||x - x_round||²`` in each subproblem.
    step_tolerance : float or None, default=None
        Stop once a round moves the point by no more than this.
    infeasibility_penalty : float, default=1e4
        The price of a unit of constraint violation, while the incumbent is infeasible.
    work_limit : float or None, default=None
        The total solver work, in units of about a second on one core, counted from simplex
        iterations and model sizes. None leaves it to the problem: see docs/method.md.
    node_limit, stall_nodes : int or None, default=None
        Branch-and-bound nodes for each subproblem: in all, and since its last gain.
        The adaptive rule takes None for `node_limit` as 50 in a box, and 500 without one.
    subproblem_seconds, stall_seconds : float or None, default=None
        The same two limits in seconds. With these a seed no longer fixes the result.
    """

    name: str = "idsa_pip"
    epsilons: tuple[float, ...] = (1e-2, 1e-3, 1e-4, 1e-5)
    band_rule: str | BandRule = "adaptive"
    moves: tuple[str, ...] | None = None
    band_size: int = 40
    box_share: float = 0.015
    band_share: float = 0.4
    band_share_min: float = 0.3
    band_share_max: float = 0.75
    band_share_step: float = 0.1
    max_iterations: int = 100
    max_stalled: int = 6
    piece_choice: str = "random"
    piece_tolerance: float = 1e-9
    max_piece_choices: int = 8
    proximal_weight: float = 0.0
    step_tolerance: float | None = None
    infeasibility_penalty: float = 1e4
    work_limit: float | None = None
    node_limit: int | None = None
    stall_nodes: int | None = None
    subproblem_seconds: float | None = None
    stall_seconds: float | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.name, METHODS)
        _require_band_rule(self.band_rule)
        object.__setattr__(self, "moves", _listed_moves(self.moves))
        require_choice("piece_choice", self.piece_choice, ("first", "random", "all"))
        object.__setattr__(self, "epsilons", tuple(self.epsilons))
        for epsilon in self.epsilons:
            require_number("Each of epsilons", epsilon, above=0)
        if not self.epsilons or any(a < b for a, b in pairwise(self.epsilons)):
            raise InputError(f"epsilons must be a decreasing sequence, not {self.epsilons}.")
        for name in ("band_size", "max_iterations", "max_stalled", "max_piece_choices"):
            require_count(name, getattr(self, name))
        for name in ("box_share", "band_share", "band_share_min", "band_share_max"):
            require_number(name, getattr(self, name), above=0, most=1)
        for name in ("band_share_step", "piece_tolerance", "proximal_weight"):
            require_number(name, getattr(self, name), least=0)
        require_number("infeasibility_penalty", self.infeasibility_penalty, above=0)
        for name in ("node_limit", "stall_nodes"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        for name in ("step_tolerance", "work_limit", "subproblem_seconds", "stall_seconds"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), least=0)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"band_rule": record_of(self.band_rule)}

    def allows(self, *moves: str) -> bool:
        """Whether any of these heuristics may be used."""
        return self.moves is None or any(move in self.moves for move in moves)

    @property
    def decomposes(self) -> bool:
        return self.name in ("idsa", "idsa_pip")

    @property
    def uses_bands(self) -> bool:
        return self.name in ("pip", "isa_pip", "idsa_pip")

    @property
    def is_adaptive(self) -> bool:
        return self.uses_bands and self.band_rule == "adaptive"

    @property
    def persists(self) -> bool:
        """Whether moves other than the paper's may be made. Its proximal steps must stay short."""
        free = not self.proximal_weight and self.step_tolerance is None
        return self.is_adaptive and self.decomposes and free

    @property
    def schedule(self) -> tuple[float, ...]:
        return self.epsilons[-1:] if self.name in ("full_mip", "pip") else self.epsilons


def _require_band_rule(rule: object) -> None:
    if isinstance(rule, str):
        require_choice("band_rule", rule, ("adaptive", "quantile"))
    elif isinstance(rule, type):
        raise InputError(f"band_rule takes an object, not its class: write {rule.__name__}().")
    elif not callable(getattr(rule, "free", None)):
        raise InputError(
            "band_rule must be 'adaptive', 'quantile' or an object with a method free(state), not"
            f" {rule!r:.60}."
        )


def _listed_moves(moves: object) -> tuple[str, ...] | None:
    if moves is None:
        return None
    if isinstance(moves, str):
        moves = () if moves == "none" else (moves,)
    if not isinstance(moves, Iterable):
        raise InputError(f"moves must be a list of names, 'none' or None, not {moves!r}.")
    listed = list(moves)
    for move in listed:
        require_choice("move", move, MOVES)
    return tuple(move for move in MOVES if move in listed)


def method_settings(method: str | MethodSettings) -> MethodSettings:
    if isinstance(method, MethodSettings):
        return method
    if not isinstance(method, str):
        raise InputError(f"method must be a name or a MethodSettings, not {method!r}.")
    return MethodSettings(name=method)
