"""The table across k and the tests of fit."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import mixtura as mx

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")

TWO = mx.Mixture("normal", [0.6, 0.4], mean=[0, 4], sd=[1, 0.7])
X = TWO.sample(300)
MATRICES = [np.eye(3) + 0.5, np.diag([1, 2, 0.5])]
SPACE = mx.Mixture.gaussian([1, 1], [[0, 0, 0], [3, 3, 0]], MATRICES)
# Stouffer and Toby's four dilemmas, in Goodman (1974), table 1.
VALUES = pl.DataFrame(list(itertools.product("+-", repeat=4)), list("ABCD"), orient="row")
COUNTS = np.array([42, 23, 6, 25, 6, 24, 7, 38, 1, 4, 1, 6, 2, 9, 2, 20])


def statistics(fit):
    return dict(fit.goodness(2).select("test", "statistic").rows())


def anderson_darling(u):
    u, n = np.sort(u), len(u)
    return -n - np.mean((2 * np.arange(n) + 1) * (np.log(u) + np.log1p(-u[::-1])))


def test_the_table_across_k_is_converged_and_tests_each_size():
    fit = mx.fit(X, k=2)
    table, shares = fit.compare(replicates=19), fit.mixture.predict_proba(X)
    assert table["k"].to_list() == [1, 2, 3]
    np.testing.assert_allclose(
        table["loglik"], [mx.fit(X, k=k).loglik for k in (1, 2, 3)], atol=0.01
    )
    one, two, three = table.to_dicts()
    assert two["entropy"] == pytest.approx(1 - special.entr(shares).sum() / (300 * np.log(2)))
    assert (
        two["sabic"]
        == fit.criterion("sabic")
        == pytest.approx(5 * np.log(302 / 24) - 2 * fit.loglik)
    )
    assert (one["entropy"], one["pvalue"], two["pvalue"]) == (None, None, 0.05)
    assert three["pvalue"] == mx.lrt(X, k=(2, 3), replicates=19).pvalue


def test_the_mean_probabilities_of_each_assigned_class():
    running = X > 3
    fit = mx.fit(mx.Censored.right(np.minimum(X, 3), running), start=TWO)
    laws = stats.norm(fit.mixture.means[:, 0], np.sqrt(fit.mixture.covariances[:, 0, 0]))
    shares = np.where(running[:, None], laws.sf(3), laws.pdf(X[:, None])) * fit.mixture.weights
    shares /= shares.sum(axis=1, keepdims=True)
    members = [shares[shares.argmax(axis=1) == j] for j in range(2)]
    expected = [[j, len(own), *own.mean(axis=0)] for j, own in enumerate(members)]
    np.testing.assert_allclose(fit.classification().rows(), expected, atol=1e-10)


def test_one_column_has_the_textbook_statistics():
    fit = mx.fit(X, k=2)
    expected = {
        "AD": anderson_darling(fit.mixture.cdf(X)),
        "KS": stats.kstest(X, fit.mixture.cdf)[0],
    }
    assert statistics(fit) == pytest.approx(expected)


def test_the_pvalue_of_one_normal_is_that_of_the_published_approximation():
    x = stats.norm.rvs(size=2000, random_state=4)
    _, statistic, pvalue = mx.fit(x, k=1).goodness(1999).row(0)
    # D'Agostino and Stephens (1986), table 4.9, for a statistic above 0.6.
    assert statistic > 0.6
    expected = np.exp(1.2937 - 5.709 * statistic + 0.0186 * statistic**2)
    assert pvalue == pytest.approx(expected, abs=0.02)


def test_goodmans_latent_classes():
    one, two = (mx.fit(VALUES, "categorical", k, weights=COUNTS) for k in (1, 2))
    assert statistics(one)["G2"] == pytest.approx(81.08, abs=0.01)
    assert statistics(one)["X2"] == pytest.approx(104.11, abs=0.01)
    assert statistics(two)["G2"] == pytest.approx(2.72, abs=0.01)
    assert one.goodness(99)["pvalue"][0] == 0.01 and two.goodness(99)["pvalue"][0] > 0.5
    pair = one.pair_residuals(9).filter(first="A", second="B")["residual"].item()
    table = COUNTS.reshape(2, 2, 4).sum(axis=2)
    assert pair == pytest.approx(stats.chi2_contingency(table, correction=False)[0], abs=1e-4)


def test_bins_have_the_textbook_statistics():
    edges = np.r_[-np.inf, np.arange(-2.0, 6), np.inf]
    counts = np.histogram(X, edges)[0]
    fit = mx.fit(mx.Binned(edges[:-1], edges[1:], counts), k=2)
    expected, found = 300 * np.diff(fit.mixture.cdf(edges)), statistics(fit)
    assert found["X2"] == pytest.approx(stats.chisquare(counts, expected)[0])
    assert found["G2"] == pytest.approx(stats.power_divergence(counts, expected, lambda_=0)[0])


@pytest.mark.parametrize("family", ["normal", "lognormal", "student"])
def test_mahalanobis_distances(family):
    z = stats.multivariate_t(shape=MATRICES[0], df=6, seed=0).rvs(200)
    fit = mx.fit(np.exp(z) if family == "lognormal" else z, family, 1, covariance="full")
    model = mx.fit(z, k=1).mixture if family == "lognormal" else fit.mixture
    offsets = z - model.means[0]
    squares = np.sum(offsets * np.linalg.solve(model.covariances[0], offsets.T).T, axis=1)
    u = stats.chi2(3).cdf(squares)
    if family == "student":
        df = fit.table()["df"][0]
        u = stats.f(3, df).cdf(squares * df / (df - 2) / 3)
    assert statistics(fit)["Mahalanobis"] == pytest.approx(anderson_darling(u), rel=1e-4)


def censored(x, random):
    ends = random.uniform(1, 8, len(x))
    return mx.Censored.right(np.minimum(x, ends), x > ends)


def inspected(x, _):
    return mx.Censored(np.floor(2 * x) / 2, np.floor(2 * x) / 2 + 0.5)


@pytest.mark.parametrize(
    "observe",
    [lambda x, _: x, lambda x, _: np.round(2 * x) / 2, censored, inspected],
    ids=["exact", "rounded", "censored", "inspected"],
)
def test_the_level_holds_and_a_wrong_family_is_caught(observe):
    random = np.random.default_rng(0)

    def pvalue(x):
        return mx.fit(observe(x, random), k=2).goodness(39, seed=random)["pvalue"][0]

    assert 0.38 < np.mean([pvalue(TWO.sample(400, seed)) for seed in range(40)]) < 0.64
    assert pvalue(random.exponential(size=800) + np.repeat([0, 4], 400)) <= 0.05


def test_tables_hold_their_level_and_show_a_dependence():
    def pvalues(seed, **options):
        x = SPACE.sample(200, seed)
        x[np.random.default_rng(seed).random(x.shape) < 0.05] = np.nan
        return dict(
            mx.fit(x, k=2, **options).goodness(39, seed=seed).select("test", "pvalue").rows()
        )

    means = pl.DataFrame([pvalues(seed) for seed in range(30)]).mean().row(0)
    assert len(means) == 2 and all(0.35 < mean < 0.67 for mean in means)
    assert pvalues(1, covariance="spherical")["pairs"] <= 0.05


def test_threads_do_not_change_the_result():
    fit = mx.fit(X, k=2)
    assert fit.goodness(50, threads=1).equals(fit.goodness(50, threads=2))
    with pytest.raises(mx.DataError, match="pair residuals need"):
        fit.pair_residuals(2)
