"""The search finds what is there, however k and the start are given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import mixtura as mx
from mixtura.sklearn import GaussianMixture as DropIn
from reference import assert_exact

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")
seeded = settings(max_examples=8, deadline=None, derandomize=True, database=None)

COLUMNS = ["normal", "lognormal", "weibull", "gamma", "student", "poisson", "negative_binomial"]
OBSERVED = ["rounded", "binned", "truncated", "censored", "censored and truncated"]
TABLES = ["full", "tied", "diag", "VVE", "gaps", "categorical"]


def balls(rng, sizes, d, spreads=1.0):
    """Groups whose means are 28 of the widest one's spreads apart."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    noise = rng.normal(size=(len(labels), d)) * np.resize(spreads, len(sizes))[labels, None]
    return noise + 20 * np.eye(d)[labels], labels


def reached_from(x, labels):
    """The log-likelihood at which scikit-learn's EM ends when it starts from these groups."""
    groups = [x[labels == label] for label in np.unique(labels)]
    peer = GaussianMixture(
        len(groups),
        tol=1e-6,
        max_iter=1000,
        init_params="random",
        weights_init=np.bincount(labels) / len(x),
        means_init=[group.mean(axis=0) for group in groups],
        precisions_init=np.linalg.inv([np.cov(group.T) for group in groups]),
    )
    return peer.fit(x).score(x) * len(x)


