"""A fit for each group."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mixtura as mx

RANDOM = np.random.default_rng(0)
FRAME = pl.DataFrame(
    {
        "site": RANDOM.choice(["north", "south", None], 600).tolist(),
        "day": [datetime.date(2020, 1, day) for day in RANDOM.integers(1, 3, 600)],
        "level": RANDOM.normal(size=600) + 6 * RANDOM.integers(0, 2, 600),
    }
)


@pytest.mark.parametrize("form", [pl.DataFrame, lambda frame: pd.DataFrame(frame.to_dict())])
def test_each_group_is_fitted_as_if_alone(form):
    fits = mx.fit_groups(form(FRAME.with_columns(pl.col("day").dt.day())), ["site", "day"], k=2)
    assert list(fits) == [(site, day) for site in ("north", "south", None) for day in (1, 2)]
    for (site, day), rows in FRAME.group_by("site", pl.col("day").dt.day()):
        alone = mx.fit(rows["level"], k=2)
        assert fits[site, day].mixture == alone.mixture
        assert fits[site, day].at(1).loglik == pytest.approx(alone.at(1).loglik)


@pytest.mark.parametrize("order", ["site", "level"])
def test_weights_and_bad_rows_follow_a_group_whether_or_not_it_stands_together(order):
    frame = (
        FRAME.drop_nulls().sort(order).with_columns(pl.col("level").exp(), pl.col("day").dt.day())
    )
    bad = frame["site"].eq("south").arg_true()[7]
    frame[bad, "level"] = -1.0
    with pytest.warns(mx.MixturaWarning):
        fits = mx.fit_groups(frame, "site", "lognormal", 2, weights="day")
    assert f"row {bad}" in fits.errors["south"]
    north = frame.filter(site="north").drop("site")
    assert fits["north"].mixture == mx.fit(north, "lognormal", 2, weights="day").mixture


def test_the_tables_carry_the_keys():
    fits = mx.fit_groups(FRAME, "day", k=1, columns="level")
    expected = FRAME.group_by("day").agg(pl.col("level").mean(), pl.len()).sort("day")
    assert fits.table()["day"].equals(expected["day"])
    np.testing.assert_allclose(fits.table()["mean"], expected["level"])
    assert fits.summary()["n"].to_list() == expected["len"].to_list()
    assert pickle.loads(pickle.dumps(fits)).table().equals(fits.table())


def test_a_bad_group_is_set_aside(tmp_path):
    frame = pl.DataFrame({"family": [1, 2, 3] * 3, "x": [1.5, 4, 2, 2, 4, 3, 4, 4, 7]})
    frame.write_csv(tmp_path / "rows.csv")
    for data in (frame, tmp_path / "rows.csv"):
        with pytest.warns(mx.MixturaWarning) as caught:
            fits = mx.fit_groups(data, "family", k=1)
        assert "1 of 3 groups gave errors" in str(caught[0].message)
        assert list(fits.errors) == [2] and 2 not in fits and "could not be fitted" in repr(fits)
        assert fits.table()["family", "fit_family"].rows() == [(1, "normal"), (3, "normal")]
        with pytest.raises(KeyError, match="no fit"):
            fits[2]


def test_no_group_fits():
    with pytest.warns(mx.MixturaWarning):
        fits = mx.fit_groups({"g": ["a", "b"], "x": [1, 1]}, "g")
    assert len(fits.errors) == 2 and fits.table().is_empty() and fits.summary().is_empty()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    runs=st.lists(st.sampled_from([None, 1, 2, 3]), min_size=1, max_size=8),
    kind=st.sampled_from([pl.Int64, pl.UInt32, pl.Int8, pl.Float64, pl.String]),
)
def test_a_group_may_come_in_several_runs_of_rows(runs, kind):
    keys = pl.Series([key for key in runs for _ in range(5)], dtype=pl.Int64).cast(kind)
    frame = pl.DataFrame({"key": keys, "x": np.sqrt(np.arange(len(keys)))})
    expected = frame.group_by("key").agg(pl.col("x").mean()).sort("key", nulls_last=True)
    table = mx.fit_groups(frame, "key", k=1).table()
    assert table["key"].equals(expected["key"])
    np.testing.assert_allclose(table["mean"], expected["x"])


def test_groups_keep_the_settings_that_their_own_rows_give():
    rng = np.random.default_rng(5)
    counts = [np.r_[trials, rng.binomial(trials, 0.4, 80)] for trials in (6, 15, 6, 9)]
    frame = pl.DataFrame({"lot": np.repeat(np.arange(4), 81), "x": np.concatenate(counts)})
    fits = mx.fit_groups(frame, "lot", "binomial", 1, threads=1)
    for lot, x in enumerate(counts):
        expected = stats.binom.logpmf(x, x[0], x.mean() / x[0]).sum()
        assert fits[lot].loglik == pytest.approx(expected, abs=1e-6)
