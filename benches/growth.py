"""How time grows with rows, components and columns, and with the kind of data.

python benches/growth.py [rows] [components] [columns] [families] [using]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from cases import CASES, FIVE, GAMMAS, WEIBULLS, clouds
from timing import duration, in_turns, median_time, print_table

import mixtura as mx

Rows = Iterator[list[Any]]


def timed_fit(data: Any, *arguments: Any, **options: Any) -> tuple[float, mx.Fit]:
    return median_time(partial(mx.fit, data, *arguments, progress=False, **options), budget=1)


def against_truth(label: Any, truth: mx.Mixture, n: int) -> list[Any]:
    x = truth.sample(n, seed=1)
    seconds, fit = timed_fit(x, k=truth.k)
    return [label, duration(seconds), f"{fit.loglik - truth.logpdf(x).sum():+.1f}"]


def rows() -> Rows:
    yield ["n (k = 5)", "time", "score"]
    yield from (against_truth(f"1e{power}", FIVE, 10**power) for power in range(3, 9))


def components() -> Rows:
    yield ["k (d = 2, n = 1e5)", "time", "score"]
    yield from (against_truth(k, clouds(2, k, 25 * k**0.5), 100_000) for k in (2, 5, 10, 20, 50))


def columns() -> Rows:
    yield ["d (k = 5, n = 1e5)", "time", "score"]
    yield from (against_truth(d, clouds(d, 5, 20), 100_000) for d in (2, 5, 10, 20, 50))


def families() -> Rows:
    yield ["k = 3", "time", "× normal"]
    lives, waits = WEIBULLS.sample(100_000), GAMMAS.sample(100_000)
    fit = partial(mx.fit, k=3, progress=False)
    counts, edges = np.histogram(lives, 100)
    work = {
        "normal, 1e5 points": (lives, "normal"),
        "Weibull, 1e5 points": (lives, "weibull"),
        "gamma, 1e5 points": (waits, "gamma"),
        "Weibull, 1e5 in 100 bins": (mx.Binned.from_edges(edges, counts), "weibull"),
        "Weibull, 1e9 in 100 bins": (
            mx.Binned.from_edges(edges, np.round(1e9 * np.diff(WEIBULLS.cdf(edges)))),
            "weibull",
        ),
    }
    for name, (data, family) in work.items():
        (seconds, _), (_, ratio) = in_turns(
            partial(fit, data, family), partial(fit, lives, "normal")
        )
        yield [name, duration(seconds), f"{ratio:.2f}"]


def using() -> Rows:
    from sklearn.mixture import GaussianMixture

    yield ["1e6 rows", "call", "mixtura", "scikit-learn", "ratio"]
    for name in ("five", "plane", "ten"):
        ours, n = CASES[name].truth, 1_000_000
        x = ours.sample(n).reshape(n, -1)
        theirs = GaussianMixture(ours.k, max_iter=1, random_state=0).fit(x[:5000])
        for call, peer, argument in [
            ("predict", theirs.predict, x),
            ("predict_proba", theirs.predict_proba, x),
            ("logpdf", theirs.score_samples, x),
            ("sample", theirs.sample, n),
        ]:
            (other, _), (mine, ratio) = in_turns(
                partial(peer, argument), partial(getattr(ours, call), argument)
            )
            yield [name, call, duration(mine), duration(other), f"{ratio:.1f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (rows, components, columns, families, using):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table = part()
            print_table(next(table), table)
