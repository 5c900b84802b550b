"""Fits to bins, censored values and truncated samples."""

import numpy as np
import pytest
from scipy import stats

import mixtura as mx
from reference import assert_at_maximum, loglik, probabilities

LIVES = mx.Mixture("weibull", weights=[0.35, 0.65], shape=[1.3, 6], scale=[3, 12])
COUNTS = mx.Mixture("poisson", weights=[0.5, 0.5], mean=[2, 11])


def binned_loglik(lower, upper, counts):
    filled = counts > 0
    return lambda saved: counts[filled] @ np.log(probabilities(saved, lower, upper)[filled])


def censored_loglik(lower, upper):
    exact = lower == upper
    rest = binned_loglik(lower, upper, 1.0 * ~exact)
    return lambda saved: rest(saved) + (loglik(saved, lower[exact]) if exact.any() else 0)


@pytest.mark.parametrize("bins", [9, 120])
@pytest.mark.parametrize("family", ["normal", "lognormal", "weibull", "gamma", "gumbel"])
def test_bins_with_open_ends_a_gap_and_fractions(family, bins):
    edges = np.r_[-np.inf, np.linspace(1, 4, bins - 1) ** 2, np.inf]
    counts = 0.7 * np.histogram(LIVES.sample(5000), edges)[0]
    lower, upper, counts = (np.delete(values, 5) for values in (edges[:-1], edges[1:], counts))
    fit = mx.fit(mx.Binned(lower, upper, counts), family, k=2)
    assert_at_maximum(fit, binned_loglik(lower, upper, counts))


def test_k_is_chosen_whatever_the_total_count():
    edges = np.linspace(0, 20, 41)
    shares = np.diff(LIVES.cdf(edges))
    for total in (2e3, 2e9):
        fit = mx.fit(mx.Binned.from_edges(edges, total * shares), "weibull")
        np.testing.assert_allclose(fit.table()["shape"], [1.3, 6], rtol=0.02)


def test_a_bin_far_in_the_tail_keeps_its_precision():
    lower, upper = np.array([-9.0, -1, 0, 1, 60]), np.array([-1.0, 0, 1, 9, 61])
    counts = np.array([1e7, 2e7, 2e7, 1e7, 1])
    fit = mx.fit(mx.Binned(lower, upper, counts), k=1)
    law = stats.norm(fit.table()["mean"][0], fit.table()["sd"][0])
    near = counts[:4] @ np.log(law.cdf(upper[:4]) - law.cdf(lower[:4]))
    assert fit.loglik - near == pytest.approx(law.logsf(60), abs=1e-4)


def test_numpy_bins_of_counts_hold_their_lower_edge():
    x = COUNTS.sample(2000)
    counts, edges = np.histogram(x, np.arange(x.max() + 3))
    binned = mx.fit(mx.Binned.from_edges(edges, counts), "poisson", k=2)
    assert binned.loglik == pytest.approx(mx.fit(x, "poisson", k=2).loglik, abs=0.005)


@pytest.mark.parametrize("covariance", ["full", "diag"])
def test_a_histogram_in_two_columns(covariance):
    leaning = [[[1, 0.6], [0.6, 1]], [[1, -0.5], [-0.5, 0.8]]]
    leaning = leaning if covariance == "full" else leaning * np.eye(2)
    x = mx.Mixture.gaussian([0.4, 0.6], [[0, 0], [4, 1]], leaning).sample(20_000)
    counts, edges = np.histogramdd(x, (9, 7))
    fit = mx.fit(mx.Binned.from_edges(edges, counts), k=2, covariance=covariance)
    mixture, corners = fit.mixture, np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    cdf = sum(w * stats.multivariate_normal(m, c).cdf(corners) for w, m, c in parts)
    boxes = np.diff(np.diff(cdf, axis=0), axis=1)[counts > 0]
    assert fit.loglik == pytest.approx(counts[counts > 0] @ np.log(boxes), abs=0.01)
    unbinned = mx.fit(x, k=2, covariance=covariance).mixture
    np.testing.assert_allclose(mixture.covariances, unbinned.covariances, atol=0.06)


