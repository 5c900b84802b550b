"""Samples for the tests of streams, and a likelihood that owes nothing to mixtura's kernels."""

import numpy as np
from scipy import special, stats


def rng(seed=0):
    return np.random.default_rng(seed)


def normals(n, weights, means, sds):
    labels = rng(1).choice(len(weights), n, p=weights)
    return rng(2).normal(np.take(means, labels), np.take(sds, labels))


def two_normals(n):
    return normals(n, [0.3, 0.7], [0, 4], [1, 1.5])


def claw(n):
    return normals(n, [0.5] + [0.1] * 5, [0, -1, -0.5, 0, 0.5, 1], [1] + [0.1] * 5)


def gaussians(n, d):
    random = rng(3)
    labels = random.integers(3, size=n)
    factors = np.eye(d) + random.normal(0, 0.3, (3, d, d))
    return (
        np.einsum("nab,nb->na", factors[labels], random.normal(size=(n, d))) + 4 * labels[:, None]
    )


def loglik(mixture, rows):
    """Of a mixture of normals, by SciPy."""
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    terms = [np.log(w) + stats.multivariate_normal(m, c).logpdf(rows) for w, m, c in parts]
    return special.logsumexp(terms, axis=0).sum()
