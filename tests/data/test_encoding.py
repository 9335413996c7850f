import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from hspipe.data import limits
from hspipe.data.encoding import TableEncoder
from hspipe.data.labelled import Origin
from hspipe.errors import InputError

TRAINING = pd.DataFrame(
    {
        "unit price": [1.0, 2.0, 9.0, None],
        "colour": ["red", "blue", "red", "red"],
        "same": 5.0,
        "day": pd.date_range("2024-01-01", periods=4),
    }
)
ORIGIN = Origin(("y", *TRAINING), "y", missing=("-999",))
ENCODER = TableEncoder.fit(TRAINING, origin=ORIGIN)


def categories(*values):
    return TableEncoder.fit(pd.DataFrame({"c": pd.Series(values, dtype=object)}))


def test_training_rows_decide_the_features():
    assert ENCODER.feature_names == ["unit price", "colour = blue", "colour = red"]
    assert ENCODER.notices == ("Set aside as constant: 'same'.", "Set aside as dates: 'day'.")
    assert "same" in TableEncoder.fit(TRAINING, keep_constant=True).feature_names


def test_later_rows_are_matched_by_name_and_filled_from_training():
    later = pd.DataFrame(
        {"extra": 0, "Colour ": ["BLUE", "green", "?"], "UNIT_PRICE": ["1,5", "?", "-999"]}
    )
    X, notices = ENCODER.encode(later)
    assert X.tolist() == [[1.5, 1, 0], [2, 0, 0], [2, 0, 1]]
    assert "filled 2 missing values with 2" in notices[0]
    assert "'green', in 1 row, did not occur in training" in notices[2]


def test_missing_text_that_training_saw_is_a_category_of_its_own():
    encoder = categories("a", "a", None)
    assert encoder.feature_names == ["c = a", "c is missing"]
    assert encoder.transform(pd.DataFrame({"c": ["NA", None]})).tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize(
    "values", [("01", "02"), ("1.50", "2.0"), ("FALSE", "TRUE"), ("Full", "None"), ("EU", "NA")]
)
def test_categories_survive_being_read_by_pandas(values):
    frame = pd.read_csv(io.StringIO("c,d\n{},0\n{},0\n".format(*values)))
    assert categories(*values).transform(frame).tolist() == [[1, 0], [0, 1]]


def test_a_number_that_two_categories_spell_is_refused():
    encoder = categories("01", "1")
    assert encoder.transform(pd.DataFrame({"c": ["1", "01"]})).tolist() == [[0, 1], [1, 0]]
    with pytest.raises(InputError, match="may be any of the categories '01', '1'"):
        encoder.transform(pd.DataFrame({"c": [1]}))


@pytest.mark.parametrize("row", [["a", 3, "red", 5, ""], [3, "red", 5, ""], [3, "red"]])
def test_rows_with_no_names_follow_the_training_table(row):
    assert ENCODER.transform([row]).tolist() == [[3, 0, 1]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"unit price": [1], "color": ["red"]}), "'colour'. Did you mean 'color'"),
        (pd.DataFrame({"unit price": [np.inf], "colour": ["red"]}), "Row 0 .* 'inf'"),
        (pd.DataFrame({"unit price": [1], "Colour": ["a"], "COLOUR": ["b"]}), "Cannot tell"),
        ([[1, 2, 3]], "3 columns, but the model needs 2 or 4 or 5"),
    ],
)
def test_data_that_does_not_fit_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        ENCODER.transform(data)


def test_one_column_never_stands_in_for_its_namesake():
    encoder = TableEncoder.fit(pd.DataFrame({"x": [1, 2], "X": [3, 4]}))
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'X'"):
        encoder.transform(pd.DataFrame({"x": [1]}))


def test_an_encoder_survives_json_and_damage_is_noticed():
    stored = json.loads(json.dumps(ENCODER.to_dict()))
    assert TableEncoder.from_dict(stored) == ENCODER
    stored["columns"][1]["fill"] = "green"
    with pytest.raises(InputError, match="damaged"):
        TableEncoder.from_dict(stored)


