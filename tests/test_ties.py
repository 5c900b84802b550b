"""Counts, ratings and heaps: a spike on tied values decides nothing."""

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import mixtura as mx
from reference import assert_exact

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def families(fit):
    return set(fit.table()["family"])


@pytest.mark.parametrize("mean", [0.2, 0.7, 2, 6])
@pytest.mark.parametrize("n", [400, 50_000])
def test_auto_takes_poisson_counts_for_what_they_are(mean, n, rng):
    x = rng.poisson(mean, n)
    fit = mx.fit(x, "auto")
    assert families(fit) == {"poisson"}
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(x, x.mean()).sum())


def test_auto_on_counts_with_many_zeros(rng):
    x = rng.poisson(1.5, 4000) * (rng.random(4000) < 0.3)
    fit = mx.fit(x, "auto")
    assert families(fit) <= {"poisson", "binomial", "negative_binomial", "geometric"}


def test_auto_on_counts_that_start_at_one(rng):
    x = rng.poisson(1.2, 3000)
    fit = mx.fit(x[x > 0], "auto", truncation=(1, None))
    assert families(fit) == {"poisson"} and fit.mixture.means[0, 0] == pytest.approx(1.2, abs=0.1)


def test_auto_still_finds_measurements_in_whole_units(rng):
    fit = mx.fit(rng.lognormal(3, 0.7, 5000).round().clip(1), "auto")
    assert (fit.k, families(fit)) == (1, {"lognormal"})


def test_auto_gives_a_flag_one_trial(rng):
    assert families(mx.fit(rng.binomial(1, 0.03, 300), "auto")) == {"binomial"}


def test_a_density_is_charged_down_to_the_probability_of_its_intervals(rng):
    x = rng.poisson(0.5, 1000)
    row = mx.fit(x, "auto", k=1).candidates.filter(family="normal").row(0, named=True)
    rounded = np.diff(stats.norm.cdf([x - 0.5, x + 0.5], x.mean(), x.std()), axis=0)
    assert row["loglik"] - row["charge"] / 2 == pytest.approx(np.log(rounded).sum(), abs=0.01)


@pytest.mark.parametrize("transform", [np.log1p, np.sqrt])
def test_transformed_counts_get_no_spike_on_zero(transform, rng):
    labels = rng.random(4000) < 0.15
    x = transform(rng.poisson(np.where(labels, 80, 0.4)))
    assert (mx.fit(x, k=2).mixture.predict(x) == labels).all()


@pytest.mark.parametrize("covariance", ["diag", "full"])
@pytest.mark.parametrize("imputed", [0, 4])
def test_profiles_on_five_point_items(covariance, imputed, rng):
    labels = rng.integers(3, size=2400)
    x = rng.normal(2 + labels[:, None], 0.45, (2400, 4)).round().clip(1, 5)
    x[:imputed] = x.mean(axis=0) + 0.3
    fit = mx.fit(x, covariance=covariance)
    assert_exact(fit, x)
    assert fit.k == 3 and adjusted_rand_score(labels, fit.mixture.predict(x)) > 0.8


@pytest.mark.parametrize("sd", [0.35, 0.45, 0.6, 1])
@pytest.mark.parametrize("mean", [0, 0.3])
def test_one_coarsely_rounded_population_is_no_comb(sd, mean, rng):
    assert mx.fit(rng.normal(mean, sd, 2000).round()).k == 1


def test_a_flag_does_not_make_clusters_by_itself(rng):
    labels = rng.integers(2, size=1000)
    x = np.c_[
        rng.normal(3.5 * labels), rng.normal(size=1000), rng.binomial(1, [0.5, 0.03], (1000, 2))
    ]
    fit = mx.fit(x)
    assert fit.k == 2 and adjusted_rand_score(labels, fit.mixture.predict(x)) > 0.75


def test_the_test_of_k_sees_no_evidence_in_rounding(rng):
    assert mx.lrt(rng.normal(0, 0.5, 2000).round(), replicates=39).pvalue > 0.05


def test_a_heap_in_a_large_table_has_one_floor_whatever_the_seed(rng):
    amounts = rng.lognormal(8, 1, 40_000).round() * (rng.random(40_000) < 0.1)
    x = np.c_[rng.normal(size=(40_000, 3)), amounts]
    fits = [mx.fit(x, k=3, seed=seed) for seed in range(3)]
    least = [fit.table().filter(column="x3")["sd"].min() for fit in fits]
    assert min(least) > 0.25 and np.ptp(least) < 1e-3 * least[0]


def test_pixels_that_are_mostly_blank_do_not_take_the_components():
    x, digits = load_digits(return_X_y=True)
    kept = digits < 5
    x = x[kept][:, x[kept].std(axis=0) > 0]
    found = mx.fit(x, k=5, covariance="tied").mixture.predict(x)
    assert adjusted_rand_score(digits[kept], found) > 0.6


def test_a_shared_variance_still_sees_a_group_beside_a_heap(rng):
    labels = rng.random(2000) < 0.05
    x = np.c_[labels * rng.normal(6, 1, 2000), rng.normal(size=2000)]
    assert adjusted_rand_score(labels, mx.fit(x, k=2, covariance="tied").mixture.predict(x)) > 0.95


def weather_readings(rng, n):
    """Air and dew point in whole degrees of either scale, and the humidity that they imply."""
    air = rng.normal(13, 9, n)
    celsius = np.c_[air, air - rng.gamma(2.5, 3, n)]
    from_fahrenheit = np.round(np.round(1.8 * celsius) / 1.8, 1)
    stored = np.where(rng.random((n, 1)) < 0.12, celsius.round(), from_fahrenheit)
    pressures = np.exp(17.625 * stored / (243.04 + stored))
    return np.c_[stored, np.round(100 * pressures[:, 1] / pressures[:, 0], 2)]


@pytest.mark.parametrize("seed", range(6))
def test_more_components_follow_a_curved_sheet_better_on_an_uneven_grid(seed):
    x = weather_readings(np.random.default_rng(seed), 8000)
    logliks = [mx.fit(x, k=k).loglik for k in range(2, 7)]
    assert np.all(np.diff(logliks) > 0)