def problem(kind, seed):
    """Data from two or three groups, and the options that fit them."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(rng.integers(2, 4), size=rng.integers(150, 500))
    n, x = len(labels), rng.lognormal(1 + labels, rng.uniform(0.1, 0.4, 3)[labels])
    if kind in COLUMNS:
        return rng.poisson(x) if kind in COLUMNS[-2:] else x, {"family": kind}
    if kind in OBSERVED:
        options = {"family": str(rng.choice(COLUMNS[1:4]))}
        if "truncated" in kind:
            options["truncation"] = (np.quantile(x, 0.1), None)
            x = x[x > options["truncation"][0]]
        ends = np.quantile(x, rng.uniform(0.05, 1, len(x)))
        if "censored" in kind:
            return mx.Censored.right(np.minimum(x, ends), x > ends), options
        return {"rounded": np.ceil(4 * x) / 4, "binned": mx.bin(x, 30)}.get(kind, x), options
    if kind == "categorical":
        return rng.binomial(1, rng.uniform(0.1, 0.9, (3, 7))[labels]), {"family": kind}
    shapes = np.eye(3) + rng.normal(0, 0.4, (3, 3, 3))
    x = rng.normal(0, 2, (3, 3))[labels] + np.einsum(
        "nab,nb->na", shapes[labels], rng.normal(size=(n, 3))
    )
    if kind == "gaps":
        return np.where(rng.random(x.shape) < 0.05, np.nan, x), {}
    return x, {"covariance": kind}


@pytest.mark.parametrize("kind", COLUMNS + OBSERVED + TABLES)
@seeded
@given(seed=st.integers(0, 10_000))
def test_a_given_k_is_as_good_as_a_chosen_one(kind, seed):
    data, options = problem(kind, seed)
    chosen = mx.fit(data, **options)
    assert mx.fit(data, k=chosen.k, **options).loglik >= chosen.loglik - 0.02


@pytest.mark.parametrize("kind", COLUMNS + OBSERVED + TABLES)
@seeded
@given(seed=st.integers(0, 10_000))
def test_one_more_component_is_never_worse(kind, seed):
    data, options = problem(kind, seed)
    apart = [mx.fit(data, k=k, **options).loglik for k in range(1, 5)]
    together = mx.fit(data, k=range(1, 5), **options).candidates.sort("k")["loglik"]
    assert min(np.diff(apart).min(), np.diff(together).min()) > -0.02


@pytest.mark.parametrize("seed", range(4))
def test_a_few_early_failures_among_many_survivors(seed):
    rng = np.random.default_rng(seed)
    failures, ends = 150 * rng.weibull(1.5, 12), rng.uniform(30_000, 90_000, 3000)
    data = mx.Censored.right(np.r_[failures, ends], np.arange(3012) >= 12)
    # The limit in which the second component never fails.
    best = mx.fit(failures, "weibull", k=1).loglik + np.dot(
        [12, 3000], np.log([12 / 3012, 3000 / 3012])
    )
    assert mx.fit(data, "weibull", k=2).loglik == pytest.approx(best, abs=0.02)
    assert mx.fit(data, "weibull").k == 2
    gain = 2 * (best - mx.fit(data, "weibull", k=1).loglik)
    assert mx.lrt(data, "weibull", replicates=2).statistic == pytest.approx(gain, abs=0.05)


@pytest.mark.parametrize(
    ("sizes", "d", "spreads"),
    [
        ([200, 100, 15], 10, 1),
        ([150, 80, 6], 10, 1),
        ([120, 50, 24, 24], 20, 1),
        ([200, 100, 12], 10, [1, 0.3, 0.01]),
        ([300, 14], 40, 1),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_group_that_stands_apart_is_a_component(sizes, d, spreads, seed):
    x, labels = balls(np.random.default_rng(seed), sizes, d, spreads)
    with pytest.warns(mx.MixturaWarning, match="regularised"):
        fit = mx.fit(x, k=len(sizes))
    assert_exact(fit, x)
    assert adjusted_rand_score(labels, fit.mixture.predict(x)) == 1
    # Its own covariance would be flat, or nearly so.
    variances = np.linalg.eigvalsh(fit.mixture.covariances[fit.mixture.weights.argmin()])
    assert (np.abs(np.log(variances / np.min(spreads) ** 2)) < np.log(12)).all()


@pytest.mark.parametrize("digits", [0, 12])
def test_a_column_of_totals_does_not_favour_one_component(digits):
    parts = np.random.default_rng(8).normal(50, 10, (400, 2)).round(digits)
    x = np.c_[parts, parts.sum(axis=1)]
    one, two = (mx.fit(x, k=k) for k in (1, 2))
    assert two.loglik >= one.loglik
    np.testing.assert_allclose(one.mixture.covariances[0], np.cov(x.T, bias=True), atol=0.2)


def test_the_drop_in_on_groups_with_hardly_more_rows_than_columns():
    x, labels = balls(np.random.default_rng(0), [60] * 4, 50)
    assert adjusted_rand_score(labels, DropIn(4, random_state=0).fit_predict(x)) == 1


@pytest.mark.parametrize("columns", [1, 60])
def test_groups_among_many_independent_columns(columns):
    rng = np.random.default_rng(7)
    labels, x = rng.integers(2, size=(2, 1500)), rng.normal(size=(1500, 120))
    # One difference lies in the first columns and another in the last.
    x[:, :columns] += 10 / np.sqrt(columns) * labels[0, :, None]
    x[:, -columns:] += 10 / np.sqrt(columns) * labels[1, :, None]
    found = mx.fit(x, k=4, covariance="diag").mixture.predict(x)
    assert adjusted_rand_score(2 * labels[0] + labels[1], found) == 1


def test_components_with_enough_rows_are_plain_estimates():
    x, labels = balls(np.random.default_rng(1), [200, 24], 10)
    found = mx.fit(x, k=2).mixture
    own = np.cov(x[labels == 1].T, bias=True)
    np.testing.assert_allclose(found.covariances[found.weights.argmin()], own, atol=1e-3)


@pytest.mark.parametrize("share", [0.5, 0.2])
@pytest.mark.parametrize("seed", range(6))
def test_thin_sheets_side_by_side(share, seed):
    rng = np.random.default_rng(seed)
    labels = (rng.random(700) < share).astype(int)
    x = np.c_[rng.normal(0, 40, (700, 9)), rng.normal(8 * labels)]
    x = x @ np.linalg.qr(rng.normal(size=(10, 10)))[0]
    assert mx.fit(x, k=2).loglik >= reached_from(x, labels) - 0.05


def test_many_overlapping_groups_reach_the_optimum_near_the_truth():
    rng, shortfalls = np.random.default_rng(2), []
    for d in [2, 3, 5, 10] * 6:
        labels = np.repeat(np.arange(8), rng.integers(20 + 5 * d, 300, 8))
        shapes = np.eye(d) + rng.normal(0, 0.4 / np.sqrt(d), (8, d, d))
        noise = np.einsum("nab,nb->na", shapes[labels], rng.normal(size=(len(labels), d)))
        x = rng.normal(0, 3.5 / np.sqrt(d), (8, d))[labels] + noise
        shortfalls.append(reached_from(x, labels) - mx.fit(x, k=8).loglik)
    assert np.sum(np.array(shortfalls) > 1) <= 1 and max(shortfalls) < 5


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_missing_cells_do_not_hide_groups_that_overlap(share):
    rng = np.random.default_rng(3)
    means = np.array([[0, 0, 0], [1.5, 0, 0], [6, 6, 6]])
    x = rng.normal(means[rng.integers(3, size=250_000)])
    x[rng.random(x.shape) < share] = np.nan
    np.testing.assert_allclose(mx.fit(x).mixture.means, means, atol=0.2)


@pytest.mark.parametrize("covariance", ["diag", "full"])
def test_aic_buys_no_component_for_one_ordinary_row(covariance):
    x, _ = balls(np.random.default_rng(4), [6000] * 3, 5)
    fit = mx.fit(x, covariance=covariance, criterion="aic")
    assert fit.k <= 10 and fit.mixture.weights.min() * len(x) > 2


@pytest.mark.parametrize("covariance", ["full", "diag", "spherical"])
def test_equal_starts_come_apart(covariance):
    x = np.random.default_rng(5).normal(0, np.repeat([[0.5], [4]], 1500, axis=0), (3000, 2))
    model = DropIn(2, covariance_type=covariance, means_init=np.zeros((2, 2))).fit(x)
    spreads = np.sqrt(np.sort(model.covariances_.reshape(2, -1)[:, 0]))
    np.testing.assert_allclose(spreads, [0.5, 4], rtol=0.1)


@pytest.mark.parametrize("d", [1, 3])
def test_a_warm_start_finds_a_use_for_a_component_left_behind(d):
    rng = np.random.default_rng(6)
    before, after = (
        rng.normal(np.repeat(at, 300)[:, None], 1, (900, d)) for at in ([0, 9, 900], [0, 9, 18])
    )
    model = DropIn(3, warm_start=True).fit(before).fit(after)
    np.testing.assert_allclose(np.sort(model.means_[:, 0]), [0, 9, 18], atol=0.3)
