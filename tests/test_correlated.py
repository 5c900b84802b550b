"""Correlated normal components, and missing cells."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

import mixtura as mx
from reference import assert_at_maximum, assert_exact, loglik

pytestmark = pytest.mark.filterwarnings("ignore:the spread of component")


def clouds(seed, k, d):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(k, d, d)) / np.sqrt(d)
    covariances = roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(d)
    return mx.Mixture.gaussian(rng.dirichlet([8] * k), rng.normal(0, 6, (k, d)), covariances)


@pytest.mark.parametrize("d", range(2, 17))
def test_the_density_matches_scipy_in_any_number_of_columns(d):
    mixture = clouds(d, 3, d)
    x = mixture.sample(301)
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    expected = sum(w * multivariate_normal(mean, cov).pdf(x) for w, mean, cov in parts)
    np.testing.assert_allclose(mixture.logpdf(x), np.log(expected), rtol=1e-11)


@pytest.mark.parametrize(("k", "d", "n"), [(9, 2, 40_000), (5, 3, 9000), (4, 7, 20_000)])
def test_the_generating_mixture_is_found(k, d, n):
    truth = clouds(d, k, d)
    x = truth.sample(n)
    fit = mx.fit(x)
    assert fit.k == k
    assert assert_exact(fit, x) >= mx.fit(x, start=truth).loglik - 0.005


@pytest.mark.parametrize("covariance", ["full", "tied", "diag", "spherical"])
def test_scikit_learn_cannot_improve_the_fit(covariance):
    x = mx.datasets.load("iris").to_numpy()[:, :4].astype(float)
    options = {
        "covariance_type": covariance,
        "tol": 1e-8,
        "reg_covar": 0,
        "max_iter": 500,
        "n_init": 3,
    }
    peer = GaussianMixture(3, random_state=0, **options).fit(x)
    assert mx.fit(x, k=3, covariance=covariance).bic <= peer.bic(x) + 0.01


@pytest.mark.parametrize("covariance", ["full", "tied", "diag"])
def test_the_units_of_a_column_change_no_label(covariance):
    x = clouds(1, 3, 3).sample(400)
    plain, scaled = (
        mx.fit(rows, k=3, covariance=covariance).mixture.predict(rows)
        for rows in (x, x * [3e-9, 1, 7e11])
    )
    np.testing.assert_array_equal(plain, scaled)


def test_auto_finds_a_shared_covariance():
    truth = clouds(2, 3, 3)
    shared = mx.Mixture.gaussian(truth.weights, truth.means, [truth.covariances[0]] * 3)
    fit = mx.fit(shared.sample(900), covariance="auto")
    assert fit.candidates["covariance"].n_unique() == 14
    assert (fit.k, fit.n_params) == (3, 2 + 9 + 6)


@pytest.mark.parametrize("covariance", ["full", "tied", "VVE", "VEV"])
def test_collinear_columns_are_named(covariance):
    x = clouds(3, 2, 2).sample(500)
    x = np.column_stack([x, 2 * x[:, 0] + 1])
    with pytest.warns(mx.MixturaWarning, match='columns "x0", "x2".*collinear'):
        fit = mx.fit(x, k=2, covariance=covariance)
    assert np.isfinite(fit.loglik) and np.linalg.eigvalsh(fit.mixture.covariances).min() > 0


def test_more_columns_than_rows():
    x = np.random.default_rng(4).normal(size=(8, 12))
    with pytest.warns(mx.MixturaWarning, match="simpler covariance"):
        fit = mx.fit(x)
    assert fit.k == 1 and np.isfinite(fit.loglik)


def test_a_thin_direction_on_many_rows_is_kept():
    rng = np.random.default_rng(5)
    x = (
        rng.normal(size=(2000, 1))
        + 9 * rng.integers(0, 2, (2000, 1))
        + rng.normal(0, 1e-4, (2000, 2))
    )
    thinnest = np.linalg.eigvalsh(mx.fit(x, k=2).mixture.covariances)[:, 0]
    np.testing.assert_allclose(np.sqrt(thinnest), 1e-4, rtol=0.1)


def test_a_monotone_gap_has_a_closed_form():
    x = clouds(6, 1, 2).sample(300)
    x[x[:, 0] > np.median(x[:, 0]), 1] = np.nan
    seen = ~np.isnan(x[:, 1])
    slope, intercept = np.polyfit(x[seen, 0], x[seen, 1], 1)
    mixture = mx.fit(x, k=1, tol=1e-9).mixture
    assert mixture.means[0, 1] == pytest.approx(intercept + slope * x[:, 0].mean(), abs=1e-4)
    assert mixture.covariances[0, 0, 1] == pytest.approx(slope * x[:, 0].var(), abs=1e-4)
    assert mixture.impute([[2, np.nan]])[0, 1] == pytest.approx(intercept + 2 * slope, abs=1e-3)


@pytest.mark.parametrize("n", [600, 20_000])
@pytest.mark.parametrize("covariance", ["full", "tied", "diag", "spherical"])
def test_scattered_gaps(covariance, n):
    x = clouds(7, 3, 5).sample(n)
    complete = mx.fit(x, k=3, covariance=covariance).mixture
    x[:, 1:][np.random.default_rng(7).random((n, 4)) < 0.2] = np.nan
    fit = mx.fit(x, k=3, covariance=covariance)
    assert assert_exact(fit, x) >= loglik(complete.to_dict(), x)
    assert fit.mixture.logpdf(x).sum() == pytest.approx(fit.loglik)


@pytest.mark.parametrize(("share", "borrowed"), [(0.1, 0), (0.6, 0.2)])
def test_many_gaps_in_a_row_end_where_textbook_em_stays(share, borrowed):
    """Without complete rows, the covariance borrows a fifth of a row that has no correlations."""
    x, _ = tilted_groups(1, [1500], 30)
    x[np.random.default_rng(2).random(x.shape) < share] = np.nan
    found = mx.fit(x, k=1, tol=1e-7).mixture
    mean, covariance = found.means[0], found.covariances[0]
    filled, unknown = x - mean, np.zeros_like(covariance)
    for row in filled:
        gaps = np.isnan(row)
        across = covariance[np.ix_(~gaps, gaps)]
        slopes = np.linalg.solve(covariance[np.ix_(~gaps, ~gaps)], across)
        row[gaps] = row[~gaps] @ slopes
        unknown[np.ix_(gaps, gaps)] += covariance[np.ix_(gaps, gaps)] - across.T @ slopes
    np.testing.assert_allclose(filled.mean(axis=0), 0, atol=1e-4)
    scatter = filled.T @ filled + unknown + borrowed * np.diag(np.diag(covariance))
    np.testing.assert_allclose(scatter / (len(x) + borrowed), covariance, atol=2e-4)


def test_gaps_in_independent_columns():
    rng = np.random.default_rng(8)
    x = rng.gamma(6, [1, 2], (300, 2)) * rng.choice([1, 4], (300, 1))
    x[np.arange(120), np.arange(120) % 2] = np.nan
    assert_at_maximum(mx.fit(x, "gamma", k=2), lambda saved: loglik(saved, x))
    assert mx.fit(x, "gamma", k=2, missing="drop").n == 180


def test_collinear_columns_add_no_components():
    x = np.random.default_rng(9).normal([0, 5], 1, (500, 2)).reshape(-1, 1)
    assert mx.fit(np.column_stack([x, x])).k == 2


@pytest.mark.parametrize("k", [None, 2])
def test_a_group_too_rare_for_the_sample_is_found(k):
    x = np.random.default_rng(10).normal(size=(100_000, 6))
    x[:40] += 12
    np.testing.assert_allclose(mx.fit(x, k=k).mixture.weights, [0.9996, 0.0004], rtol=1e-6)


@pytest.mark.parametrize(("seed", "k"), [(0, 5), (2, 5), (2, None), (7, 5), (9, 5)])
def test_a_group_within_another_that_the_sample_hides_is_found(seed, k):
    apart = clouds(seed, 5, 8)
    means, covariances = apart.means.copy(), apart.covariances.copy()
    means[4], covariances[4] = means[0] + 0.12, 0.7 * covariances[0] + 0.3 * covariances[4]
    truth = mx.Mixture.gaussian([0.3, 0.25, 0.2, 0.2, 0.05], means, covariances)
    x = truth.sample(60_000, seed=seed)
    fit = mx.fit(x, k=k)
    assert fit.k == 5 and fit.loglik >= mx.fit(x, start=truth).loglik - 0.005


def test_a_column_of_zeros_and_ones_makes_no_spike():
    rng = np.random.default_rng(11)
    x = np.column_stack([rng.normal([0, 6], 1, (500, 2)).ravel(), rng.integers(0, 2, 1000)])
    np.testing.assert_allclose(mx.fit(x).mixture.means, [[0, 0.5], [6, 0.5]], atol=0.15)


def tilted_groups(seed, sizes, d):
    """Groups whose variances run from 1 to 100 along random axes, and their labels."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(len(sizes), d, d)))[0]
    groups = [
        rng.uniform(-20, 20, d) + rng.normal(size=(size, d)) * np.sqrt(np.linspace(1, 100, d)) @ own
        for size, own in zip(sizes, axes, strict=True)
    ]
    return np.vstack(groups), np.repeat(np.arange(len(sizes)), sizes)


