"""Many columns or components, beside scikit-learn and, where it is installed, Armadillo.

python benches/wide.py [case ...]
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.mixture import GaussianMixture
from timing import duration, median_time, print_table

import mixtura as mx


def photograph(side: int | None, n: int = 0) -> np.ndarray:
    """The colours of a photograph's pixels, or `n` grey squares of it, with noise added."""
    rng, image = np.random.default_rng(1), load_sample_image("china.jpg").astype(float)
    if side is None:
        rows = image.reshape(-1, 3)
    else:
        squares = np.lib.stride_tricks.sliding_window_view(image.mean(axis=2), (side, side))
        rows = squares[tuple(rng.integers(squares.shape[:2], size=(n, 2)).T)].reshape(n, -1)
    return rows + rng.random(rows.shape)


def grid(side: int, n: int) -> np.ndarray:
    """Round groups on a square grid, 4.5 standard deviations apart."""
    rng = np.random.default_rng(1)
    return rng.normal(4.5 * rng.integers(side, size=(n, 2)))


def groups(n: int, d: int, k: int, spread_of_means: float) -> np.ndarray:
    rng = np.random.default_rng(1)
    means, spreads = rng.normal(0, spread_of_means, (k, d)), 0.5 + rng.random((k, d))
    labels = rng.integers(k, size=n)
    return rng.normal(means[labels], spreads[labels])


CASES: dict[str, tuple[Callable[[], np.ndarray], int, str]] = {
    "pixels": (partial(photograph, None), 16, "full"),
    "grid": (partial(grid, 10, 100_000), 100, "full"),
    "patches": (partial(photograph, 5, 20_000), 10, "full"),
    "textures": (partial(photograph, 6, 30_000), 32, "diag"),
    "speech": (partial(groups, 50_000, 39, 64, 0.6), 64, "diag"),
    "embeddings": (partial(groups, 10_000, 384, 20, 0.3), 20, "diag"),
}


def built_armadillo(folder: Path) -> Path | None:
    program, source = folder / "armadillo", Path(__file__).with_name("armadillo.cpp")
    flags = ["-O3", "-march=native", "-fopenmp", "-larmadillo"]
    if not shutil.which("c++"):
        return None
    done = subprocess.run(["c++", source, "-o", program, *flags], capture_output=True)
    return None if done.returncode else program


def armadillo(program: Path, x: np.ndarray, k: int, covariance: str) -> tuple[float, float]:
    x.tofile(path := program.with_name("rows"))
    command = [str(each) for each in (program, path, x.shape[1], k, covariance)]
    seconds, loglik = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return float(seconds), float(loglik)


def compare(name: str, program: Path | None) -> list[object]:
    rows, k, covariance = CASES[name]
    x = rows()
    peer = GaussianMixture(k, covariance_type=covariance, random_state=0)
    theirs = median_time(partial(peer.fit, x), budget=2)[0]
    found = []
    for effort in ("normal", "quick"):
        work = partial(mx.fit, x, k=k, covariance=covariance, effort=effort, progress=False)
        seconds, fit = median_time(work, budget=2, most=5)
        found.append((seconds, fit.loglik))
    found += [armadillo(program, x, k, covariance)] if program else []
    base = peer.score(x) * len(x)
    cells = [f"{theirs / seconds:.1f}× {loglik - base:+,.0f}" for seconds, loglik in found]
    return [name, f"{len(x):,} × {x.shape[1]}", f"{k} {covariance}", duration(theirs), *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        program = built_armadillo(Path(folder))
        header = ["case", "rows × columns", "k", "scikit-learn", "mixtura", '`"quick"`']
        header += ["Armadillo"] if program else []
        print_table(header, (compare(name, program) for name in sys.argv[1:] or CASES))
