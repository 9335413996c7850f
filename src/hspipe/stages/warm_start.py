"""Check the input, and find the model from which the method starts."""

from dataclasses import replace

from hspipe.classifiers.results import SolveResult
from hspipe.config.recipe import build_recipe, recipe_at
from hspipe.config.settings import Config
from hspipe.errors import Stopped
from hspipe.families.registry import FAMILIES
from hspipe.files import read_json, write_json
from hspipe.fitting.inputs import Inputs, prepare
from hspipe.fitting.procedure import find_start, fit
from hspipe.fitting.recipe import Recipe
from hspipe.fitting.start import Start
from hspipe.jobs.stopping import interruptible, stop_on_signals
from hspipe.methods.settings import MethodSettings
from hspipe.stages import ARTIFACTS, UNFINISHED
from hspipe.stages.fold import TRAINING
from hspipe.stages.standardize import Prepared, stored_prepared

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


def check(prepared: Prepared, config: Config) -> None:
    """Raise what this stage and the next would raise for bad input, without solving."""
    inputs = inputs_of(prepared, config)
    for floor in config.frontier.floors:
        recipe = recipe_at(config.frontier, inputs.recipe, inputs.classes, floor)
        inputs_of(prepared, config, recipe)


def warm_start(prepared: Prepared, config: Config) -> Start:
    return find_start(inputs_of(prepared, config))


def on_disk(config: Config) -> None:
    config = replace(config, method=MethodSettings())  # one start serves every method
    folds, starts = stored_prepared(), {}
    for prepared in folds:
        check(prepared, config)
    with stop_on_signals() as stop, stop.watching():
        for prepared in [] if config.frontier.floors else folds:  # a frontier makes its own
            with interruptible():
                start = warm_start(prepared, config)
            if stop.requested:
                model = fit(inputs_of(prepared, config), replace(start, stop_reason="interrupted"))
                SolveResult.of(prepared.for_its_table(model)).save_model(UNFINISHED)
                raise Stopped(f"Stopped. The best model so far is in {UNFINISHED}")
            starts[prepared.fold.number] = start.to_dict()
    write_json(_STARTS, starts)


def stored_starts(config: Config) -> dict[int, Start]:
    family = FAMILIES[config.model.name]
    return {int(fold): Start.from_dict(start, family) for fold, start in read_json(_STARTS).items()}
