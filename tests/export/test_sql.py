"""The exported query gives what `predict` gives, on real engines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sqlglot
from sqlglot import exp

import hspipe as hs
from hspipe.classifiers.model_file import read
from hspipe.cli import main
from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn
from hspipe.errors import InputError
from hspipe.export.description import describe
from hspipe.export.dialects import DIALECTS
from hspipe.export.sql import to_sql
from hspipe.families.calibration import LeafTable
from hspipe.families.overrides import Comparison, Override
from tests.export.engines import ENGINES
from tests.export.random_models import (
    CARD,
    RELEASES,
    SEEDS,
    assert_same,
    random_case,
    released_cases,
    tree_on,
)

engines = pytest.mark.parametrize("dialect", ENGINES)


def query(model, dialect, table="loans"):
    return to_sql(describe(model), dialect, table)[0].decode()


def check(model, rows, dialect):
    found = ENGINES[dialect](query(model, dialect), rows)
    assert list(found.columns[: rows.shape[1]]) == list(rows.columns)
    assert_same(found.iloc[:, rows.shape[1] :].T.to_numpy().tolist(), model, rows)
    return found


@engines
@pytest.mark.parametrize("seed", SEEDS)
def test_random_models_on_awkward_tables(dialect, seed):
    check(*random_case(seed), dialect)


@engines
def test_the_files_of_every_release(dialect):
    for model, rows in released_cases():
        assert "no probabilities" in query(model, dialect)
        check(model, rows, dialect)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_gets_one_select_that_keeps_names_and_categories_as_text(dialect):
    for seed in (3, 7):
        description = describe(random_case(seed)[0])
        (parsed,) = sqlglot.parse(to_sql(description, dialect, "loans")[0].decode(), dialect)
        assert isinstance(parsed, exp.Select)
        assert parsed.expressions[1].alias == "prediction"
        read_columns = {each.name for each in parsed.find_all(exp.Column) if each.table == "t"}
        assert read_columns - {"*"} == {each.name for each in description.inputs}


@engines
def test_columns_of_other_types(dialect):
    columns = (
        NumberColumn("narrow", 0), NumberColumn("whole", 0), NumberColumn("flag", 0),
        CategoryColumn("code", ("01", "2"), "2"),
        CategoryColumn("truth", ("False", "True"), "True"),
    )  # fmt: skip
    rows = pd.DataFrame({
        "narrow": np.array([0.7, 0.6], np.float32), "whole": [3, 2], "flag": [True, False],
        "code": [1.0, 2.0], "truth": [True, False],
    })  # fmt: skip
    splits = [(0, 0.7), (1, 2.5), (2, 1), (3, 1), (6, 1)]
    for feature, edge in splits[dialect == "sqlite" :]:  # which has no 4-byte floats
        model = tree_on(columns, [[*np.eye(7)[feature], -edge]], [0, 1])
        assert check(model, rows, dialect)["prediction"].tolist() == ["lost", "late"]


@pytest.mark.parametrize(
    ("dialect", "gap"),
    [("sqlite", "''"), ("duckdb", "'NaN'::DOUBLE"), ("postgres", "'NaN'::FLOAT")],
)
def test_an_engines_other_kind_of_gap_is_missing(dialect, gap):
    model = tree_on((NumberColumn("x", -5),), [[1, 1]], [0, 1])
    text = f"WITH odd AS (SELECT {gap} AS x) {query(model, dialect, 'odd')}"
    found = ENGINES[dialect](text, pd.DataFrame({"id": [0]}))
    assert found["prediction"].tolist() == [model.classes[0]]


@engines
def test_the_deepest_tree_and_a_very_long_sum(dialect):
    random = np.random.default_rng(0)
    # Only SQLite limits the depth of an expression.
    for width, leaves in [(3, 64), (1010, 2)][: 1 + (dialect == "sqlite")]:
        columns = tuple(NumberColumn(f"c{at}", 0) for at in range(width))
        planes = random.normal(size=(leaves - 1, width + 1))
        model = tree_on(columns, planes, np.arange(leaves) % 2)
        if leaves > 2:
            model = replace(model, calibration=LeafTable(random.dirichlet([1, 1, 1], leaves)))
        rows = pd.DataFrame(random.normal(size=(4, width)), columns=model.reader.names)
        check(model, rows, dialect)


def test_a_model_with_no_rule_for_gaps_predicts_nothing_for_one():
    model = read(RELEASES / "08eb187/models/save_unnamed.json")
    rows = pd.DataFrame([[1.0, 2.0], [np.nan, np.nan]], columns=model.reader.names)
    found = ENGINES["sqlite"](query(model, "sqlite"), rows)["prediction"].tolist()
    assert found == [model.predict(rows.to_numpy()[:1])[0], None]


def test_a_retuned_tree_has_shifts_and_no_promise():
    model = tree_on((NumberColumn("x", 0),), [[1, 0]], [0, 1])
    rows = pd.DataFrame({"x": [-1.0, 1.0, 2.0, 3.0]})
    found = check(replace(model, shifts=(4.0, 0.0, 0.0)), rows, "sqlite")
    assert found["prediction"].tolist() == ["late", "late", "late", "lost"]


def test_a_result_gives_way_to_a_column_of_its_name():
    model = tree_on((NumberColumn("Prediction", 0),), [[1, 0]], [0, 1])
    found = check(model, pd.DataFrame({"Prediction": [-1.0, 1.0]}), "duckdb")
    assert list(found.columns) == ["Prediction", "prediction_2"]
    assert "called 'prediction_2'" in query(model, "duckdb")


def test_an_edited_model_has_no_probability_and_a_control_character_is_refused():
    model, _ = random_case(0)
    assert not any("probability" in name for name in describe(replace(model, edited=True)).outputs)
    model = tree_on((CategoryColumn("c", ("a", "b"), "a"),), [[1, 0, -1]], [0, 1])
    override = Override((Comparison("c", "in", ("x\x00",)),), model.classes[0])
    with pytest.raises(InputError, match="control character"):
        describe(replace(model, overrides=(override,)))


@pytest.mark.parametrize(
    ("dialect", "given", "written"),
    [
        ("postgres", "Risk.Loans", '"risk"."loans"'),
        ("postgres", 'risk."My.Loans"', '"risk"."My.Loans"'),
        ("postgres", "my loans", '"my loans"'),
        ("sqlite", "order", '"order"'),
        ("sqlite", 'a"; DROP TABLE b', '"a""; DROP TABLE b"'),
        ("snowflake", "loans", '"LOANS"'),
        ("tsql", "dbo.[Loans]", "[dbo].[Loans]"),
        ("bigquery", "my-project.risk.loans", "`my-project`.`risk`.`loans`"),
        ("bigquery", "`my-project.risk.loans`", "`my-project`.`risk`.`loans`"),
    ],
)
def test_a_table_is_named_as_in_its_dialect(dialect, given, written):
    model = tree_on((NumberColumn("x", 0),), [[1, 0]], [0, 1])
    assert f"FROM {written} AS t" in query(model, dialect, given)


def test_the_output_says_where_a_collation_may_differ():
    for dialect in ("mysql", "tsql"):
        assert "collation" in query(read(CARD), dialect).partition("SELECT")[0]


def test_the_command_exports_a_fitted_card(tmp_path, capsys):
    table = pd.read_csv(RELEASES / "train.csv")
    card = hs.ScorecardClassifier(
        max_pairs=0, search_effort=0.2, overrides={"income < 20": False},
        scale={"points": 600, "odds": 50, "double": 20},
    ).fit(table[["income", "debt", "city"]], table["outcome"] == "repaid")  # fmt: skip
    card.save(path := tmp_path / "card.json")
    flags = ["export", str(path), "--dialect", "SQLite", "--table", "loans"]
    assert main([*flags, "--to", "sql"]) == main([*flags, "--out", f"{tmp_path}/card.sql"]) == 0
    text = capsys.readouterr().out
    assert text == (tmp_path / "card.sql").read_text("utf-8")
    rows = pd.read_csv(RELEASES / "new.csv")
    found = ENGINES["sqlite"](text, rows)
    assert list(found.columns) == [*rows.columns, "prediction", "points", "probability"]
    assert found["prediction"].tolist() == card.predict(rows).tolist()
    assert found["points"].tolist() == card.points(rows).tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "Name the format"),
        ("--to sql --table t", "needs --dialect"),
        ("--to sql --dialect sqlite", "needs --table"),
        ("--to sql --dialect postgress --table t", "'postgres'"),
        ("--to sql --dialect sqlite --table t --out model.pmml", "cannot end in .pmml"),
        ("--to pmml --table t", "are for --to sql"),
        ("--to xlsx", "needs a file"),
    ],
)
def test_bad_flags_get_one_line(flags, cause, capsys):
    assert main(["export", str(CARD), *flags.split()]) == 2
    assert cause in capsys.readouterr().err
