"""Making histograms and censored data, and handing them to a fit."""

import pickle

import boost_histogram as bh
import numpy as np
import polars as pl
import pytest
from scipy import stats

import mixtura as mx

ROWS = np.random.default_rng(0).normal([0, 5], [1, 2], (2000, 2))
X = ROWS[:, 0]


def test_every_way_to_a_histogram_gives_scipys_likelihood():
    counts, edges = np.histogram(X, np.r_[-np.inf, np.linspace(-2, 2, 9), np.inf])
    forms = [
        mx.Binned(edges[:-1], edges[1:], counts),
        mx.Binned.from_edges(edges, counts),
        mx.Binned.from_edges(counts, edges),
        mx.Binned.from_histogram(bh.Histogram(bh.axis.Regular(8, -2, 2)).fill(X)),
        pickle.loads(pickle.dumps(mx.bin(X, edges))),
    ]
    for binned in forms:
        fit = mx.fit(binned, k=1)
        mass = np.diff(stats.norm.cdf(edges, fit.table()["mean"][0], fit.table()["sd"][0]))
        assert fit.loglik == pytest.approx(counts @ np.log(mass))
        assert len(binned.sample()) == binned.n == 2000


def test_a_grid_in_two_columns():
    counts, edges = np.histogramdd(ROWS, (12, 9))
    binned = mx.bin(pl.DataFrame(ROWS, ["a", "b"]), (12, 9))
    np.testing.assert_array_equal(binned.lower, mx.Binned.from_edges(edges, counts).lower)
    np.testing.assert_array_equal(np.histogramdd(binned.sample(seed=1), edges)[0], counts)
    mixture = mx.fit(binned, k=1, covariance="diag").mixture
    assert mixture.columns == ["a", "b"]
    np.testing.assert_allclose(mixture.means[0], ROWS.mean(axis=0), atol=0.03)


def test_binning_says_what_it_leaves_out():
    with pytest.warns(mx.MixturaWarning, match="2 rows beyond"):
        assert mx.bin([-1, 0, 1, 2, 3], [0, 1, 2]).n == 3


def test_censored_exponential_has_its_closed_form():
    time, censored = pl.Series("hours", [1.0, 4, 2, 9, 9]), [0, 0, 0, 1, 1]
    data = mx.Censored.right(time, censored)
    mixture = mx.fit(pickle.loads(pickle.dumps(data)), "exponential", 1, tol=1e-9).mixture
    assert mixture.columns == ["hours"] and "3 exact, 2 right-censored" in repr(data)
    assert mixture.means[0, 0] == pytest.approx(25 / 3, rel=1e-4)
    assert mx.Censored.left([1, 2], [True, False]).lower.tolist() == [-np.inf, 2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mx.Binned([0, 1], [2, 3], [5, 5]), "row 1.*overlaps"),
        (lambda: mx.Binned.from_edges([0, 1, 2], [5, 5, 5]), "one more edge"),
        (lambda: mx.Binned([0], [1], [2.5]).sample(), "2.5"),
        (lambda: mx.Binned.from_histogram([1, 2]), "boost-histogram"),
        (lambda: mx.bin([1, np.inf]), "cannot be binned"),
        (lambda: mx.Censored([1, 3], [2, 2]), "row 1"),
        (lambda: mx.Censored.right([1, 2], [0, 2]), "row 1: censored is 2"),
        (lambda: mx.Censored.right([1, 2], ["no", "yes"]), "True or 1"),
    ],
)
def test_bad_intervals_are_named(make, message):
    with pytest.raises(mx.DataError, match=message):
        make()


def test_an_integer_axis_holds_its_integers():
    counts = np.random.default_rng(0).poisson(20, 5000)
    histogram = bh.Histogram(bh.axis.Integer(0, 60)).fill(counts)
    for family in ("normal", "poisson"):
        mean = mx.fit(histogram, family, k=1).mixture.means.item()
        assert mean == pytest.approx(counts.mean(), abs=0.01)


def test_a_weighted_histogram_counts_as_its_effective_size():
    weights = np.random.default_rng(0).uniform(10, 90, len(X))
    histogram = bh.Histogram(bh.axis.Regular(20, -5, 5), storage=bh.storage.Weight())
    with pytest.warns(mx.MixturaWarning, match="weights"):
        binned = mx.Binned.from_histogram(histogram.fill(X, weight=weights))
    assert binned.n == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    with pytest.warns(mx.MixturaWarning, match="taken as counts"):
        mx.Binned.from_histogram(bh.Histogram(bh.axis.Regular(20, -5, 5)).fill(X, weight=weights))


def test_nan_in_the_overflow_bin():
    values = np.r_[X, [np.nan] * 30]
    histogram = bh.Histogram(bh.axis.Regular(20, -6, 6)).fill(values)
    with pytest.warns(mx.MixturaWarning, match="30 values in the overflow"):
        mx.Binned.from_histogram(histogram)
    assert mx.Binned.from_histogram(histogram, overflow=False).n == len(X)
    endless = bh.Histogram(bh.axis.Variable([-np.inf, 0, 1, np.inf])).fill(values)
    with pytest.warns(mx.MixturaWarning, match="only NaN"):
        assert mx.Binned.from_histogram(endless).n == len(X)
