"""How often a peer finds a higher likelihood than the search, with the same k and covariance.

python benches/reliability.py [seed]
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from sklearn import datasets
from sklearn.mixture import GaussianMixture
from timing import duration, print_table

import mixtura as mx

RESTARTS = 20
SIMULATED = 300


@dataclass(frozen=True)
class Problem:
    rows: np.ndarray
    k: int
    covariance: str = "full"
    labels: np.ndarray | None = None


Peer = Callable[[Problem], list[GaussianMixture]]


def overlapping(rng: np.random.Generator) -> Problem:
    """Groups of unequal sizes and related shapes, from nearly one blur to well apart."""
    d, k = int(rng.choice([1, 2, 3, 5, 10, 20])), int(rng.integers(2, 11))
    sizes = 20 + 5 * d + rng.multinomial(rng.choice([500, 3000]), rng.dirichlet(np.ones(k)))
    labels = np.repeat(np.arange(k), sizes)
    centres = rng.normal(size=(k, d)) * rng.uniform(3, 9) / np.sqrt(d)
    shapes = np.eye(d) + 0.4 * rng.normal(size=(k, d, d)) / np.sqrt(d + 1)
    rows = centres[labels] + np.einsum(
        "nab,nb->na", shapes[labels], rng.normal(size=(len(labels), d))
    )
    axes = np.linalg.qr(rng.normal(size=(d, d)))[0]
    return Problem(rows * rng.lognormal(0, rng.uniform(0.2, 1), d) @ axes, k, labels=labels)


def real() -> Iterator[Problem]:
    """The tables that come with mixtura and with scikit-learn, at 2 to 6 components."""
    tables = [mx.datasets.load(name).to_numpy() for name in ("galaxies", "acidity", "faithful")]
    tables += [datasets.load_iris().data, datasets.load_wine().data]
    tables += [datasets.load_breast_cancer().data[:, :10], datasets.load_diabetes().data[:, 2:7]]
    for rows in tables:
        # scikit-learn adds a constant to every variance, which must be small beside each column's.
        rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
        for covariance in ("full", "tied", "diag")[: 2 if rows.shape[1] == 1 else 3]:
            yield from (Problem(rows, k, covariance) for k in range(2, 7))


def restarted(problem: Problem) -> list[GaussianMixture]:
    settings = {"covariance_type": problem.covariance, "tol": 1e-4, "max_iter": 200}
    peers = (GaussianMixture(problem.k, random_state=seed, **settings) for seed in range(RESTARTS))
    return [peer.fit(problem.rows) for peer in peers]


def from_the_truth(problem: Problem) -> list[GaussianMixture]:
    groups = [problem.rows[problem.labels == label] for label in range(problem.k)]
    peer = GaussianMixture(
        problem.k,
        tol=1e-6,
        max_iter=1000,
        init_params="random",
        weights_init=[len(group) / len(problem.rows) for group in groups],
        means_init=[group.mean(axis=0) for group in groups],
        precisions_init=[np.linalg.inv(np.atleast_2d(np.cov(group.T))) for group in groups],
    )
    return [peer.fit(problem.rows)]


def has_collapsed(peer: GaussianMixture, rows: np.ndarray) -> bool:
    """Whether a component has under d + 2 rows, or a variance that only `reg_covar` holds up."""
    (n, d), kind = rows.shape, peer.covariance_type
    variances = peer.covariances_ if kind == "diag" else np.linalg.eigvalsh(peer.covariances_)
    needed = {"full": d + 2, "diag": 3, "tied": 0}[kind]
    return bool(peer.weights_.min() * n < needed or variances.min() < 2 * peer.reg_covar)


def compare(name: str, problems: list[Problem], peer: Peer) -> list[object]:
    shortfalls, seconds = [], np.zeros(2)
    for problem in problems:
        started = time.perf_counter()
        ours = mx.fit(problem.rows, k=problem.k, covariance=problem.covariance).loglik
        between = time.perf_counter()
        sound = [found for found in peer(problem) if not has_collapsed(found, problem.rows)]
        seconds += between - started, time.perf_counter() - between
        scores = [found.score(problem.rows) * len(problem.rows) for found in sound]
        shortfalls.append(max(scores, default=ours) - ours)
    behind, ahead = (np.mean(side * np.array(shortfalls) > 1) for side in (1, -1))
    worst = f"{max(*shortfalls, 0):.1f}"
    return [name, len(problems), f"{behind:.1%}", worst, f"{ahead:.0%}", *map(duration, seconds)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    simulated = [overlapping(rng) for _ in range(SIMULATED)]
    contests = [
        ("simulated, EM from the true groups", simulated, from_the_truth),
        (f"simulated, {RESTARTS} restarts", simulated[: SIMULATED // 3], restarted),
        (f"real, {RESTARTS} restarts", list(real()), restarted),
    ]
    header = ["problems and peer", "count", "peer ahead", "by at most", "mixtura ahead"]
    print_table([*header, "mixtura's time", "peer's"], (compare(*each) for each in contests))
