"""Files of SAS, Stata and SPSS give the table that their own programs show."""

import datetime
import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from hspipe.data import limits
from hspipe.data.tables import read_table
from hspipe.errors import InputError

# loans.sas7bdat holds this table too. The ReadStat program wrote it, with the dates as text.
LOANS = pd.DataFrame(
    {
        "amount": [1250.5, 0, np.nan, -7],
        "city": ["Zürich", "Köln", "", ""],
        "opened": [datetime.date(2024, 1, day) for day in (1, 2, 3, 4)],
        "y": ["good", "bad", "good", "bad"],
    }
)
CODED = pd.DataFrame({"home": [1, 2, np.nan, 1], "age": [30.0, 99, 41, 52], "y": [0.0, 1, 0, 1]})
LABELS = {"home": {1: "own", 2: "rent"}, "age": {99: "refused"}, "y": {0: "good", 1: "bad"}}


@pytest.fixture
def saved(tmp_path):
    def saved(form, frame=LOANS, **options):
        if form.endswith("sas7bdat"):
            content = bytearray(Path(__file__).with_name("loans.sas7bdat").read_bytes())
            if form == "sas7bdat":  # ReadStat understates the size of the block of names
                content[content.index(b"amount") - 28] += 12
            return bytes(content)
        if form == "old stata":
            frame = frame.assign(opened=pd.to_datetime(frame["opened"]))
            frame.to_stata(tmp_path / "saved", write_index=False, convert_dates={"opened": "td"})
            return (tmp_path / "saved").read_bytes()
        write, own = {
            "xport 5": (pyreadstat.write_xport, {"file_format_version": 5}),
            "xport 8": (pyreadstat.write_xport, {"file_format_version": 8}),
            "stata": (pyreadstat.write_dta, {}),
            "spss": (pyreadstat.write_sav, {}),
            "compressed spss": (pyreadstat.write_sav, {"compress": True}),
        }[form]
        write(frame, tmp_path / "saved", **own, **options)
        return (tmp_path / "saved").read_bytes()

    return saved


FORMS = ["sas7bdat", "xport 5", "xport 8", "stata", "old stata", "spss", "compressed spss"]
FORMS += ["ReadStat's sas7bdat"]


@pytest.mark.parametrize("form", FORMS)
def test_numbers_text_gaps_and_dates_come_out_as_in_a_csv_file(train, saved, form):
    clean, model = train(LOANS.to_csv(index=False)), train(saved(form))
    assert model.table.digest == clean.table.digest
    assert "Set aside as dates or times: 'opened'" in model.notices
    assert str(read_table(model.path).cells["opened"][1]) == "2024-01-01"
    assert clean.features(saved(form)) == clean.features(gzip.compress(saved(form))) == clean.X


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_short_or_too_long_gets_one_line(train, saved, form, monkeypatch):
    content = saved(form)
    for end in (40, len(content) // 2 + 1, len(content) - 61):
        with pytest.raises(InputError, match=r"^The \w+ file is damaged[^\n]*$"):
            train(content[:end])
    monkeypatch.setattr(limits, "ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows"):
        train(content)


def test_blank_cells_at_the_end_of_a_transport_file_lose_no_row(train, saved):
    frame = pd.DataFrame({"x": [3.0, 1, 4, 9], "note": ["sixteen letters!", "", "", ""]})
    model = train(saved("xport 5", frame.assign(y=[0.0, 1, 0, 1])))
    assert model.columns["x"] == [3, 1, 4, 9]


def test_a_transport_file_has_one_table_in_any_encoding(train, saved):
    content = saved("xport 5")
    western = content.replace("ü".encode() + b"rich", b"\xfcrich ").replace(
        "öln".encode(), b"\xf6ln "
    )
    assert train(western).columns["city"][:2] == ["Zürich", "Köln"]
    with pytest.raises(InputError, match="several tables"):
        train(content + content[240:])


@pytest.mark.parametrize("form", ["stata", "spss"])
def test_value_labels_name_the_categories_and_leave_measurements_alone(train, saved, form):
    content = saved(form, CODED, variable_value_labels=LABELS)
    model = train(content)
    assert model.encoder.feature_names == ["home = own", "home = rent", "home is missing", "age"]
    assert model.table.labels.tolist() == ["good", "bad", "good", "bad"]
    assert "'99 = refused'" in model.notices
    # Alone, this row's age has a label and its home has none.
    odd = saved(form, pd.DataFrame({"home": [3.0, 2], "age": 99.0}), variable_value_labels=LABELS)
    assert model.features(odd) == [[0, 0, 0, 99], [0, 1, 0, 99]]
    assert train(content, numeric=("home",)).columns["home"][:2] == [1, 2]
    by_codes = train(CODED.to_csv(index=False))
    assert by_codes.features(content) == by_codes.X


def test_statas_shared_labels_and_short_floats(train):
    frame = pd.DataFrame({"home": [1, 2, 3], "rate": np.float32([0.1, 0.7, 0.3]), "y": [0, 1, 0]})
    labels, content = {"home": {1: "own", 2: "other", 3: "other"}, "y": LABELS["y"]}, io.BytesIO()
    frame.to_stata(content, write_index=False, value_labels=labels)
    model = train(content.getvalue())
    assert model.columns == {"home": ["own", "other", "other"], "rate": [0.1, 0.7, 0.3]}
    assert model.table.labels.tolist() == ["good", "bad", "good"]


@pytest.mark.parametrize(
    ("form", "code", "declared"),
    [
        ("spss", 99, {"missing_ranges": {"age": [99]}}),
        ("stata", "a", {"missing_user_values": {"age": ["a"]}}),
    ],
)
def test_declared_missing_values_are_missing(train, saved, form, code, declared):
    model = train(saved(form, CODED.assign(age=[30, code, 41, 52]), **declared))
    np.testing.assert_array_equal(model.columns["age"], [30, np.nan, 41, 52])


def test_only_spss_and_rarer_forms_need_the_extra(train, saved, monkeypatch):
    content, others = saved("spss"), [saved(form) for form in ("sas7bdat", "xport 5", "stata")]
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert [len(train(other).X) for other in others] == [4, 4, 4]
    with pytest.raises(InputError, match=r"pip install 'hspipe\[spss\]'"):
        train(content)
