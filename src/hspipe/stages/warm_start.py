"""Check the input, and find the model from which the method starts.

A problem's start is only chosen here. Its search is part of the solve, whose work it shares.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from hspipe.classifiers.results import SolveResult
from hspipe.config.recipe import build_recipe, recipe_at
from hspipe.config.settings import Config
from hspipe.errors import Stopped, require_number
from hspipe.families.registry import FAMILIES
from hspipe.files import read_json, write_json
from hspipe.fitting.inputs import Inputs, prepare
from hspipe.fitting.procedure import find_start, fit
from hspipe.fitting.recipe import Recipe
from hspipe.fitting.start import Start
from hspipe.jobs.stopping import interruptible, stop_on_signals
from hspipe.methods.settings import MethodSettings
from hspipe.modelling.certification import Sample, require_promisable
from hspipe.modelling.solving import HEURISTIC, PLAIN, SolvePlan
from hspipe.stages import ARTIFACTS, UNFINISHED
from hspipe.stages.fold import TEST, TRAINING
from hspipe.stages.standardize import Prepared, PreparedFold, stored_prepared
from hspipe.stages.stated import StatedProblem

_STARTS = ARTIFACTS / "starts.json"


def inputs_of(prepared: Prepared, config: Config, recipe: Recipe | None = None) -> Inputs:
    X, y = prepared.as_read(TRAINING)
    # With calibration rows, the fit learns a scaling that leaves them out.
    scaling = None if config.model.holds_out else prepared.scaling
    recipe, groups = recipe or build_recipe(config, y), prepared.groups(TRAINING)
    structure, weight = prepared.structure(TRAINING), prepared.sample_weight(TRAINING)
    return prepare(
        X, y, recipe, weight, scaling, groups, encoder=prepared.encoder, structure=structure
    )


def frontier_recipes(prepared: Prepared, config: Config) -> Callable[[float], Recipe]:
    """Return the recipe for each bound. Without one, the objective may have no class to name."""
    y = prepared.as_read(TRAINING)[1]
    return partial(recipe_at, config.frontier, build_recipe(config, y), np.unique(y))


def check(prepared: PreparedFold, config: Config) -> None:
    """Raise what this stage and the next would raise for bad input, without solving."""
    if isinstance(prepared, StatedProblem):
        return _check_problem(prepared, config)
    if not config.frontier.floors:
        inputs_of(prepared, config)
    for floor in config.frontier.floors:
        inputs_of(prepared, config, frontier_recipes(prepared, config)(floor))


def _check_problem(stated: StatedProblem, config: Config) -> None:
    require_number("search_effort", config.search_effort, above=0)
    limits = config.time_limit, config.seed, config.search_effort
    SolvePlan.checked(config.method, config.solver, *limits, False, None, config.n_jobs)
    if config.problem.confidence is not None:
        require_promisable(Sample(stated.problem._task, len(stated.rows(TRAINING))))
    if len(tested := stated.rows(TEST)):
        stated.on(tested)


def problem_start(config: Config) -> str:
    return PLAIN if config.start == PLAIN else HEURISTIC


def warm_start(prepared: Prepared, config: Config) -> Start:
    return find_start(inputs_of(prepared, config))


def on_disk(config: Config) -> None:
    config = replace(config, method=MethodSettings())  # one start serves every method
    folds, starts = stored_prepared(config), dict[int, object]()
    for prepared in folds:
        check(prepared, config)
    with stop_on_signals() as stop, stop.watching():
        for prepared in [] if config.frontier.floors else folds:  # a frontier makes its own
            if isinstance(prepared, StatedProblem):
                starts[prepared.fold.number] = problem_start(config)
                continue
            with interruptible():
                start = warm_start(prepared, config)
            if stop.requested:
                model = fit(inputs_of(prepared, config), replace(start, stop_reason="interrupted"))
                SolveResult.of(prepared.for_its_table(model)).save_model(UNFINISHED)
                raise Stopped(f"Stopped. The best model so far is in {UNFINISHED}")
            starts[prepared.fold.number] = start.to_dict()
    write_json(_STARTS, starts)


def stored_starts(config: Config) -> Mapping[int, Start | str]:
    if config.problem.is_stated:
        return {int(fold): start for fold, start in read_json(_STARTS).items()}
    family = FAMILIES[config.model.name]
    return {int(fold): Start.from_dict(start, family) for fold, start in read_json(_STARTS).items()}
