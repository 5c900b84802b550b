"""The reader against polars, and the command's start against scikit-learn's import.

    python benches/files.py [--numbers 1e7] [--binary PATH]

It builds the release binary unless one is given, and exits with 1 if a target is missed.
Peak memory needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# A child's peak memory starts from its parent's, so all that is large happens in children.
WRITE = """
import sys, numpy as np, polars as pl
path, rows, columns = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
random = np.random.default_rng(0)
values = random.normal(size=(rows, columns)) + 5.0 * random.integers(2, size=(rows, 1))
pl.DataFrame(values).write_csv(path, float_precision=6)
"""
READ = """
import json, resource, sys, time, polars as pl, mixtura as mx
read = {"mixtura": mx.read, "polars": pl.read_csv}[sys.argv[1]]
unit = 1 if sys.platform == "darwin" else 1024
peak = lambda: unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
read(sys.argv[3])
before, start = peak(), time.perf_counter()
table = read(sys.argv[2])
seconds, grown = time.perf_counter() - start, peak() - before
print(json.dumps([seconds, grown, table.sum().sum_horizontal().item()]))
"""


def output_of(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE
    ).stdout.decode()


def write(path: Path, rows: int, columns: int) -> Path:
    output_of(sys.executable, "-c", WRITE, path, rows, columns)
    return path


def verdict(figure: str, target: str, is_met: bool) -> bool:
    print(f"  {figure} (target: {target}){'' if is_met else '  MISSED'}")
    return is_met


def reading(large: Path, small: Path, numbers: int, repeats: int) -> bool:
    """Each read is in a fresh process, after one of a small file."""
    runs: dict[str, list[list[float]]] = {"mixtura": [], "polars": []}
    for _ in range(repeats):
        for name, results in runs.items():
            results.append(json.loads(output_of(sys.executable, "-c", READ, name, large, small)))
    (ours, memory, total), (theirs, _, expected) = (
        map(statistics.median, zip(*results, strict=True)) for results in runs.values()
    )
    if abs(total - expected) > 1e-9 * abs(expected):
        raise SystemExit(f"the readers disagree: the numbers add up to {total} and {expected}")
    time_ratio, memory_ratio = ours / theirs, memory / (8 * numbers)
    speed = f"{ours:.3f} s, polars {theirs:.3f} s: {time_ratio:.2f} times as long"
    is_quick = verdict(speed, "at most 1.5", time_ratio <= 1.5)
    size = f"{memory / 1e6:.0f} MB more at the peak: {memory_ratio:.2f} times the array"
    return verdict(size, "at most 3", memory_ratio <= 3) and is_quick


def seconds_for(*command: object) -> float:
    start = time.perf_counter()
    output_of(*command)
    return time.perf_counter() - start


def starting(binary: Path, small: Path, repeats: int) -> bool:
    commands = [(binary, "fit", small), (sys.executable, "-c", "import sklearn.mixture")]
    rounds = [[seconds_for(*command) for command in commands] for _ in range(repeats + 1)]
    ours, theirs = map(statistics.median, zip(*rounds[1:], strict=True))
    figure = (
        f"{1e3 * ours:.1f} ms, the import {1e3 * theirs:.0f} ms: {theirs / ours:.0f} times quicker"
    )
    return verdict(figure, "at least 20", theirs / ours >= 20)


def release_binary() -> Path:
    build = ["cargo", "build", "--release", "--quiet", "--message-format=json", "-p", "mixtura-cli"]
    messages = output_of(*build, "--manifest-path", ROOT / "Cargo.toml").splitlines()
    return Path(next(filter(None, (json.loads(line).get("executable") for line in messages))))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--numbers", type=float, default=1e7)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--binary", type=Path)
    arguments = parser.parse_args()
    binary, numbers = arguments.binary or release_binary(), int(arguments.numbers)
    met = []
    with tempfile.TemporaryDirectory() as folder:
        small = write(Path(folder, "small.csv"), 100, 1)
        for columns in (1, 10):
            print(f"mx.read of {numbers:,} numbers, {columns} to a row")
            large = write(Path(folder, "large.csv"), numbers // columns, columns)
            met.append(reading(large, small, numbers, arguments.repeats))
        print("mixtura fit of 100 rows, process start included, against importing sklearn.mixture")
        met.append(starting(binary, small, arguments.repeats))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
