"""The benchmark's data: generating mixtures, and samples drawn from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import mixtura as mx


def clouds(d: int, k: int, span: float, seed: int = 0) -> mx.Mixture:
    """Normal components as in Nagode (2018): random means, axes, and variances from 1 to 100."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(k, d, d)))[0]
    covariances = (axes * rng.uniform(1, 100, (k, 1, d))) @ axes.transpose(0, 2, 1)
    weights = rng.uniform(0.1, 0.9, k)
    return mx.Mixture.gaussian(
        weights / weights.sum(), rng.uniform(-span, span, (k, d)), covariances
    )


TWO = mx.Mixture("normal", weights=[0.4, 0.6], mean=[2, 5], sd=[1, 0.7])
FIVE = mx.Mixture(
    "normal", weights=[0.15, 0.3, 0.25, 0.2, 0.1], mean=[-6, -2, 1, 4, 9], sd=[1, 1.2, 0.7, 1.5, 1]
)
# Marron and Wand (1992), density 10.
CLAW = mx.Mixture(
    "normal", weights=[0.5] + [0.1] * 5, mean=[0, -1, -0.5, 0, 0.5, 1], sd=[1] + [0.1] * 5
)
WEIBULLS = mx.Mixture("weibull", weights=[0.3, 0.4, 0.3], shape=[2, 6, 9], scale=[2, 5, 8])
GAMMAS = mx.Mixture("gamma", weights=[0.3, 0.4, 0.3], shape=[4, 30, 80], scale=[0.5, 0.17, 0.1])


@dataclass(frozen=True)
class Case:
    truth: mx.Mixture
    n: int
    sizes: range
    groups: int = 1

    def rows(self) -> np.ndarray:
        """The groups one after another, as a table."""
        return np.asarray(self.truth.sample(self.n * self.groups, seed=1)).reshape(-1, self.truth.d)


CASES = {
    "five": Case(FIVE, 1_000_000, range(5, 6)),
    "claw": Case(CLAW, 100_000, range(1, 13)),
    "plane": Case(clouds(2, 20, 100), 50_000, range(1, 31)),
    "ten": Case(clouds(10, 10, 12), 100_000, range(10, 11)),
    "groups": Case(TWO, 200, range(2, 3), groups=2000),
}
