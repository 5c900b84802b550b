"""The bootstrap and the likelihood ratio test, beside R's mclust on the same rows.

python benches/inference.py [--repeats 5] [--replicates 1000]
"""

from __future__ import annotations

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from cases import TWO
from timing import median_time

import mixtura as mx

ROWS = 1000

# For each task it prints the median time, and the figure that shows the same work was done.
PEER = """
suppressMessages(library(mclust))
given <- commandArgs(TRUE)
x <- scan(given[1], quiet = TRUE)
repeats <- as.integer(given[2])
count <- as.integer(given[3])
report <- function(work, figure) {
  times <- numeric(repeats)
  for (i in seq_len(repeats)) {
    set.seed(i)
    times[i] <- system.time(result <- work())[["elapsed"]]
  }
  cat(median(times), figure(result), "\\n")
}
model <- Mclust(x, G = 2, modelNames = "V", verbose = FALSE)
for (type in c("bs", "pb"))
  report(function() MclustBootstrap(model, nboot = count, type = type, verbose = FALSE),
         function(result) sd(result$mean[, 1, 1]))
report(function() mclustBootstrapLRT(x, "V", nboot = count %/% 10, maxG = 1, verbose = FALSE),
       function(result) mean(result$boot))
"""


def seconds(work: Callable[[], object], repeats: int) -> float:
    return median_time(work, budget=np.inf, most=repeats)[0]


def mclust(x: np.ndarray, repeats: int, replicates: int) -> list[list[float]] | None:
    """Each task's time and figure, or None without R and mclust."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, rows = Path(folder, "peer.R"), Path(folder, "rows.txt")
        script.write_text(PEER)
        np.savetxt(rows, x)
        command = ["Rscript", str(script), str(rows), str(repeats), str(replicates)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        print(f"mclust did not run: {done.stderr.strip()}", file=sys.stderr)
        return None
    return [[float(word) for word in line.split()] for line in done.stdout.splitlines()]


def beside_mclust(repeats: int, replicates: int) -> None:
    """Print each task's time on all cores and on one, with mclust's."""
    x = TWO.sample(ROWS)
    fit = mx.fit(x, k=2)

    def error(kind: str, threads: int | None) -> float:
        return float(mx.bootstrap(fit, replicates, kind, threads=threads).table()["se"][1])

    def null_mean(threads: int | None) -> float:
        result = mx.lrt(x, replicates=replicates // 10, threads=threads)
        assert result.failed == 0
        return float(result.null.mean())

    tasks: list[tuple[str, str, Callable[[int | None], float]]] = [
        (f"nonparametric x {replicates}", "se of a mean", partial(error, "nonparametric")),
        (f"parametric x {replicates}", "se of a mean", partial(error, "parametric")),
        (f"likelihood ratio x {replicates // 10}", "mean under the null", null_mean),
    ]
    peer = mclust(x, repeats, replicates) or [[np.nan, np.nan]] * len(tasks)
    print(f"{'n = 1,000, k = 2':24} all cores  one thread     mclust   ratio  on one")
    for (name, meaning, task), (theirs, figure) in zip(tasks, peer, strict=True):
        every, one = (seconds(partial(task, threads), repeats) for threads in (None, 1))
        print(
            f"{name:24} {every:7.4f} s  {one:8.4f} s {theirs:8.3f} s {theirs / every:7.1f} "
            f"{theirs / one:7.1f}   {meaning}: {task(None):.3g}, mclust {figure:.3g}"
        )


def memory(replicates: int) -> None:
    """Print the peak memory after few and after many replicates of many rows."""
    fit = mx.fit(TWO.sample(100_000), k=2)
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    for count in (replicates // 10, replicates):
        mx.bootstrap(fit, count)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte
        print(f"n = 100,000 x {count:<10} peak memory {peak:.0f} MB")


def main() -> None:
    """Run every comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--replicates", type=int, default=1000)
    given = parser.parse_args()
    memory(given.replicates)
    beside_mclust(given.repeats, given.replicates)


if __name__ == "__main__":
    main()
