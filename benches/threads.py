"""What a second thread gains, and what keeps that below 2.

python benches/threads.py
"""

from __future__ import annotations

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from cases import CASES, TWO
from timing import duration, in_turns, print_table

import mixtura as mx

# Rows or replicates. All but the last two take a second or more on one thread.
WORK = [
    ("five", 80_000_000),
    ("plane", 1_000_000),
    ("ten", 3_000_000),
    ("bootstrap", 60_000),
    ("lrt", 6000),
    ("plane", CASES["plane"].n),
    ("ten", CASES["ten"].n),
]


def prepared(name: str, size: int) -> Callable[..., object]:
    if name == "bootstrap":
        return partial(mx.bootstrap, mx.fit(TWO.sample(1000), k=2), size, progress=False)
    if name == "lrt":
        return partial(mx.lrt, TWO.sample(1000), replicates=size, progress=False)
    case = CASES[name]
    return partial(mx.fit, case.truth.sample(size, seed=1), k=case.sizes, progress=False)


def serve(name: str, size: int, pipe: Connection) -> None:
    """Another process, which does the same work on one thread whenever it is asked."""
    work = prepared(name, size)
    pipe.send(True)
    while pipe.recv():
        work(threads=1)
        pipe.send(True)


def beside_twin(work: Callable[[], object], twin: Connection) -> None:
    twin.send(True)
    work()
    twin.recv()


def noting_cores(work: Callable[[], object], busy: list[float]) -> None:
    """Notes how many cores the work kept busy, which does not depend on how fast they ran."""
    start, used = time.perf_counter(), time.process_time()
    work()
    busy.append((time.process_time() - used) / (time.perf_counter() - start))


def pinned(work: Callable[[], object]) -> None:
    """On Linux, holds each of the library's threads on a core of its own for this work."""
    if not hasattr(os, "sched_setaffinity"):
        work()
        return
    cores = sorted(os.sched_getaffinity(0))
    names = {
        int(task.name): (task / "comm").read_text() for task in Path("/proc/self/task").iterdir()
    }
    ours = {task: int(name.split("-")[1]) for task, name in names.items() if "mixtura-" in name}
    for task, index in ours.items():
        os.sched_setaffinity(task, {cores[index % len(cores)]})
    work()
    for task in ours:
        os.sched_setaffinity(task, cores)


def gains(name: str, size: int) -> list[str]:
    """Two processes share nothing, so their gain shows about what the second core offers."""
    twin, far_end = multiprocessing.Pipe()
    spawn = multiprocessing.get_context("spawn")
    spawn.Process(target=serve, args=(name, size, far_end), daemon=True).start()
    work = prepared(name, size)
    twin.recv()
    alone, both = partial(work, threads=1), partial(work, threads=2)
    busy: list[float] = []
    (seconds, _), (_, free), (_, held), (_, pace) = in_turns(
        alone,
        partial(noting_cores, both, busy),
        partial(pinned, both),
        partial(beside_twin, alone, twin),
        budget=80,
    )
    twin.send(False)
    figures = (free, held, 2 * pace, statistics.median(busy))
    return [name, f"{size:,}", duration(seconds), *(f"{figure:.2f}" for figure in figures)]


if __name__ == "__main__":
    print_table(
        ["work", "size", "one thread", "two threads", "two pinned", "two processes", "cores busy"],
        (gains(name, size) for name, size in WORK),
    )