def test_bins_limit_the_number_of_components():
    bins = mx.Binned.from_edges([-np.inf, 1, 2, 3, 4, np.inf], [5, 40, 12, 35, 8])
    assert mx.fit(bins).k == 1
    with pytest.raises(mx.DataError, match="5 bins can determine only 4"):
        mx.fit(bins, k=2)


@pytest.mark.parametrize("n", [400, 5000])
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_every_kind_of_censoring_together(family, n):
    rng = np.random.default_rng(n)
    life, end, kind = LIVES.sample(n), rng.uniform(6, 25, n), rng.integers(0, 3, n)
    lower, upper = (
        np.where(kind == 1, np.floor(life), life),
        np.where(kind == 1, np.ceil(life), life),
    )
    lower[life < 0.5], upper[life < 0.5] = -np.inf, 0.5
    lower[life > end], upper[life > end] = end[life > end], np.inf
    fit = mx.fit(mx.Censored(lower, upper), family, k=2)
    assert_at_maximum(fit, censored_loglik(lower, upper))


def test_heavy_censoring_matches_scipy():
    life = np.random.default_rng(1).weibull(2, 30_000) * 1000
    time, running = np.minimum(life, 45).round(), life > 45
    table = mx.fit(mx.Censored.right(time, running), "weibull", k=1, tol=1e-7).table()
    peer = stats.weibull_min.fit(
        stats.CensoredData.right_censored(time, running), 2, floc=0, scale=900
    )
    assert running.mean() > 0.99
    assert (table["shape"][0], table["scale"][0]) == pytest.approx((peer[0], peer[2]), rel=2e-3)


def test_censored_weights_are_repeated_rows():
    time, running = LIVES.sample(200).clip(max=12), LIVES.sample(200) > 12
    counts = np.arange(200) % 4
    weighted = mx.fit(mx.Censored.right(time, running), "weibull", k=2, weights=counts)
    repeated = mx.fit(
        mx.Censored.right(time.repeat(counts), running.repeat(counts)), "weibull", k=2
    )
    assert weighted.bic == pytest.approx(repeated.bic, abs=0.01)


def test_nothing_observed_to_fail():
    with pytest.raises(mx.DataError, match="nothing was observed to fail"):
        mx.fit(mx.Censored.right([3, 5, 8], [True] * 3), "weibull")


@pytest.mark.parametrize(
    ("truth", "family", "limits", "window"),
    [(LIVES, "weibull", (1, 13), (1, 13)), (COUNTS, "poisson", (1, None), (0, np.inf))],
)
def test_truncated_points(truth, family, limits, window):
    x = truth.sample(2000)
    x = x[(x > window[0]) & (x <= window[1])]
    fit = mx.fit(x, family, k=2, truncation=limits)
    assert_at_maximum(fit, lambda m: loglik(m, x) - len(x) * np.log(probabilities(m, *window)))


def test_truncated_bins():
    counts, edges = np.histogram(LIVES.sample(20_000), np.arange(1, 14.0))
    fit = mx.fit(mx.Binned.from_edges(edges, counts), "weibull", k=2, truncation=(1, 13))
    inside = binned_loglik(edges[:-1], edges[1:], counts)
    assert_at_maximum(fit, lambda m: inside(m) - counts.sum() * np.log(probabilities(m, 1, 13)))


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: [2, 3, 9, 4], {"truncation": (0, 5)}, "row 2.*truncation"),
        (lambda: mx.Binned([0, 1, 2], [1, 2, 6], [3, 4, 5]), {"truncation": (0, 5)}, "row 2"),
        (lambda: mx.Binned([-2, 0, 1], [0, 1, 2], [3, 4, 5]), {"family": "gamma"}, "row 0"),
        (lambda: mx.Binned([0, 1, 2], [1, 2, 3], [0, 9, 0]), {}, "one bin"),
        (lambda: np.eye(3), {"start": LIVES}, "start has 1 column"),
    ],
)
def test_refusals_name_the_row(make, options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.fit(make(), **options)
