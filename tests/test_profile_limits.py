"""Limits on quantiles and survival by profile likelihood, and modes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal, special, stats

import mixtura as mx

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")

DUE = stats.chi2(1).ppf(0.95)
FANS = mx.datasets.load("fans")
HOURS, RUNNING = FANS["hours"].to_numpy(), FANS["running"].to_numpy() == 1
TWO = mx.Mixture("normal", [0.6, 0.4], mean=[0, 3], sd=[1, 0.7])


def weibull_deviance(fit, time, share):
    def loss(shape):
        law = stats.weibull_min(shape, scale=time / (-np.log1p(-share)) ** (1 / shape))
        return -np.where(RUNNING, law.logsf(HOURS), law.logpdf(HOURS)).sum()

    return 2 * (fit.loglik + optimize.minimize_scalar(loss, bounds=(0.1, 9)).fun)


def test_one_weibull_under_heavy_censoring():
    fit = mx.fit(mx.Censored.right(HOURS, RUNNING), "weibull", 1)
    for share, _, *limits in fit.quantiles([1e-6, 0.1, 0.9]).rows():
        assert [weibull_deviance(fit, own, share) for own in limits] == pytest.approx(
            [DUE] * 2, abs=0.01
        )
    for time, _, *limits in fit.survival([100, 8000, 30_000]).rows():
        assert [weibull_deviance(fit, time, 1 - own) for own in limits] == pytest.approx(
            [DUE] * 2, abs=0.01
        )
    assert fit.survival([0, np.inf]).drop("time").rows() == [(1, 1, 1), (0, 0, 0)]


@pytest.mark.parametrize("covariance", ["full", "tied"])
def test_two_normals_against_a_constrained_optimiser(covariance):
    x = TWO.sample(200)
    fit = mx.fit(x, k=2, covariance=covariance)

    def parts(p):
        sds = np.exp(p[3:] if covariance == "full" else p[[3, 3]])
        return stats.norm(p[1:3], sds), special.expit([p[0], -p[0]])

    def deviance(p):
        laws, weights = parts(p)
        return 2 * (fit.loglik - np.log(laws.pdf(x[:, None]) @ weights).sum())

    for share, _, *limits in fit.quantiles([0.05, 0.6]).rows():
        for limit in limits:
            rule = {
                "type": "eq",
                "fun": lambda p, t=limit, s=share: parts(p)[0].cdf(t) @ parts(p)[1] - s,
            }
            found = optimize.minimize(deviance, [0.4, 0, 3, 0, -0.3], constraints=rule, tol=1e-9)
            assert found.fun == pytest.approx(DUE, abs=0.02)


def test_a_component_beyond_the_data_leaves_a_limit_open():
    random = np.random.default_rng(0)
    life = np.r_[100 * random.weibull(1.5, 12), np.full(2000, np.inf)]
    seen = np.minimum(life, random.uniform(500, 20_000, len(life)))
    fit = mx.fit(mx.Censored.right(seen, life > seen), "weibull", 2)
    _, _, lower, upper = fit.quantiles([0.1]).row(0)
    assert lower < 21_000 and upper == np.inf
    within, beyond = fit.survival([1000, 25_000]).rows()
    assert 0.988 < within[2] < within[3] < 0.998 and beyond[2] < 0.01


def test_the_quantile_of_counts():
    x = np.random.default_rng(0).poisson(400, 12)
    mean = x.mean()

    def excess(own):
        return 2 * len(x) * (mean * np.log(mean / own) + own - mean) - DUE

    means = [optimize.brentq(excess, mean, mean + side) for side in (-100, 100)]
    found = mx.fit(x, "poisson", 1).quantiles([0.9]).row(0)
    assert found[1:] == tuple(stats.poisson([mean, *means]).ppf(0.9))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.99), st.integers(-8, 8))
def test_limits_follow_the_units_and_agree_with_survival(share, power):
    x, unit = TWO.sample(150), 10.0**power
    fit = mx.fit(x, k=2)
    _, estimate, lower, upper = fit.quantiles([share]).row(0)
    scaled = mx.fit(x * unit, k=2).quantiles([share]).row(0)[1:]
    np.testing.assert_allclose(np.divide(scaled, unit), [estimate, lower, upper], atol=3e-3)
    assert fit.survival([upper])["upper"][0] == pytest.approx(1 - share, abs=1e-3)


def test_what_has_no_profile_is_refused_by_name():
    x = TWO.sample(100)
    for fit, cause in [
        (mx.fit(np.c_[x, x[::-1]], k=1), "one column"),
        (mx.fit(x, k=1, noise=True), "noise"),
        (mx.fit(x, k=1, prior="auto"), "prior"),
        (mx.fit(x, "uniform", 1), "uniform"),
    ]:
        with pytest.raises(mx.DataError, match=cause):
            fit.quantiles([0.5])
    with pytest.raises(mx.DataError, match="between 0 and 1"):
        mx.fit(x, k=1).quantiles([10])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(0.2, 1), st.integers(-8, 8), st.floats(0.1, 0.9)),
        min_size=1,
        max_size=5,
    )
)
def test_modes_are_the_peaks_on_a_fine_grid(parts):
    weights, means, sds = zip(*parts, strict=True)
    grid = np.linspace(-9, 9, 18_001)
    peaks = signal.find_peaks(stats.norm(means, sds).pdf(grid[:, None]) @ weights)[0]
    found = mx.Mixture("normal", weights, mean=means, sd=sds).modes()
    np.testing.assert_allclose(found, grid[peaks], atol=1e-3)


@pytest.mark.parametrize(
    ("mixture", "expected"),
    [
        (mx.Mixture("gamma", [1, 1], shape=[0.5, 101], scale=[0.1, 0.1]), [0, 10]),
        (mx.Mixture("exponential", [1, 1], scale=[1, 9]), [0]),
        (mx.Mixture("poisson", [1, 1], mean=[0.5, 40_000.5]), [0, 40_000]),
        (mx.Mixture("vonmises", [1, 1], mean=[0.1, -0.3], kappa=2), [2 * np.pi - 0.1]),
        (mx.Mixture("uniform", [1], lower=1, upper=3), [2]),
        (
            mx.Mixture.gaussian([1, 1, 1], [[0, 0], [1, 1], [19, 0]], [np.eye(2)] * 3),
            [[0.5, 0.5], [19, 0]],
        ),
    ],
)
def test_modes_of_other_families(mixture, expected):
    np.testing.assert_allclose(mixture.modes(), expected, atol=1e-5)
