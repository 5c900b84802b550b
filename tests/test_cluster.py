"""Merging components into clusters."""

import itertools
import pickle

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats

import mixtura as mx

RULES = pytest.mark.parametrize("rule", ["entropy", "demp"])
FIVE = mx.Mixture(
    "normal", weights=[3, 2, 1, 3, 1], mean=[0, 2, 9, 11.5, 30], sd=[0.7, 1, 0.5, 1, 2]
)


@pytest.fixture(scope="module")
def fit():
    return mx.fit(FIVE.sample(9000, seed=1), start=FIVE)


def path_by_definition(shares, weights, masses, rule):
    """The merge path, with every pair worked out afresh from the whole matrix."""
    shares, masses = dict(enumerate(shares.T)), dict(enumerate(masses))

    def entropy(columns):
        return sum(weights @ special.entr(column) for column in columns)

    def decrease(a, b):
        return entropy([shares[a], shares[b]]) - entropy([shares[a] + shares[b]])

    def overlap(a, b):
        lost = [
            weights @ (shares[i] * (shares[j] > shares[i])) / masses[i] for i, j in [(a, b), (b, a)]
        ]
        return min(max(lost), 1)  # A probability, though a mass is only the expected one.

    while len(shares) > 1:
        scores = [decrease] if rule == "entropy" else [overlap, decrease]
        a, b = max(itertools.combinations(shares, 2), key=lambda pair: [s(*pair) for s in scores])
        step = decrease(a, b), overlap(a, b)
        shares[a], masses[a] = shares[a] + shares.pop(b), masses[a] + masses.pop(b)
        yield len(shares), b, a, entropy(shares.values()), *step


def assert_path(merged, shares, weights):
    masses = merged.mixture.weights * weights.sum()
    expected = list(path_by_definition(shares, weights, masses, merged.rule))
    np.testing.assert_allclose(merged.table().rows()[1:], expected, rtol=1e-8, atol=1e-8)


@RULES
@pytest.mark.parametrize("seed", range(3))
def test_the_path_follows_the_definition(rule, seed):
    rng = np.random.default_rng(seed)
    truth = mx.Mixture.gaussian(rng.uniform(1, 3, 6), rng.uniform(0, 12, (6, 2)), [np.eye(2)] * 6)
    x, weights = truth.sample(5000, seed), rng.integers(0, 4, 5000).astype(float)
    x[::9, 0] = np.nan
    fit = mx.fit(x, start=truth, weights=weights)
    assert_path(mx.cluster(fit, rule=rule), fit.mixture.predict_proba(x), weights)


@RULES
def test_intervals_count_through_their_probabilities(rule):
    counts, edges = np.histogram(FIVE.sample(9000), 80)
    lower, upper = np.r_[-np.inf, edges[1:-1]], np.r_[edges[1:-1], np.inf]
    fit = mx.fit(mx.Binned(lower, upper, counts), start=FIVE)
    m = fit.mixture
    laws = stats.norm(m.means[:, 0], m.covariances[:, 0, 0] ** 0.5)
    a, b = lower[:, None], upper[:, None]
    terms = m.weights * np.where(
        a > laws.mean(), laws.sf(a) - laws.sf(b), laws.cdf(b) - laws.cdf(a)
    )
    merged = mx.cluster(fit, 5, rule)
    assert_path(merged, terms / terms.sum(axis=1, keepdims=True), counts)
    np.testing.assert_array_equal(merged.labels, terms.argmax(axis=1))


def test_a_censored_row_goes_to_the_component_that_outlasts_it():
    x = mx.Mixture("weibull", shape=[4, 8], scale=[1, 10]).sample(2000)
    merged = mx.cluster(mx.fit(mx.Censored.right(np.minimum(x, 10), x > 10), "weibull", 2))
    assert merged.clusters == 2 and merged.agreement(x > 2.2) > 0.998


@RULES
def test_by_default_only_overlapping_components_merge(fit, rule):
    merged = mx.cluster(fit, rule=rule)
    assert merged.membership.tolist() == [0, 0, 1, 1, 2]
    np.testing.assert_allclose(merged.weights, [0.5, 0.4, 0.1], atol=0.02)
    assert (
        mx.cluster(mx.fit(mx.datasets.load("faithful"), k=3, covariance="tied"), rule=rule).clusters
        == 2
    )


def test_probabilities_add_up_within_a_cluster(fit):
    x, merged = np.linspace(-3, 35, 5000), mx.cluster(fit, 3)
    expected = np.add.reduceat(fit.mixture.predict_proba(x), [0, 2, 4], axis=1)
    np.testing.assert_allclose(merged.predict_proba(x), expected)
    np.testing.assert_array_equal(merged.predict(x), expected.argmax(axis=1))
    np.testing.assert_array_equal(merged.at(5).predict(x), fit.mixture.predict(x))
    assert merged.predict(10.0) == 1 and not merged.at(1).labels.any()
    assert merged.entropy == merged.table().filter(pl.col("clusters") == 3)["entropy"].item()


@pytest.mark.parametrize("clusters, classes", [(5, 5), (5, 3), (2, 7)])
def test_agreement_is_that_of_the_best_matching(fit, clusters, classes):
    merged, rng = mx.cluster(fit, clusters), np.random.default_rng(0)
    truth = (merged.labels + rng.integers(0, 3, 9000)) % classes
    counts = stats.contingency.crosstab(merged.labels, truth).count
    best = counts[optimize.linear_sum_assignment(counts, maximize=True)].sum() / 9000
    assert merged.agreement([f"class {label}" for label in truth]) == pytest.approx(best)


def test_rows_that_the_fit_left_out_do_not_count():
    x = mx.Mixture("gamma", mean=[3, 6], sd=1).sample(500)
    plain = mx.cluster(mx.fit(x, "gamma", 2), 2)
    with pytest.warns(mx.MixturaWarning, match="empty row"):
        fit = mx.fit(np.r_[x, np.nan, -1], "gamma", 2, weights=np.r_[np.ones(501), 0])
    merged = mx.cluster(fit, 2)
    assert merged.entropy == pytest.approx(plain.entropy, rel=1e-3) and merged.labels[-1] == -1


def test_agreement_goes_by_weight():
    fit = mx.fit([0, 0.1, 0.3, 9, 9.2, 9.3], k=2, weights=[1, 1, 6, 1, 1, 1], min_sd=0.01)
    assert mx.cluster(fit).agreement(list("aabbbb")) == pytest.approx(6 / 11)


def test_threads_and_pickling_change_nothing(fit):
    one, three = (mx.cluster(fit, 4, "demp", threads=threads) for threads in (1, 3))
    for other in (three, pickle.loads(pickle.dumps(one))):
        assert other.table().equals(one.table()) and (other.labels == one.labels).all()


def test_one_component_is_one_cluster():
    merged = mx.cluster(mx.fit(FIVE.sample(50), k=1))
    assert merged.table().rows() == [(1, None, None, 0, None, None)] and "1 cluster" in repr(merged)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda fit: mx.cluster(fit, 6), "give 1 to 5"),
        (lambda fit: mx.cluster(fit).at(0), "clusters"),
        (lambda fit: mx.cluster(fit, rule="ward"), '"entropy", "demp" or "peaks"'),
        (lambda fit: mx.cluster(fit.mixture), "result of mixtura.fit"),
        (lambda fit: mx.cluster(fit).agreement([1, 2]), "2 labels for 9000 rows"),
    ],
)
def test_bad_arguments_are_named(fit, call, message):
    with pytest.raises(mx.DataError, match=message):
        call(fit)
