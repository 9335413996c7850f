"""The exported PMML gives what `predict` gives, in the evaluator pypmml."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from hspipe.classifiers.lost_points import lost_points
from hspipe.classifiers.model_file import read
from hspipe.cli import main
from hspipe.data.categories import CategoryColumn
from hspipe.export.description import describe
from hspipe.export.pmml import to_pmml
from tests.export.engines import cells, required
from tests.export.random_models import (
    CARD,
    RELEASES,
    SEEDS,
    assert_same,
    random_case,
    released_cases,
    tree_on,
)


@pytest.fixture(scope="module")
def evaluate():
    java = required("HSPIPE_TEST_JAVA")
    from pypmml import Model, PMMLContext

    PMMLContext.getOrCreate(java_path=java, java_opts=["-XX:TieredStopAtLevel=1", "-Xmx1g"])

    def run(content, rows):
        # Its own way with frames rounds the numbers, and guesses the results' types.
        given = json.dumps({"columns": list(rows.columns), "data": cells(rows)})
        found = json.loads(Model.fromString(content.decode()).predict(given))
        return pd.DataFrame(found["data"], columns=found["columns"], dtype=object)

    yield run
    Model.close()


def check(evaluate, model, rows):
    description = describe(model)
    found = evaluate(to_pmml(description)[0], rows)
    assert_same([found[name].tolist() for name in description.outputs], model, rows)
    if model.overrides:
        first = model.parted(model.numeric(rows))[1]
        words = [*(each.words({}) for each in model.overrides), None]
        assert found["override"].tolist() == [words[at] for at in first]
    if description.rule.card is not None:
        reasons = lost_points(model, model.numeric(rows), 100).query("points_lost > 0")
        codes = found.filter(regex=r"^reason \d$").to_numpy()
        for row, own in reasons.groupby("row"):  # evaluators order equal losses in their own way
            losses = dict(zip(own["column"] + ": " + own["band"], own["points_lost"], strict=True))
            given = [losses.get(code) for code in codes[row][: len(own)]]
            assert given == own["points_lost"].tolist()[:4]


@pytest.mark.parametrize("seed", SEEDS)
def test_random_models_on_awkward_tables(evaluate, seed):
    check(evaluate, *random_case(seed))


def test_an_override_that_no_row_can_meet_keeps_its_field(evaluate):
    model, rows = random_case(21)
    assert model.overrides
    assert describe(model).override is None
    check(evaluate, model, rows)


def test_the_files_of_every_release(evaluate):
    for model, rows in released_cases():
        check(evaluate, model, rows)


def test_a_column_of_very_many_categories(evaluate):
    categories = tuple(f"K{at}" for at in range(300))
    weights = np.random.default_rng(0).normal(size=301)
    model = tree_on((CategoryColumn("c", categories, "K7"),), [weights], [0, 1])
    check(evaluate, model, pd.DataFrame({"c": [*categories, "k250", "new", None]}))


def test_a_model_with_no_rule_for_gaps_predicts_nothing_for_one(evaluate):
    model = read(RELEASES / "08eb187/models/save_unnamed.json")
    rows = pd.DataFrame([[1.0, 2.0], [np.nan, np.nan]], columns=model.reader.names)
    model = replace(model, classes=model.classes.astype(str))  # pypmml's integers have no null
    found = evaluate(to_pmml(describe(model))[0], rows)["prediction"].tolist()
    assert found == [model.predict(rows.to_numpy()[:1])[0], None]


def test_the_command_writes_a_card_as_a_scorecard_with_reason_codes(tmp_path):
    assert main(["export", str(CARD), "--out", f"{tmp_path}/card.pmml"]) == 0
    root = ElementTree.parse(tmp_path / "card.pmml").getroot()
    assert (root.tag, root.get("version")) == ("{http://www.dmg.org/PMML-4_4}PMML", "4.4")
    tables = root.findall("{*}Scorecard/{*}Characteristics/{*}Characteristic")
    assert [each.get("name") for each in tables] == [p.name for p in read(CARD).view.body.parts]
    assert tables[1][1].attrib == {"partialScore": "0", "reasonCode": "income: under 69"}
