import inspect
from dataclasses import replace

import pytest
from omegaconf import OmegaConf

import hspipe as hs
from hspipe.config.compose import compose_settings, load_config
from hspipe.config.folders import CONF
from hspipe.config.params import read_params
from hspipe.config.recipe import build_recipe
from hspipe.config.settings import Config, DataConfig
from hspipe.data.datasets import NAMES
from hspipe.errors import InputError
from hspipe.methods.settings import METHODS
from tests.stages.support import ROOT

FILE = ["data=file", "data.path=a.csv", "data.target=y"]


def test_conf_has_the_schemas_defaults():
    assert load_config(["data=wine"]) == Config(data=DataConfig(name="wine"))


@pytest.mark.parametrize("model", ["score", "tree"])
def test_a_users_file_gets_the_librarys_defaults_and_no_floors(model):
    recipe = build_recipe(load_config([*FILE, f"model={model}"]), ["a", "b"])
    parameters = inspect.signature(
        {"score": hs.ScoreClassifier, "tree": hs.TreeClassifier}[model]
    ).parameters
    expected = {name: parameter.default for name, parameter in parameters.items()}
    expected["method"] = hs.MethodSettings(name=expected["method"])
    expected["solver"] = hs.SolverSettings(expected["solver"])
    assert recipe.parameters == {**expected, "on_infeasible": "warn"}


def test_params_yaml_is_up_to_date():
    assert read_params(ROOT / "params.yaml") == load_config(), "run `make params`"


def test_each_data_set_and_method_is_a_choice():
    for name in NAMES:
        assert OmegaConf.load(CONF / "data" / f"{name}.yaml") == {"name": name}
    assert load_config(["data=score/vehi"]).data.name == "score/vehi"
    for name in METHODS:
        assert load_config([f"method={name}"]).method == replace(Config().method, name=name)


@pytest.mark.parametrize(
    ("overrides", "key", "value"),
    [
        (["folds=holdout"], "folds.scheme", "holdout"),
        (["folds=none"], "folds.scheme", "none"),
        (["model=tree"], "start", "cart"),
        (["start=search"], "start", "search"),
        (["solver=gurobi", "+solver.options.MIPFocus=1"], "solver.options.MIPFocus", 1),
        (["tracking=none"], "tracking.enabled", False),
        (["experiment=frontier"], "model.min_precision", None),
        (["model.min_precision={right:0.8}"], "model.min_precision", {"right": 0.8}),
        (["model.min_precision=très bon=0.9, b=1"], "model.min_precision", "très bon=0.9, b=1"),
        (["data.path=l'été (2).csv"], "data.path", "l'été (2).csv"),
        (["data.target=weight(kg)"], "data.target", "weight(kg)"),
        (["data.target=1.50"], "data.target", "1.50"),
    ],
)
def test_overrides(overrides, key, value):
    assert OmegaConf.select(compose_settings(overrides), key) == value


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("solver=cplex", "Unknown solver 'cplex'. Choose from: gurobi, highs."),
        ("metod=pip", "Unknown setting 'metod'. Did you mean 'method'?"),
        ("confidence=0.9", "Did you mean 'model.confidence'?"),
        ("+model.colour=red", "Unknown setting 'model.colour'."),
        ("seed=abc", "Bad value for seed"),
        ("seed=1,2", "add -m"),
        ("method.band_size=0", "band_size must be a whole number"),
        ("folds.only=5", "folds.only must be a whole number from 1 to 4"),
        ("data=file", "needs data.path=FILE and data.target=COLUMN"),
        ("data.path=a.csv", "need data=file"),
        ("experiment=frontier", "needs frontier.target_class"),
        ("two words", "KEY=VALUE"),
    ],
)
def test_bad_settings_get_one_line(override, message):
    with pytest.raises(InputError) as raised:
        load_config([override])
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)
