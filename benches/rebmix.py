"""How REBMIX's time grows with n, how its variants compare, and what its starts add to EM.

    python benches/rebmix.py [growth] [variants] [starts] [FILE.csv ...]

All run on one thread. Each file, with a Weibull and a normal column as in the two cases of Nagode
(2015), is fitted by AIC and timed; REBMIX's own score stands in brackets.
"""

from __future__ import annotations

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from cases import FIVE, clouds
from timing import cargo_bench

import mixtura as mx


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """The CPU seconds, and the result."""
    start = time.process_time()
    result = work(*arguments, **options, threads=1, progress=False)
    return time.process_time() - start, result


def growth() -> None:
    """Only Rust can time the passes apart from the preprocessing."""
    subprocess.run(cargo_bench("passes"), check=True)


def variants() -> None:
    """Log-likelihood per row less the generating model's."""
    print("case          variant   k  loglik gap  seconds")
    for name, truth, n in [("five normals", FIVE, 10_000), ("plane", clouds(2, 10, 60, 0), 10_000)]:
        x = truth.sample(n)
        for variant in ("2015", "current"):
            seconds, fit = timed(mx.rebmix, x, covariance="full", variant=variant)
            gap = (fit.loglik - truth.logpdf(x).sum()) / n
            print(f"{name:13} {variant:8} {fit.k:2} {gap:11.4f} {seconds:8.2f}")


def starts() -> None:
    """The log-likelihood from REBMIX's starts less that of the default search, at the true k."""
    print(" d   k      n  time ratio  gain on each of five samples")
    for d, k, span, n in [
        (1, 5, 40, 2000),
        (2, 6, 25, 500),
        (2, 20, 100, 10_000),
        (4, 8, 20, 2000),
        (10, 5, 8, 2000),
    ]:
        gains, seconds = [], np.zeros(2)
        for seed in range(5):
            x = clouds(d, k, span, seed).sample(n)
            own, default = timed(mx.fit, x, k=k)
            other, started = timed(mx.fit, x, k=k, start="rebmix")
            gains.append(f"{started.loglik - default.loglik:7.1f}")
            seconds += own, other
        print(f"{d:2} {k:3} {n:6} {seconds[1] / seconds[0]:11.1f}", *gains)


def file(path: str) -> None:
    """One of the paper's Weibull-normal cases."""
    data = mx.read(path)
    for options in ({"variant": "2015"}, {}, {"refine": True}):
        seconds, fit = timed(mx.rebmix, data, ["weibull", "normal"], criterion="aic", **options)
        print(f"{path} {options}: k {fit.k}, AIC {fit.aic:.0f} ({fit.score:.0f}), {seconds:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mx.MixturaWarning)
    parts = {"growth": growth, "variants": variants, "starts": starts}
    for part in sys.argv[1:] or parts:
        parts.get(part, partial(file, part))()
