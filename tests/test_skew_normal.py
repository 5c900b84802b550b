"""The skew-normal's two traps: no slope at shape 0, and no maximum at a finite shape."""

import numpy as np
import pytest
from scipy import stats

import mixtura as mx


@pytest.mark.filterwarnings("ignore:the shape runs off")
@pytest.mark.parametrize("shape", [-6, -1, 0, 0.7, 3, 40])
@pytest.mark.parametrize("n", [40, 600])
def test_one_component_is_as_likely_as_scipys(shape, n):
    x = stats.skewnorm(shape, 5, 2).rvs(n, random_state=1)
    fit = mx.fit(x, "skew_normal", k=1)
    assert fit.converged
    assert fit.loglik > stats.skewnorm(*stats.skewnorm.fit(x)).logpdf(x).sum() - 0.01


@pytest.mark.parametrize("shape", [0, 2])
def test_a_start_leaves_shape_0_and_crosses_it(shape):
    x = stats.skewnorm(-3).rvs(500, random_state=0)
    start = mx.Mixture("skew_normal", [1], loc=x.mean(), scale=x.std(), shape=shape)
    best = stats.skewnorm(*stats.skewnorm.fit(x)).logpdf(x).sum()
    assert mx.fit(x, start=start).loglik == pytest.approx(best, abs=0.01)


def test_data_too_skewed_end_on_the_half_normal():
    x = np.random.default_rng(0).exponential(size=300)
    limit = stats.halfnorm(*stats.halfnorm.fit(x)).logpdf(x).sum()
    with pytest.warns(mx.MixturaWarning, match="half-normal"):
        fit = mx.fit(x, "skew_normal", k=1)
    assert fit.converged and limit - 0.02 < fit.loglik < limit


def test_censored_values():
    x = stats.skewnorm(4, 1, 2).rvs(300, random_state=0)
    seen, running = np.minimum(x, 3.5), x > 3.5
    law = stats.skewnorm(*stats.skewnorm.fit(stats.CensoredData.right_censored(seen, running)))
    best = law.logpdf(seen[~running]).sum() + running.sum() * law.logsf(3.5)
    fit = mx.fit(mx.Censored.right(seen, running), "skew_normal", k=1)
    assert fit.loglik == pytest.approx(best, abs=0.01)
