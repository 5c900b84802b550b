"""Data larger than memory: passes, memory, growth, likelihood, and what Dask sends.

    python benches/scale.py                 # 2e8 rows: 1.6 GB on disk, and as much for the peer
    python benches/scale.py --rows 2e7      # a quick look

The peer is the fit of the same rows in memory. Each fit runs in a fresh process, so that its peak
memory is its own. The exit status is 1 if a target is missed. It needs a Unix.
"""

import argparse
import multiprocessing
import pickle
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import mixtura as mx

TRUTH = mx.Mixture(
    "normal", [0.3, 0.25, 0.2, 0.15, 0.1], mean=[0, 3, 5.5, 9, 10.5], sd=[1, 0.8, 1.2, 0.5, 1.5]
)
ROW_GROUP = 1_000_000
PARTITION = 5_000_000
PROJECTED_ROWS, PROJECTED_WORKERS = 1e10, 100


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    k: int
    loglik: float
    passes: int


def in_fresh_process(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def write(path: Path, rows: int) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema({"x": pa.float64()})
    with pq.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for seed, first in enumerate(range(0, rows, ROW_GROUP)):
            writer.write_table(pa.table({"x": TRUTH.sample(min(ROW_GROUP, rows - first), seed)}))


def measure(path: Path, in_memory: bool) -> Measured:
    start = time.perf_counter()
    fit = mx.fit(pl.read_parquet(path) if in_memory else pl.scan_parquet(path), progress=False)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Measured(seconds, megabytes, fit.k, fit.loglik, getattr(fit, "passes", 1))


def on_cluster(path: Path) -> Measured:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # Even without a dashboard the scheduler takes a port, which is otherwise always the same.
    options |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster):
        frame = dd.read_parquet(path, split_row_groups=PARTITION // ROW_GROUP)
        start = time.perf_counter()
        fit: Any = mx.fit(frame, threads=1, progress=False)
        return Measured(time.perf_counter() - start, np.nan, fit.k, fit.loglik, fit.passes)


def bytes_sent(d: int, rows: int) -> tuple[int, int]:
    """The pickled size of a partition's result in the first pass and in the last."""
    import dask.array as da
    from dask.callbacks import Callback

    sizes = []

    def record(key: object, result: object, *_: object) -> None:
        if str(key).startswith("mixtura-read"):
            sizes.append(len(pickle.dumps(result)))

    means = 4.0 * np.arange(5)[:, None] * np.ones(d)
    truth = TRUTH if d == 1 else mx.Mixture.gaussian(TRUTH.weights, means, [np.eye(d)] * 5)
    with Callback(posttask=record):
        mx.fit(da.from_array(truth.sample(rows), chunks=-1), k=5, progress=False)
    return sizes[0], sizes[-1]


def show(label: str, rows: int, found: Measured) -> None:
    memory = "" if np.isnan(found.megabytes) else f"{found.megabytes:,.0f} MB"
    print(
        f"| {label} | {rows:.0e} | {found.k} | {found.passes} | {found.seconds:.1f} s | {memory} |"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=2e8, help="the larger size")
    rows = int(parser.parse_args().rows)
    print("| fit | rows | k | passes | time | peak memory |\n|---|---|---|---|---|---|")
    streamed = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.parquet"
        for size in (rows // 10, rows):
            in_fresh_process(write, path, size)
            streamed.append(in_fresh_process(measure, path, False))
            show("from Parquet", size, streamed[-1])
        show("in memory", rows, whole := in_fresh_process(measure, path, True))
        show("Dask, 2 workers", rows, parted := on_cluster(path))

    print("\n| columns | first pass | each later pass |\n|---|---|---|")
    for d in (1, 2, 10):
        first, later = bytes_sent(d, min(rows // 10, 1_000_000))
        print(f"| {d} | {first:,} bytes | {later:,} bytes |")

    per_row = 2 * parted.seconds / rows
    projected = per_row * PROJECTED_ROWS / PROJECTED_WORKERS
    print(
        f"\nProjection, not measured: at {per_row * 1e9:.0f} ns of one worker for each row, "
        f"{PROJECTED_ROWS:.0e} rows on {PROJECTED_WORKERS} workers take {projected:.0f} s.\n"
    )

    small, large = streamed
    gap, growth = (whole.loglik - large.loglik) / rows, large.seconds / small.seconds
    targets = {
        f"peak memory {large.megabytes:,.0f} MB, under 1,000": large.megabytes < 1000,
        f"{large.passes} passes, at most 6": large.passes <= 6,
        f"log-likelihood {gap:.1e} a row below that in memory, at most 1e-6": gap <= 1e-6,
        f"ten times the rows take {growth:.1f} times as long, at most 12": growth <= 12,
    }
    for target, is_met in targets.items():
        print(f"{'met' if is_met else 'MISSED':>6}: {target}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
