"""Calls that could take far longer than their plain neighbours, each as a ratio of times.

python benches/cliffs.py [case ...]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from cases import WEIBULLS, clouds
from sklearn.mixture import GaussianMixture
from timing import duration, in_turns, print_table

import mixtura as mx
from mixtura.sklearn import GaussianMixture as DropIn

Pairs = Iterator[tuple[str, str, Callable[[], Any], Callable[[], Any]]]
fit = partial(mx.fit, progress=False)


def gaps() -> Pairs:
    for n, d, share in [(1000, 20, 0.2), (10_000, 20, 0.02), (2000, 100, 0.05)]:
        x = clouds(d, 3, 20).sample(n, seed=1)
        y = np.where(np.random.default_rng(0).random(x.shape) < share, np.nan, x)
        name = f"{n:,} × {d} with {share:.0%} missing"
        yield name, "the complete table", partial(fit, y, k=3), partial(fit, x, k=3)


def covariances() -> Pairs:
    one = partial(fit, clouds(50, 3, 20).sample(2000, seed=1))
    yield '`covariance="auto"` on 2,000 × 50', "one model", partial(one, covariance="auto"), one


def skewed() -> Pairs:
    x = np.random.default_rng(0).lognormal(0, 0.5, (100_000, 3))

    def loop() -> list[float]:
        return [GaussianMixture(k, random_state=0).fit(x).bic(x) for k in range(1, 11)]

    yield "k left out on 1e5 × 3 skewed values", "scikit-learn's k = 1 to 10", partial(fit, x), loop


def intervals() -> Pairs:
    for n in (10_000, 100_000):
        rng, x = np.random.default_rng(0), WEIBULLS.sample(n, seed=1)
        below, above, ends = *rng.exponential(0.5, (2, n)), rng.uniform(1, 15, n)
        own = mx.Censored(np.maximum(x - below, 0), x + above)
        right = mx.Censored.right(np.minimum(x, ends), x > ends)
        works = partial(fit, own, "weibull"), partial(fit, right, "weibull")
        yield f"{n:,} rows, each in its own interval", "right-censored", *works


def rows() -> Pairs:
    for d in (2, 3):
        many, few = (partial(fit, clouds(d, 20, 100).sample(n), k=20) for n in (10**6, 10**5))
        yield f"1e6 × {d}, k = 20", "a tenth of the rows", many, few


def one_row() -> Pairs:
    x = clouds(64, 8, 50).sample(4000, seed=1)
    peer = GaussianMixture(8, random_state=0).fit(x)
    ours = DropIn(8, means_init=peer.means_).fit(x)
    works = partial(ours.score_samples, x[:1]), partial(peer.score_samples, x[:1])
    yield "the drop-in's `score_samples` of one row, k = 8, d = 64", "scikit-learn", *works


def cutoffs() -> Pairs:
    def mixture(k: int) -> mx.Mixture:
        rng = np.random.default_rng(0)
        means, spreads = rng.uniform(0, k, k), rng.uniform(0.3, 2, k)
        return mx.Mixture("normal", np.full(k, 1 / k), mean=means, sd=spreads)

    yield "`cutoffs` at k = 1,000", "k = 100", mixture(1000).cutoffs, mixture(100).cutoffs


def measured(pairs: Pairs) -> Iterator[list[str]]:
    for name, beside, *works in pairs:
        (seconds, _), (_, ratio) = in_turns(*works)
        yield [name, duration(seconds), f"{ratio:.1f}", beside]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = (gaps, covariances, skewed, intervals, rows, one_row, cutoffs)
    chosen = [part for part in parts if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    found = (row for part in chosen for row in measured(part()))
    print_table(["call", "time", "times as long", "as"], found)
