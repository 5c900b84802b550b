"""Intervals from the observed information, against closed forms and SciPy's likelihoods."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mixtura as mx


def errors(table, parameter):
    return table.filter(table["parameter"] == parameter)["se"].to_numpy()


def covariance_by_differences(loglik, theta, step=1e-3):
    moves = np.diag(step * np.maximum(np.abs(theta), 0.1))

    def entry(a, b):
        corners = loglik(theta + a + b) - loglik(theta + a - b) - loglik(theta - a + b)
        return (corners + loglik(theta - a - b)) / (4 * a.sum() * b.sum())

    return np.linalg.inv(-np.array([[entry(a, b) for a in moves] for b in moves]))


def two_normals(seed=0, n=600):
    return mx.Mixture("normal", weights=[0.4, 0.6], mean=[2, 5], sd=[1, 0.7]).sample(n, seed)


LAWS = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
}


@pytest.mark.parametrize(
    "family, form",
    [
        ("normal", "points"),
        ("gamma", "weights"),
        ("gamma", "bins"),
        ("weibull", "censored"),
        ("lognormal", "truncated"),
    ],
)
def test_errors_are_those_of_the_numerical_hessian(family, form):
    x = two_normals() + 4
    weights = np.random.default_rng(1).integers(1, 4, len(x)) if form == "weights" else None
    counts, edges = np.histogram(x, 20)
    data = {
        "bins": mx.Binned.from_edges(edges, counts),
        "censored": mx.Censored.right(np.minimum(x, 9.5), x > 9.5),
        "truncated": x[x > 5],
    }.get(form, x)
    limits = (5, None) if form == "truncated" else None
    table = mx.fit(data, family, 2, weights=weights, truncation=limits, tol=1e-8).intervals()

    def loglik(theta):
        def mixed(function, at):
            first, second = (
                getattr(LAWS[family](*p), function)(at) for p in (theta[1:3], theta[3:])
            )
            return theta[0] * first + (1 - theta[0]) * second

        if form == "bins":
            return counts @ np.log(np.diff(mixed("cdf", edges)))
        if form == "censored":
            return np.log(mixed("pdf", x[x <= 9.5])).sum() + (x > 9.5).sum() * np.log(
                mixed("sf", 9.5)
            )
        if form == "truncated":
            return np.log(mixed("pdf", data) / mixed("sf", 5)).sum()
        return np.sum(np.log(mixed("pdf", x)) * (1 if weights is None else weights))

    free = [0, 1, 2, 4, 5]
    covariance = covariance_by_differences(loglik, table["estimate"].to_numpy()[free], 1e-4)
    np.testing.assert_allclose(table["se"].to_numpy()[free], np.sqrt(np.diag(covariance)), 5e-3)


def test_one_correlated_normal_has_the_textbook_errors():
    n = 500
    x = np.random.default_rng(0).multivariate_normal([0, 1e6], [[1e-6, 0.7], [0.7, 1e6]], n)
    table, sd, r = mx.fit(x, k=1).intervals(), x.std(0), np.corrcoef(x.T)[0, 1]
    np.testing.assert_allclose(errors(table, "mean"), sd / np.sqrt(n), 1e-4)
    np.testing.assert_allclose(errors(table, "sd"), sd / np.sqrt(2 * n), 1e-4)
    row = table.row(-1, named=True)
    assert (row["column"], row["parameter"]) == ("x1", "correlation(x0)")
    assert row["se"] == pytest.approx((1 - r * r) / np.sqrt(n), 1e-4)
    assert row["upper"] == pytest.approx(np.tanh(np.arctanh(r) + 1.959964 / np.sqrt(n)), 1e-5)


@pytest.mark.parametrize(
    "code",
    [
        "EII",
        "VII",
        "EEI",
        "VEI",
        "EVI",
        "VVI",
        "EEE",
        "VEE",
        "EVE",
        "VVE",
        "EEV",
        "VEV",
        "EVV",
        "VVV",
    ],
)
def test_constrained_covariances_on_data_that_break_the_constraint(code):
    rng = np.random.default_rng(2)
    parts = [
        rng.multivariate_normal([0, 0], [[4, 1], [1, 1]], 150),
        rng.multivariate_normal([60, 0], [[2, -0.5], [-0.5, 6]], 250),
    ]
    fit = mx.fit(np.vstack(parts), k=2, covariance=code, tol=1e-9)
    values, vectors = np.linalg.eigh(fit.mixture.covariances)
    angles = np.arctan2(vectors[:, 1, 0], vectors[:, 0, 0]) * (code[2] != "I")
    if code[2] == "E":
        angles[1] = angles[0]

    def turned(angle):
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    along = np.log(
        [
            np.diag(turned(a).T @ c @ turned(a))
            for a, c in zip(angles, fit.mixture.covariances, strict=True)
        ]
    )
    aspects = np.array([along.mean(1), (along[:, 0] - along[:, 1]) / 2, angles])
    copies = [{"I": 0, "E": 1, "V": 2}[letter] for letter in code]
    theta = np.concatenate([own[:count] for own, count in zip(aspects, copies, strict=True)])

    def covariances(theta):
        each = [np.resize(own, 2) for own in np.split(theta, np.cumsum(copies)[:2])]
        return [
            turned(angle) @ np.diag(np.exp([volume + shape, volume - shape])) @ turned(angle).T
            for volume, shape, angle in zip(*each, strict=True)
        ]

    def loglik(theta):
        pairs = zip(parts, covariances(theta), strict=True)
        return sum(stats.multivariate_normal(x.mean(0), c).logpdf(x).sum() for x, c in pairs)

    def sds(theta):
        return np.sqrt([np.diag(c) for c in covariances(theta)]).ravel()

    np.testing.assert_allclose(np.linalg.eigvalsh(covariances(theta)), values, 1e-5)
    slopes = np.array([(sds(theta + h) - sds(theta - h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))])
    expected = np.sqrt(np.diag(slopes.T @ covariance_by_differences(loglik, theta) @ slopes))
    np.testing.assert_allclose(errors(fit.intervals(), "sd"), expected, 5e-3)


def test_a_tied_variance_rests_on_all_rows():
    x = np.random.default_rng(0).normal(np.repeat([0, 40], [100, 300]))
    table = mx.fit(x, k=2, covariance="tied").intervals()
    np.testing.assert_allclose(errors(table, "sd"), table["estimate"][2] / np.sqrt(800), 1e-4)


def test_levels_have_binomial_errors():
    table = mx.fit(["a"] * 50 + ["b"] * 30 + ["weight"] * 20, "categorical", 1).intervals()
    assert table["parameter"].to_list() == ["weight", "P(a)", "P(b)", "P(weight)"]
    p = np.array([1, 0.5, 0.3, 0.2])
    np.testing.assert_allclose(table["se"], np.sqrt(p * (1 - p) / 100), 1e-4)


def test_fixed_parameters_have_no_error_and_lessen_the_others():
    x = two_normals()
    free = mx.fit(x, k=2)
    held = mx.fit(x, start=free.mixture, fixed={0: ["sd", "weight"]}).intervals()
    assert held["se"].to_numpy()[[0, 2, 3]].tolist() == [0, 0, 0]
    assert (errors(held, "mean") < errors(free.intervals(), "mean")).all()


def test_a_scipy_family_with_a_kink():
    x = np.random.default_rng(0).laplace(size=2000)
    table = mx.fit(x, stats.laplace, 1).intervals()
    np.testing.assert_allclose(table["se"][1:], 1 / np.sqrt(2000), 0.2)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(-150, 150), st.floats(-1e6, 1e6))
def test_errors_follow_the_units(power, shift):
    x, unit = two_normals(n=200), 10.0**power
    plain, moved = (mx.fit(data, k=2, tol=1e-8).intervals() for data in (x, (x + shift) * unit))
    np.testing.assert_allclose(moved["se"] / np.tile([1, unit, unit], 2), plain["se"], 1e-3)


def test_limits_stay_in_range():
    x = np.r_[np.random.default_rng(0).normal(size=60), 20, 21, 23]
    table = mx.fit(x, k=2).intervals(0.9999)
    positive = table.filter(table["parameter"] != "mean")
    assert positive["lower"].min() > 0 and table["upper"][0] < 1


def test_boundaries_give_nulls():
    rng = np.random.default_rng(0)
    with pytest.warns(mx.MixturaWarning, match="lower of component 0.*boundary"):
        assert mx.fit(rng.random(100), "uniform", 1).intervals()["se"].to_list() == [0, None, None]
    zeros = np.r_[np.zeros(200), rng.poisson(30, 200)]
    with pytest.warns(mx.MixturaWarning, match="mean of component 0"):
        table = mx.fit(zeros, "poisson", 2).intervals()
    np.testing.assert_allclose(table["se"], [0.025, np.nan, 0.025, zeros.sum() ** 0.5 / 200], 1e-3)
    with pytest.warns(mx.MixturaWarning, match="least allowed"):
        spike = mx.fit(np.r_[rng.normal(size=200), [9.0] * 20], k=2)
    with pytest.warns(mx.MixturaWarning, match="sd of component 1"):
        assert spike.intervals()["se"].is_null().to_list() == [False] * 4 + [True] * 2


def test_a_model_that_is_not_identified_gives_nulls():
    x = np.random.default_rng(0).binomial(2, np.repeat([0.1, 0.8], 500))
    with pytest.warns(mx.MixturaWarning, match="singular"):
        table = mx.fit(x, "binomial", 2).intervals()
    assert table["se"].is_null().all() and table["estimate"].is_finite().all()


def test_a_fit_short_of_the_maximum_gives_nulls():
    start = mx.Mixture("normal", weights=[0.5, 0.5], mean=[0, 9], sd=[2, 2])
    with pytest.warns(mx.MixturaWarning):
        fit = mx.fit(two_normals(), start=start, max_iter=1)
    with pytest.warns(mx.MixturaWarning, match="below a maximum"):
        assert fit.intervals()["lower"].is_null().all()


@pytest.mark.parametrize("level", [0, 1, 95, float("nan"), "high"])
def test_a_bad_level(level):
    with pytest.raises(mx.DataError, match="level"):
        mx.fit(two_normals(), k=1).intervals(level)
