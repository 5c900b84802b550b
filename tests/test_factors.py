"""Covariances of a few factors plus a diagonal."""

import numpy as np
import pytest
from scipy import special, stats
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import adjusted_rand_score

import mixtura as mx


def draw(n, d, q, k, seed=0):
    random = np.random.default_rng(seed)
    labels, loadings = random.integers(k, size=n), random.normal(size=(k, q, d))
    x = np.einsum("nq,nqd->nd", random.normal(size=(n, q)), loadings[labels])
    noise = random.normal(size=(n, d)) * random.uniform(0.5, 1.5, d)
    return x + random.normal(size=(k, d))[labels] + noise, labels


@pytest.mark.parametrize(("n", "d", "q"), [(500, 11, 2), (60, 150, 5), (40_000, 3, 1)])
def test_one_component_is_factor_analysis(n, d, q):
    x = draw(n, d, q, 1, seed=2)[0]
    peer = FactorAnalysis(q, tol=1e-7, max_iter=5000, svd_method="lapack").fit(x)
    fit = mx.fit(x, k=1, factors=q, tol=1e-6)
    assert fit.n_params == d * (q + 2) - q * (q - 1) // 2
    assert fit.loglik == pytest.approx(peer.score_samples(x).sum(), abs=0.01)
    np.testing.assert_allclose(fit.mixture.covariances[0], peer.get_covariance(), atol=0.01)


def test_wide_groups_are_found_in_any_units():
    x, labels = draw(450, 90, 3, 3)
    units = 10.0 ** np.linspace(-6, 6, 90)
    fit, scaled = (mx.fit(own, k=3, factors=3) for own in (x, x * units))
    assert adjusted_rand_score(labels, fit.mixture.predict(x)) == 1
    assert scaled.loglik == pytest.approx(fit.loglik, abs=0.01)


def test_the_numbers_of_factors_and_components_are_chosen():
    fit = mx.fit(draw(600, 12, 2, 2)[0], factors="auto")
    assert (fit.k, fit.factors) == (2, 2)


def test_missing_cells_and_conditioning_match_the_full_covariance():
    x = draw(300, 9, 2, 2)[0]
    x[np.random.default_rng(1).random(x.shape) < 0.2] = np.nan
    fit = mx.fit(x, k=2, factors=2)
    model = fit.mixture

    def ln_density(row):
        seen, parts = ~np.isnan(row), zip(model.means, model.covariances, strict=True)
        terms = [
            stats.multivariate_normal.logpdf(row[seen], m[seen], c[seen][:, seen]) for m, c in parts
        ]
        return special.logsumexp(terms, b=model.weights)

    assert fit.loglik == pytest.approx(sum(map(ln_density, x)), abs=1e-7)
    full = mx.Mixture.gaussian(model.weights, model.means, model.covariances)
    np.testing.assert_allclose(model.impute(x), full.impute(x), atol=1e-9)
    ours, expected = (own.condition({"x0": 1.0, "x4": -2.0}) for own in (model, full))
    np.testing.assert_allclose(ours.covariances, expected.covariances, atol=1e-9)
    assert mx.Mixture.from_dict(model.to_dict()) == model


def test_lognormal_columns_are_normal_in_their_logarithms():
    x = draw(400, 7, 2, 1)[0]
    logged, plain = mx.fit(np.exp(x), "lognormal", 1, factors=2), mx.fit(x, k=1, factors=2)
    assert logged.loglik == pytest.approx(plain.loglik - x.sum(), abs=0.01)


@pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")
def test_spare_factors_do_not_buy_a_component_on_a_few_rows():
    x, labels = draw(100, 150, 2, 2)
    assert adjusted_rand_score(labels, mx.fit(x, k=2, factors=8).mixture.predict(x)) == 1