@pytest.mark.parametrize("limit", ["CATEGORIES", "FEATURES", "ENCODED_CELLS"])
def test_too_wide_an_encoding_is_refused(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="more than 1 "):
        TableEncoder.fit(TRAINING[["colour"]]).transform(TRAINING)


def test_a_column_with_too_many_categories_is_set_aside():
    frame = pd.DataFrame({"first": [f"name{n % 1100}" for n in range(2400)], "x": range(2400)})
    encoder = TableEncoder.fit(frame)
    assert encoder.feature_names == ["x"]
    assert encoder.notices == ("Set aside as having more than 1,000 categories: 'first'.",)


TYPED = pd.DataFrame(
    {
        "count": pd.array([1, None, 3, 3], dtype="Int64"),
        "share": pd.array([0.5, 1.5, None, 2.5], dtype="float64[pyarrow]"),
        "boxed": pd.Series([Decimal("1.5"), None, Decimal(2), Decimal(4)], dtype=object),
        "flag": pd.array([True, False, None, True], dtype="boolean"),
        "grade": pd.Categorical([2, 1, 2, 2], categories=[3, 2, 1]),
        "word": pd.array(["a", None, " b", "a"], dtype="string"),
        7: pd.Series([True, 1, "1", "x"], dtype=object),
        "wait": pd.to_timedelta([1, 2, 3, 4], unit="D"),
        "born": pd.date_range("2000-01-01", periods=4).date,
    }
)


def test_a_frame_is_taken_with_the_types_that_it_has():
    encoder = TableEncoder.fit(TYPED)
    found = dict(zip(encoder.feature_names, encoder.transform(TYPED).T.tolist(), strict=True))
    assert found == {
        "count": [1, 3, 3, 3],
        "share": [0.5, 1.5, 1.5, 2.5],
        "boxed": [1.5, 2, 2, 4],
        "flag = False": [0, 1, 0, 0],
        "flag = True": [1, 0, 0, 1],
        "flag is missing": [0, 0, 1, 0],
        "grade = 1": [0, 1, 0, 0],
        "grade = 2": [1, 0, 1, 1],
        "word = a": [1, 0, 0, 1],
        "word = b": [0, 0, 1, 0],
        "word is missing": [0, 1, 0, 0],
        "7 = 1": [0, 1, 1, 0],
        "7 = True": [1, 0, 0, 0],
        "7 = x": [0, 0, 0, 1],
    }
    assert encoder.notices == ("Set aside as dates: 'wait', 'born'.",)
    assert encoder.transform(TYPED.iloc[:0]).shape == (0, 14)


@pytest.mark.parametrize("dtype", [object, "string"])
def test_text_with_many_values_is_read_as_in_a_file(dtype):
    frame = pd.DataFrame(
        {
            "rate": [" ", *(f"{n}%" for n in range(1, 20))],
            "client": [f"C{n}" for n in range(20)],
            "day": [f"2024-01-{n + 1:02}" for n in range(20)],
        },
        dtype=dtype,
    )
    encoder = TableEncoder.fit(frame)
    assert encoder.transform(frame)[:3].tolist() == [[0.1], [0.01], [0.02]]
    assert encoder.transform(pd.DataFrame({"rate": [0.22]})).tolist() == [[0.22]]
    with pytest.raises(InputError, match=r"'rate' holds '22'.*percentages.*Convert"):
        encoder.transform(pd.DataFrame({"rate": ["22"]}))


def test_without_filling_what_is_missing_stays_missing():
    later = pd.DataFrame({"unit price": [None, -999, 4], "colour": [None, "?", "blue"]})
    X, notices = ENCODER.encode(later, fill=False)
    np.testing.assert_array_equal(X, [[np.nan, 0, 0], [np.nan, 0, 0], [4, 1, 0]])
    assert notices == []
    gap = pd.DataFrame({"c": [None]})
    assert categories("a", "a", None).transform(gap, fill=False).tolist() == [[0, 1]]
