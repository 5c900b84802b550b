"""The Kaplan-Meier and Turnbull estimates behind the plots of censored data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.isotonic import isotonic_regression

import mixtura as mx
from mixtura import _core
from mixtura._base.run import Run
from mixtura._inputs.data import Data


def estimate(censored, weights=None):
    *found, converged = _core.survival(Data(censored, ["x"], [], weights), Run(1, False))
    assert converged
    return found


def lifetimes(n=300):
    random = np.random.default_rng(1)
    return np.ceil(20 * random.weibull(1.5, n)), random.random(n) < 0.3


def test_right_censoring_with_ties_is_kaplan_meier():
    time, censored = lifetimes()
    _, upper, remaining = estimate(mx.Censored.right(time, censored))
    expected = stats.ecdf(stats.CensoredData.right_censored(time, censored)).sf
    steps = np.isfinite(upper)
    np.testing.assert_array_equal(upper[steps], np.unique(time[~censored]))
    np.testing.assert_allclose(remaining[steps], expected.evaluate(upper[steps]), atol=1e-12)


def test_left_censoring_is_kaplan_meier_backwards():
    value, censored = lifetimes()
    value += 0.5 * censored
    _, upper, remaining = estimate(mx.Censored.left(value, censored))
    backwards = stats.ecdf(stats.CensoredData.right_censored(-value, censored)).sf
    np.testing.assert_allclose(1 - remaining, backwards.evaluate(-upper - 0.1), atol=1e-7)


def test_one_inspection_each_is_isotonic_regression():
    random = np.random.default_rng(2)
    inspected = np.sort(random.uniform(0, 3, 2000))
    failed = random.exponential(size=2000) <= inspected
    data = mx.Censored(np.where(failed, -np.inf, inspected), np.where(failed, inspected, np.inf))
    _, upper, remaining = estimate(data)
    found = 1 - np.r_[1, remaining][np.searchsorted(upper, inspected, "right")]
    np.testing.assert_allclose(found, isotonic_regression(failed.astype(float)), atol=1e-7)


def test_weights_count_as_repeats():
    time, censored = lifetimes(40)
    times = np.arange(40) % 4
    weighted = estimate(mx.Censored.right(time, censored), times.astype(float))
    repeated = estimate(mx.Censored.right(time.repeat(times), censored.repeat(times)))
    np.testing.assert_allclose(weighted, repeated, atol=1e-12)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from([0, 1, 2, 5, np.inf])), min_size=1))
def test_no_added_value_would_raise_the_likelihood(rows):
    lower, width = np.array(rows, float).T
    upper = lower + width

    def holds(x):
        return (x == upper[:, None]) | ((lower[:, None] < x) & (x < upper[:, None]))

    _, ends, remaining = estimate(mx.Censored(lower, upper))
    chances = holds(ends) @ -np.diff(remaining, prepend=1)
    gains = (holds(np.arange(0, 20, 0.5)) / chances[:, None]).mean(axis=0)
    assert gains.max() == pytest.approx(1, abs=1e-6)
