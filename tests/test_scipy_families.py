"""SciPy distributions as families."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mixtura as mx


def logistics():
    return mx.Mixture(stats.logistic, weights=[0.6, 0.4], loc=[0, 9], scale=[1, 0.5])


def test_values_are_those_of_scipy():
    mixture, x = logistics(), np.linspace(-30, 40, 301)
    for name in ("pdf", "cdf", "sf"):
        function = getattr(stats.logistic, name)
        expected = 0.6 * function(x, 0, 1) + 0.4 * function(x, 9, 0.5)
        np.testing.assert_allclose(getattr(mixture, name)(x), expected, rtol=1e-10)
    assert stats.kstest(mixture.sample(300), mixture.cdf).pvalue > 0.001
    assert mixture.means.ravel().tolist() == [0, 9]


@pytest.mark.parametrize(
    "name, fixed, parameters",
    [
        ("skewnorm", {}, ("a", "loc", "scale")),
        ("genextreme", {}, ("c", "loc", "scale")),
        ("t", {"df": 4}, ("loc", "scale")),
        ("fisk", {}, ("c", "scale")),
        ("fisk", {"loc": 5}, ("c", "scale")),
        ("genpareto", {}, ("c", "scale")),
        ("pareto", {}, ("b",)),
        ("beta", {}, ("a", "b")),
        ("nbinom", {}, ("n", "p")),
        ("betabinom", {"n": 10}, ("a", "b")),
    ],
)
def test_what_is_fitted(name, fixed, parameters):
    family = mx.Family(f"scipy.{name}", **fixed)
    assert family.parameters == parameters
    assert family == mx.Family(family.name, fixed=fixed) == pickle.loads(pickle.dumps(family))


def test_saving_and_pickling(tmp_path):
    frozen = mx.Mixture(stats.t(4), weights=[1, 1], loc=[0, 3], scale=2)
    assert frozen.to_dict()["components"][0]["marginals"] == [
        {"family": "scipy.t", "df": 4.0, "fixed": "df", "loc": 0.0, "scale": 2.0}
    ]
    assert frozen.table()["df"].to_list() == [4, 4] and "df" in repr(frozen)
    for mixture in (logistics(), frozen, mx.Mixture(stats.zipf, a=3.5)):
        mixture.save(tmp_path / "model.json")
        assert mx.load(tmp_path / "model.json") == mixture == pickle.loads(pickle.dumps(mixture))


@pytest.mark.parametrize(
    "name, settings, message",
    [
        ("scipy.kstest", {}, "no family"),
        ("scipy.binom", {}, "whole number"),
        ("scipy.uniform", {}, "no parameter to fit"),
        ("scipy.t", {"nu": 3}, "df, loc, scale"),
        ("scipy.t", {"df": -1}, "no valid parameters"),
        ("custom.Unknown", {}, "user's own"),
    ],
)
def test_refusals(name, settings, message):
    with pytest.raises(mx.DataError, match=message):
        mx.Family(name, **settings)


class Brittle(type(stats.logistic)):
    def _logpdf(self, x):
        raise ZeroDivisionError("in the density")


def test_an_exception_reaches_the_caller():
    mixture = mx.Mixture(Brittle(name="brittle"), loc=0, scale=1)
    with pytest.raises(ZeroDivisionError, match="in the density"):
        mixture.pdf([0.0, 1.0])
    assert mixture.cdf([0.0]) == pytest.approx([0.5])
    with pytest.raises(ZeroDivisionError, match="in the density"):
        mx.fit(np.arange(50.0), Brittle(name="brittle"), k=1)


@pytest.mark.parametrize(
    "distribution, name, truths",
    [
        (stats.gumbel_r, "gumbel", [stats.gumbel_r(0, 1), stats.gumbel_r(9, 0.5)]),
        (stats.weibull_min, "weibull", [stats.weibull_min(2), stats.weibull_min(9, scale=6)]),
        (stats.poisson, "poisson", [stats.poisson(2), stats.poisson(15)]),
    ],
)
def test_a_fit_matches_the_built_in_family(distribution, name, truths):
    rng = np.random.default_rng(0)
    x = np.concatenate([truth.rvs(100, random_state=rng) for truth in truths])
    found, expected = mx.fit(x, distribution, k=2), mx.fit(x, name, k=2)
    assert found.converged and found.n_params == expected.n_params
    assert found.loglik == pytest.approx(expected.loglik, abs=0.01)
    np.testing.assert_allclose(found.mixture.means, expected.mixture.means, rtol=0.02)


def test_a_binned_fit_matches_the_built_in_family():
    bins = mx.Binned.from_edges([-np.inf, 0, 1, 2, 4, np.inf], [5, 30, 40, 20, 5])
    expected = mx.fit(bins, "gumbel", k=1).loglik
    assert mx.fit(bins, stats.gumbel_r, k=1).loglik == pytest.approx(expected, abs=0.01)


def test_a_density_must_add_up_to_one():
    class Doubled(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * stats.norm.pdf(x)

    class Halved(stats.rv_discrete):
        def _pmf(self, k, rate):
            return stats.poisson.pmf(k, rate) / 2

    angles = np.random.default_rng(0).vonmises(1, 4, 300)
    kappa, mean, _ = stats.vonmises.fit(angles, fscale=1)
    best = stats.vonmises(kappa, mean).logpdf(angles).sum()
    assert mx.fit(angles, stats.vonmises, k=1).loglik == pytest.approx(best, abs=1e-3)
    for family, total in [(Doubled(), "2"), (Halved(), "0.5"), (stats.vonmises(4), "far more")]:
        with pytest.raises(mx.DataError, match=f"adds up to {total}"):
            mx.fit(angles, family)
    with pytest.raises(mx.DataError, match="use the family 'vonmises'"):
        mx.Family("scipy.vonmises")


@pytest.mark.skipif(not hasattr(stats, "Logistic"), reason="this SciPy lacks the newer classes")
def test_the_newer_classes():
    class Rayleigh:
        __make_distribution_version__ = "1.16.0"

        @property
        def parameters(self):
            return {"s": (0, np.inf)}

        support = (0, np.inf)

        def pdf(self, x, s):
            return x / s**2 * np.exp(-0.5 * (x / s) ** 2)

        def cdf(self, x, s):
            return -np.expm1(-0.5 * (x / s) ** 2)

    x = np.random.default_rng(0).gamma(4, size=100)
    for new, old in [
        (stats.Normal, "normal"),
        (stats.Uniform, "uniform"),
        (stats.Logistic, stats.logistic),
        (stats.make_distribution(stats.gamma), "gamma"),
        (stats.make_distribution(stats.t)(df=4), stats.t(4)),
        (stats.make_distribution(Rayleigh()), stats.rayleigh),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
    ]:
        ours, theirs = mx.fit(x, new, k=1), mx.fit(x, old, k=1)
        assert ours.loglik == pytest.approx(theirs.loglik, abs=0.01)
        assert ours.n_params == theirs.n_params