@pytest.mark.parametrize("seed", range(3))
def test_a_group_with_no_complete_rows_is_found_and_does_not_flatten(seed):
    x, labels = tilted_groups(seed, [105, 545, 350], 20)
    groups = [x[labels == label] for label in range(3)]
    truth = mx.Mixture.gaussian(
        np.bincount(labels) / len(x),
        [group.mean(axis=0) for group in groups],
        [np.cov(group.T) for group in groups],
    )
    x[np.random.default_rng(seed).random(x.shape) < 0.2] = np.nan
    near = mx.fit(x, start=truth)
    assert near.converged and not near.warnings
    assert 0.3 < np.linalg.eigvalsh(near.mixture.covariances).min() < 3
    assert mx.fit(x, k=range(1, 4), effort="quick").candidates["loglik"][2] > near.loglik - 1


@pytest.mark.parametrize("share", [0.03, 0.3, 0.8])
def test_rows_with_any_gaps_have_scipys_marginal_density(share):
    x, _ = tilted_groups(0, [301], 21)
    mean, covariance = x.mean(axis=0), np.cov(x.T)
    gaps = np.random.default_rng(1).random(x.shape) < share
    gaps[100:140], gaps[:, 0] = gaps[100], False
    due = [
        multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(row[seen])
        for row, seen in zip(x, ~gaps, strict=True)
    ]
    mixture = mx.Mixture.gaussian([1.0], [mean], [covariance])
    np.testing.assert_allclose(mixture.logpdf(np.where(gaps, np.nan, x)), due, rtol=1e-10)
