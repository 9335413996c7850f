"""The check of a feed, and the profile behind it, on columns of awkward shapes."""

import numpy as np
import pandas as pd
import pytest

from hspipe.data.encoding import TableEncoder
from hspipe.data.feed import FeedCheck, warn_of
from hspipe.data.profile import NumberProfile, TableProfile
from hspipe.data.scaling import Scaling
from hspipe.errors import FeedWarning


def table(n, seed):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "centred": random.normal(size=n),
            "heavy": random.lognormal(8, 1.5, n),
            "cauchy": random.standard_cauchy(n),
            "mostly 0": random.lognormal(5, 1, n) * (random.random(n) < 0.1),
            "flag": (random.random(n) < 0.05) * 1.0,
            "count": random.poisson(2, n) * 1.0,
            "year": random.integers(2010, 2020, n) * 1.0,
            "with codes": np.where(random.random(n) < 0.01, 999999, random.normal(40, 9, n)),
            "gappy": np.where(random.random(n) < 0.9, np.nan, random.gamma(3, size=n)),
            "rare kinds": [f"k{min(k, 400)}" for k in random.zipf(1.3, n)],
            "gappy kinds": random.choice(["a", "b", None], n, p=[0.1, 0.1, 0.8]),
        }
    )


TRAINING = table(600, 0)
ENCODER = TableEncoder.fit(TRAINING)
CHECK = FeedCheck(ENCODER, TableProfile.of(TRAINING, ENCODER))
WITHOUT_PROFILE = FeedCheck(ENCODER, None, 600, Scaling.fit(ENCODER.transform(TRAINING)))
NUMBERS = list(TRAINING)[:-2]


@pytest.mark.parametrize("size", [1, 5, 30, 1000, 25_000])
def test_ordinary_rows_have_no_fault(size):
    for seed in range(1, 2 + min(2000 // size, 30)):
        rows = table(size, seed)
        assert CHECK.faults(rows) == WITHOUT_PROFILE.faults(rows) == {}


@pytest.mark.parametrize("column", NUMBERS)
def test_the_ends_of_the_training_table_have_no_fault(column):
    ordered = TRAINING.dropna(subset=column).sort_values(column)
    for size in (5, 30):
        assert column not in CHECK.faults(ordered[:size]) | CHECK.faults(ordered[-size:])


@pytest.mark.parametrize("factor", [12, 100, 1 / 12, 1 / 1000])
@pytest.mark.parametrize("column", NUMBERS)
def test_another_unit_is_found(column, factor):
    rows = table(500, 1)
    rows[column] *= factor
    assert list(CHECK.faults(rows)) == [column]


def test_another_unit_in_some_of_the_rows_is_found():
    rows = table(100, 1)
    rows.loc[:29, "year"] *= 100
    assert "in 30% of the rows" in CHECK.faults(rows)["year"]


@pytest.mark.parametrize("column", TRAINING)
def test_a_blank_column_is_found(column):
    rows = table(500, 1).assign(**{column: None})
    assert list(CHECK.faults(rows)) == list(WITHOUT_PROFILE.faults(rows)) == [column]


def test_a_category_that_pandas_reads_as_a_gap_is_no_fault():
    training = pd.DataFrame({"extra": ["None", "Pool", "None", "Shed"] * 50})
    encoder = TableEncoder.fit(training)
    check = FeedCheck(encoder, TableProfile.of(training, encoder))
    assert check.faults(training.replace("None", np.nan)) == {}
    assert list(check.faults(training.assign(extra=np.nan))) == ["extra"]


def test_many_faults_end_in_one_list():
    with pytest.warns(FeedWarning) as caught:
        warn_of({f"c{at}": f"Column c{at}" for at in range(30)}, 1)
    assert (len(caught), "'c29'" in str(caught[-1].message)) == (11, True)


@pytest.mark.parametrize("column", NUMBERS)
def test_the_bins_count_the_training_rows(column):
    values = TRAINING[column].to_numpy()
    profile, known = NumberProfile.of(values), values[~np.isnan(values)]
    counts = np.bincount(np.searchsorted(profile.edges, known, "right"))
    assert (tuple(counts), profile.gaps) == (profile.counts, np.isnan(values).sum())
    assert 2 <= len(counts) <= 10
    assert counts.min() > 0


def test_the_bins_of_different_values_are_deciles():
    assert NumberProfile.of(TRAINING["heavy"].to_numpy()).counts == (60,) * 10
