"""Many independent columns, where EM passes over most rows only a few times."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import mixtura as mx


def chain(seed, n=9000, d=40, k=4):
    """Groups along a line, each of which shares a few rows with its neighbours."""
    rng = np.random.default_rng(seed)
    return rng.normal(1.7 * rng.integers(k, size=(n, 1)), rng.uniform(0.8, 1.2, d), (n, d))


def shades(seed, n=9000, d=200):
    """Rows of any brightness, so that the borders between components move for many steps."""
    rng = np.random.default_rng(seed)
    return rng.normal(rng.exponential(3, (n, 1)), 1, (n, d))


def spreads_of(mixture):
    return np.sqrt(np.diagonal(mixture.covariances, axis1=1, axis2=2))


def em_step(x, row_weights, weights, means, spreads, kind):
    """The log-likelihood of a model, and the model after one step."""
    each = [stats.norm.logpdf(x, *own).sum(axis=1) for own in zip(means, spreads, strict=True)]
    terms = np.transpose(each) + np.log(weights)
    totals = logsumexp(terms, axis=1, keepdims=True)
    shares = (np.exp(terms - totals) * row_weights[:, None]).T
    means = np.array([np.average(x, 0, own) for own in shares])
    pairs = zip(means, shares, strict=True)
    variances = np.array([np.average((x - mean) ** 2, 0, own) for mean, own in pairs])
    if kind == "spherical":
        variances[:] = variances.mean(axis=1, keepdims=True)
    after = shares.sum(axis=1) / shares.sum(), means, np.sqrt(variances)
    return row_weights @ totals[:, 0], after


def assert_em_stays(fit, x, row_weights, kind="diag"):
    found = fit.mixture
    model = found.weights, found.means, spreads_of(found)
    before, model = em_step(x, row_weights, *model, kind)
    assert fit.converged and fit.loglik == pytest.approx(before, abs=1e-5)
    assert em_step(x, row_weights, *model, kind)[0] < before + 0.01


@pytest.mark.parametrize("kind", ["diag", "spherical"])
@pytest.mark.parametrize("rows", [chain, shades])
def test_the_fit_is_where_plain_em_stays(rows, kind):
    x = rows(0)
    assert_em_stays(mx.fit(x, k=4, covariance=kind), x, np.ones(len(x)), kind)


def test_weighted_rows():
    x = shades(1)
    weights = np.random.default_rng(1).integers(1, 9, len(x)).astype(float)
    assert_em_stays(mx.fit(x, k=3, covariance="diag", weights=weights), x, weights)


def test_units_origins_and_threads_change_nothing():
    x = chain(2)
    one, three = (mx.fit(x, k=4, covariance="diag", threads=count) for count in (1, 3))
    assert one.mixture.to_dict() == three.mixture.to_dict()
    far = mx.fit(1e-6 * x + 1, k=4, covariance="diag")
    assert far.loglik + x.size * np.log(1e-6) == pytest.approx(one.loglik, abs=0.01)


def test_a_fit_that_runs_out_of_steps_says_so_and_gives_its_own_likelihood():
    x = shades(3)
    with pytest.warns(mx.MixturaWarning, match="not converged"):
        fit = mx.fit(x, k=6, covariance="diag", max_iter=3)
    assert not fit.converged
    assert fit.loglik == pytest.approx(fit.mixture.logpdf(x).sum(), abs=1e-5)


def test_a_column_that_is_constant_in_one_group_keeps_its_floor():
    x = np.round(3 * chain(4, k=2))
    x[x.mean(axis=1) < 2.5, 0] = 7
    with pytest.warns(mx.MixturaWarning, match="heap"):
        found = mx.fit(x, k=2, covariance="diag").mixture
    assert spreads_of(found)[:, 0].min() == pytest.approx(0.4, rel=0.02)
