import re

import pytest

from hspipe.escaping import for_csv, for_file_name, for_plot, for_terminal


def test_control_characters_are_spelt_out():
    assert for_terminal("é\x1b[2J\n\u202e") == r"é\x1b[2J\n\u202e"


def test_plot_labels_hold_no_mathematics_and_keep_both_ends():
    assert for_plot("$5 to $10") == r"\$5 to \$10"
    assert for_plot("abcdefghijkl", width=9) == "abcde…jkl"


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\tx"])
def test_formulas_get_an_apostrophe(cell):
    assert for_csv(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["-1", "+0.5", "-", "+", "<=50K", "a=b", ""])
def test_other_cells_stay_as_they_are(cell):
    assert for_csv(cell) == cell


def test_file_names_are_plain_and_distinct():
    texts = ["good", "Good", "gööd", "../good", "con", "", "承認", "拒否", "x" * 300]
    names = [for_file_name(text) for text in texts]
    assert names[0] == "good"
    assert len(set(names) - {"con"}) == len(texts)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,70}", name) for name in names)
