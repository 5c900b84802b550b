"""Timing and printing, shared by the benchmarks."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def median_time(work: Callable[[], Any], budget: float = 3.0, most: int = 9) -> tuple[float, Any]:
    """The median seconds of up to `most` runs that start within the budget, and the result."""
    seconds: list[float] = []
    while len(seconds) < most and sum(seconds) < budget:
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), result


def in_turns(
    first: Callable[[], Any], second: Callable[[], Any], budget: float = 8.0, most: int = 41
) -> tuple[float, float, float]:
    """The median seconds of each, and the median of the first's over the second's.

    They take turns, so that a change in the machine's speed falls on both alike. A short call
    is repeated within its turn, as the other's idle threads go on spinning for a while.
    """
    pairs: list[list[float]] = []
    while len(pairs) < 3 or (len(pairs) < most and sum(map(sum, pairs)) < budget):
        pairs.append([median_time(work, budget=0.25)[0] for work in (first, second)])
    firsts, seconds = zip(*pairs, strict=True)
    ratio = statistics.median(a / b for a, b in pairs)
    return statistics.median(firsts), statistics.median(seconds), ratio


def cargo_bench(name: str) -> list[str]:
    """The command that runs one of the library's own benchmarks."""
    return ["cargo", "bench", "-q", "-p", "mixtura", "--features", "benchmarks", "--bench", name]


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
