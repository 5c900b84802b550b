"""Timing and printing, shared by the benchmarks."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

# On a busy machine, processor time on one thread is far steadier than elapsed time.
CLOCK = time.process_time if os.environ.get("BENCH_CLOCK") == "cpu" else time.perf_counter


def median_time(work: Callable[[], Any], budget: float = 3.0, most: int = 9) -> tuple[float, Any]:
    """The median seconds of up to `most` runs that start within the budget, and the result."""
    seconds: list[float] = []
    while len(seconds) < most and sum(seconds) < budget:
        started = CLOCK()
        result = work()
        seconds.append(CLOCK() - started)
    return statistics.median(seconds), result


def in_turns(*works: Callable[[], Any], budget: float = 8.0) -> list[tuple[float, float]]:
    """For each work, its median seconds and the median of the first one's time over its own.

    They take turns, so that a change in the machine's speed falls on all alike. A short call is
    repeated for a quarter of a second, which outlasts the spinning of the last one's idle threads.
    """
    rounds: list[list[float]] = []
    started = CLOCK()
    while len(rounds) < 5 or CLOCK() - started < budget:
        rounds.append([median_time(work, budget=0.25, most=1000)[0] for work in works])
    seconds = np.array(rounds)
    return [(float(np.median(own)), float(np.median(seconds[:, 0] / own))) for own in seconds.T]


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
