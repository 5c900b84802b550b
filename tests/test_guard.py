"""Awkward data: ties, rounding, outliers, extreme units and tiny samples."""

import numpy as np
import pytest

import mixtura as mx
from reference import assert_exact

pytestmark = pytest.mark.filterwarnings("ignore:the spread of component")


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def two_groups(rng, n):
    return rng.normal([10, 16], [1, 1.5], (n // 2, 2)).ravel()


@pytest.mark.parametrize("n", [3000, 200_000])
@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_rounding_adds_no_components(family, n, rng):
    x = rng.normal(40, 3, n) if family == "normal" else rng.lognormal(3, 0.25, n)
    assert mx.fit(x.round(), family).k == 1


def test_significant_digits_add_no_components(rng):
    x = [float(f"{value:.2g}") for value in rng.lognormal(2.3, 0.8, 5000)]
    assert mx.fit(x, "lognormal").k == 1


def test_one_population_is_seldom_split(rng):
    assert sum(mx.fit(rng.normal(size=100)).k > 1 for _ in range(200)) <= 8


@pytest.mark.parametrize("n", [400, 60_000])
def test_a_peak_narrower_than_the_gaps_elsewhere(n, rng):
    x = np.r_[rng.normal(size=n), rng.normal(0.5, 1e-7, 60)]
    assert mx.fit(x).table()["sd"].sort().to_list() == pytest.approx([1e-7, 1], rel=0.3)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("n", [500, 60_000])
def test_an_outlier_gets_its_own_component(n, d, rng):
    x = rng.normal(size=(n, d)) + 8 * (np.arange(n) % 2)[:, None]
    x[n // 3, 0] = -3e13
    fit = mx.fit(x)
    assert_exact(fit, x)
    np.testing.assert_allclose(fit.mixture.means[:, 0], [-3e13, 0, 8], atol=0.2)


@pytest.mark.parametrize("n", [500, 50_000])
def test_a_heap_of_ties_is_held_and_reported(n, rng):
    x = np.r_[np.zeros(n), rng.normal(6, 1, n)]
    with pytest.warns(mx.MixturaWarning, match="component 0 is held"):
        fit = mx.fit(x)
    assert_exact(fit, x)
    np.testing.assert_allclose(fit.mixture.weights, [0.5, 0.5], atol=1e-3)


def test_min_sd_replaces_the_guard(rng):
    fit = mx.fit(np.r_[np.zeros(50), rng.normal(6, 1, 50)], k=2, min_sd=0.25)
    assert fit.table()["sd"][0] == 0.25


@pytest.mark.parametrize("family", ["normal", "weibull", "gamma", "lognormal"])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("n", [600, 40_000])
def test_extreme_units(n, unit, family, rng):
    x = two_groups(rng, n)
    scaled = mx.fit(x * unit, family, k=2).loglik + n * np.log(unit)
    assert scaled == pytest.approx(mx.fit(x, family, k=2).loglik, abs=0.005)


@pytest.mark.parametrize("n", range(2, 9))
def test_tiny_samples(n, rng):
    x = rng.normal(size=n)
    assert mx.fit(x, k=1).table()["sd"][0] == pytest.approx(x.std())
    assert mx.fit(x).k <= n // 2
    assert np.isfinite(assert_exact(mx.fit(x, k=n), x))


def test_weights_that_add_up_to_one_converge_as_well(rng):
    x = two_groups(rng, 1000)
    shares = mx.fit(x, k=2, weights=np.full(1000, 1e-3))
    assert 1000 * shares.loglik == pytest.approx(mx.fit(x, k=2).loglik, abs=0.005)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "empty"),
        ([np.nan, np.nan], {}, "empty"),
        ([1, 2, 3], {"weights": [0, 0, 0]}, "empty"),
        ([4, 4, 4], {}, "constant"),
        ([1, -np.inf, 3], {}, "row 1.*-inf"),
        ([1, 2, 2, 1], {"k": 3}, "only 2 distinct"),
        ([1, 2, 3], {"weights": [1, 1, -2]}, "row 2.*weight"),
        ([3, 0, 1], {"family": "gamma"}, "row 1.*above 0"),
        ([3, 1, 0.5], {"family": "poisson"}, "row 2.*whole"),
        ([1, np.nan, 3], {"missing": "raise"}, "row 1.*no value"),
        ([1, 2, 3], {"k": 4097}, "1 to 4096"),
        ([1, 2, 3, 4], {"weights": [0.25] * 4}, "frequencies"),
        ([1, 2, 3], {"family": "gamma", "covariance": "tied"}, "normal"),
        ([1e308, -1e308, 0], {}, "units"),
    ],
)
def test_refusals_name_the_cause(data, options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.fit(data, **options)


def test_ties_that_differ_in_their_last_digits_are_still_rounding(rng):
    readings = (rng.normal(500, 1.2, (2, 20_000)) / 0.4).round() * 0.4
    differences = readings[0].astype("float32") - readings[1].astype("float32")
    assert mx.fit(differences).k == 1
