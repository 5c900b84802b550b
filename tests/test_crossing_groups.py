"""Thin groups that cross: the cells of a summary mix them, and must not add components."""

import numpy as np
import polars as pl
import pytest

import mixtura as mx


def crossing(seed, n, d, k, width):
    """Rows of groups with random shapes, many of them nearly flat, and their mixture."""
    rng = np.random.default_rng(seed)
    labels, shapes = rng.integers(k, size=n), rng.normal(size=(k, d, d))
    means = rng.uniform(0, width, (k, d))
    x = means[labels] + np.einsum("ijk,ik->ij", shapes[labels], rng.normal(size=(n, d)))
    return x, mx.Mixture.gaussian(np.full(k, 1 / k), means, shapes @ shapes.transpose(0, 2, 1))


@pytest.mark.parametrize(
    ("seed", "n", "d", "k", "width"),
    [(44, 30_000, 3, 12, 12), (3, 200_000, 3, 8, 12), (5, 250_000, 2, 10, 20)],
)
def test_they_are_counted_in_memory(seed, n, d, k, width):
    x, truth = crossing(seed, n, d, k, width)
    fit = mx.fit(x)
    assert fit.k == k and fit.converged and fit.loglik > truth.logpdf(x).sum()


@pytest.mark.parametrize(
    ("seed", "n", "d", "k", "width"), [(3, 400_000, 3, 8, 12), (4, 600_000, 2, 10, 20)]
)
def test_they_are_counted_in_batches(seed, n, d, k, width):
    x, truth = crossing(seed, n, d, k, width)
    fit = mx.fit(pl.DataFrame(x).lazy())
    assert fit.passes > 1 and fit.k == k and fit.converged and fit.loglik > truth.logpdf(x).sum()


def test_a_sketch_counts_them_and_still_gives_a_bound():
    x, _ = crossing(5, 400_000, 3, 8, 12)
    sketch = mx.Sketch()
    for batch in np.array_split(x, 6):
        sketch.update(batch)
    with pytest.warns(mx.MixturaWarning, match="bound"):
        fit = mx.fit(sketch)
    assert fit.k == 8 and fit.loglik <= fit.mixture.logpdf(x).sum()


def test_a_group_too_rare_for_the_sample_keeps_its_component():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1_000_000, 2)) + 10 * rng.integers(2, size=(1_000_000, 1))
    x[:60] = rng.normal([3.5, -3.5], 0.3, (60, 2))
    assert mx.fit(pl.DataFrame(x).lazy()).k == 3
