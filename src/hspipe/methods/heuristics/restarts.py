"""Several searches in one solve: side by side on one incumbent, and then from random points.

Each has its own random stream and solver process. They exchange points only after fixed amounts of
work, in a fixed order, so a seed and a number of jobs give one result.
"""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.first_point import nearest
from hspipe.methods.heuristics.turns import LeadingTurns, Turns
from hspipe.methods.state import SolveState
from hspipe.milp.solve import one_process


class ParallelSearch:
    """The work of all searches is charged to the leading one's run."""

    def __init__(self, lead: LeadingTurns, random: np.random.Generator) -> None:
        self.lead, self.run, self.random = lead, lead.run, random
        self.plan = replace(lead.plan, finds_start=False)

    def __enter__(self) -> "ParallelSearch":
        self._stack, others = ExitStack(), self.plan.n_jobs - 1
        self._contexts = [self._stack.enter_context(_own_process()) for _ in range(others)]
        self._pool = self._stack.enter_context(ThreadPoolExecutor(max(others, 1), "hspipe-search"))
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def improve(self, limit: float) -> None:
        """Make moves from the incumbent, until they stall or the work reaches `limit`."""
        run, lead = self.run, self.lead
        others = [self._search(run.fork(run.best.x)) for _ in self._contexts]
        while run.work < limit and not (run.over or run.solved_in_full or lead.has_ended):
            for other in others:
                other.run.shrink_to(run.epsilon)
                other.run.adopt(run)
            self._advance([lead, *others], limit)

    def restart(self, limit: float) -> bool:
        """Search from random points. Return whether enough of them matched the incumbent."""
        run, agreed = self.run, 0
        searches: list[Turns] = []
        while run.work < limit and not run.over and agreed < tuning.AGREEING_RESTARTS:
            searches += [self._restarted() for _ in range(self.plan.n_jobs - len(searches))]
            before = run.best.evaluation
            self._advance(searches, limit)
            agreeing = [search for search in searches if self._agrees(search)]
            agreed = len(agreeing) + (0 if run.has_gained(before) else agreed)
            searches = [each for each in searches if each not in agreeing and not each.stalled]
        return agreed >= tuning.AGREEING_RESTARTS

    def _agrees(self, search: Turns) -> bool:
        """The search that holds the record is no second opinion."""
        run = self.run
        is_level = run.best.evaluation.feasible and not run.has_gained(search.seen)
        return is_level and run.best is not search.run.best

    def _advance(self, searches: Sequence[Turns], limit: float) -> None:
        """Give each the same work. The first runs in this thread, where listeners are called."""
        run = self.run
        work = min(tuning.EXCHANGE_WORK * self.plan.effort, (limit - run.work) / len(searches))
        began = [search.run.work for search in searches]
        jobs = [partial(each.advance, each.run.work + work) for each in searches]
        try:
            self._perform(jobs, searches)
        finally:
            for search, before in zip(searches, began, strict=True):
                if search.run is not run:
                    run.absorb(search.run, search.run.work - before)

    def _perform(self, jobs: Sequence[Callable[[], None]], searches: Sequence[Turns]) -> None:
        pairs = zip(self._contexts, jobs[1:], strict=True)
        futures = [self._pool.submit(context.run, job) for context, job in pairs]
        try:
            jobs[0]()
            for future in futures if not searches[0].run.interrupted else []:
                future.result()
        finally:  # after Ctrl-C or an error, the others end with their present move
            for search, future in zip(searches[1:], futures, strict=True):
                search.run.interrupted |= not future.done()
            wait(futures)

    def _search(self, run: SolveState) -> Turns:
        return Turns(run, self.random.spawn(1)[0], self.plan, leading=False)

    def _restarted(self) -> Turns:
        run, domain = self.run, self.run.normal_form().domain
        bounded = np.isfinite(domain.lower) & np.isfinite(domain.upper)
        ends = (np.where(bounded, side, domain.origin) for side in (domain.lower, domain.upper))
        x = nearest(domain, run.task.settled(self.random.uniform(*ends)), run.call_solver).x
        run.work += 1e-3
        return self._search(run.fork(run.history[0].x if x is None else x))


@contextmanager
def _own_process() -> Iterator[contextvars.Context]:
    """Yield a context whose jobs all go to one solver process, from whichever thread runs it."""
    context, stack = contextvars.copy_context(), ExitStack()
    context.run(stack.enter_context, one_process())
    try:
        yield context
    finally:
        context.run(stack.close)
