"""mixtura beside scikit-learn and, where R has them, mclust, mixtools and flexmix.

    python benches/peers.py [CASE ...] [--limit SECONDS] [--chart FILE.png]

Each side runs in a process of its own, on the same rows. The score is the log-likelihood less that
of the generating mixture, less half of BIC's penalty for extra components; higher is better.
Memory is the growth of the process's peak while fitting (Linux only).
On several columns flexmix also needs R's mvtnorm.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cases import CASES, Case
from timing import duration, median_time, print_table

import mixtura as mx

TUNED = "scikit-learn, tuned"
R_PACKAGES = ["mclust", "mixtools", "flexmix"]

# scikit-learn's settings in order of cost; the first that comes within 1 of mixtura is shown.
EFFORTS = [
    {"tol": 1e-5, "max_iter": 2000},
    {"tol": 1e-7, "max_iter": 2000},
    {"tol": 1e-7, "max_iter": 2000, "n_init": 5},
]

Fits = Callable[[], list[tuple[int, float]]]


def with_mixtura(case: Case, rows: np.ndarray) -> Callable[[], Fits]:
    if case.groups == 1:
        return lambda: summarised([mx.fit(rows, k=case.sizes, progress=False)])
    import polars as pl

    frame = pl.DataFrame({"group": np.arange(len(rows)) // case.n, "x": rows[:, 0]})
    return lambda: summarised(mx.fit_groups(frame, "group", k=case.sizes, progress=False).values())


def summarised(fits: Any) -> Fits:
    return lambda: [(fit.k, fit.loglik) for fit in fits]


def with_scikit_learn(case: Case, rows: np.ndarray, effort: dict[str, Any]) -> Callable[[], Fits]:
    from sklearn.mixture import GaussianMixture

    def best(x: np.ndarray) -> Any:
        fits = [GaussianMixture(k, random_state=0, **effort).fit(x) for k in case.sizes]
        return fits[0] if len(fits) == 1 else min(fits, key=lambda fit: fit.bic(x))

    def work() -> Fits:
        fits = [(best(x), x) for x in np.split(rows, case.groups)]
        return lambda: [(fit.n_components, fit.score(x) * len(x)) for fit, x in fits]

    return work


def peak_mb() -> float:
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else 0


def run_side(name: str, path: str, effort: str) -> None:
    """The child process: prints seconds, megabytes, mean k and total log-likelihood."""
    warnings.simplefilter("ignore")
    case = CASES[name]
    rows = np.fromfile(path).reshape(-1, case.truth.d)
    settings = json.loads(effort)
    work = with_mixtura(case, rows) if settings is None else with_scikit_learn(case, rows, settings)
    before = peak_mb()
    seconds, fits = median_time(work)
    growth = peak_mb() - before
    sizes, logliks = zip(*fits(), strict=True)
    print(seconds, growth, np.mean(sizes), sum(logliks))


def measure(command: list[Any], limit: float) -> list[float] | str:
    # A pinned BLAS kernel would handicap the peers.
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")
    }
    try:
        done = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, timeout=limit, env=environment
        )
    except subprocess.TimeoutExpired:
        return f"over {limit:g} s"
    return "failed" if done.returncode else list(map(float, done.stdout.splitlines()[-1].split()))


def has_package(package: str) -> bool:
    check = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def compare(name: str, limit: float, packages: list[str]) -> Iterator[dict[str, Any]]:
    case, d = CASES[name], CASES[name].truth.d
    rows = case.rows()
    truth = case.truth.logpdf(rows).sum()

    def entry(side: str, command: list[Any], note: str = "") -> dict[str, Any]:
        found = measure(command, limit)
        if isinstance(found, str):
            return {"case": name, "side": side, "note": f"{note} {found}".strip()}
        seconds, memory, k, loglik = found
        extra = (k - case.truth.k) * (d + 1) * (d + 2) / 2 * case.groups
        score = loglik - truth - extra * np.log(case.n) / 2
        return {
            "case": name,
            "side": side,
            "note": note,
            "seconds": seconds,
            "memory": memory,
            "k": k,
            "score": score,
        }

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows")
        rows.tofile(path)
        child = [sys.executable, __file__, "--side", name, path]
        yield (ours := entry("mixtura", [*child, "null"]))
        yield entry("scikit-learn", [*child, "{}"])
        tuned: dict[str, Any] = {}
        for effort in EFFORTS:
            note = ", ".join(f"{key}={effort[key]:g}" for key in effort if key != "max_iter")
            found = entry(TUNED, [*child, json.dumps(effort)], note)
            if "score" not in found:
                tuned = {**tuned, "note": f"{tuned['note']}; {found['note']}"} if tuned else found
                break
            tuned = found
            if found["score"] > ours["score"] - 1:
                break
        yield tuned
        shape = [d, case.groups, case.sizes[0], case.sizes[-1]]
        for package in packages:
            yield entry(
                package, ["Rscript", Path(__file__).with_suffix(".R"), package, path, *shape]
            )


def draw(entries: list[dict[str, Any]], path: str) -> None:
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(entry["case"] for entry in entries))
    figure = Figure(figsize=(8, 1.25 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        shown = [entry for entry in entries if entry["case"] == name and "score" in entry][::-1]
        colours = ["#0072B2" if entry["side"] == "mixtura" else "#BBBBBB" for entry in shown]
        bars = axes.barh([e["side"] for e in shown], [e["seconds"] for e in shown], color=colours)
        labels = [f"{duration(e['seconds'])}, score {e['score']:+,.0f}" for e in shown]
        axes.bar_label(bars, labels, padding=4, fontsize=8)
        axes.set(xscale="log", xlim=(3e-3, 2e3), ylabel=name)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("seconds (a higher score is a better fit)")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--limit", type=float, default=100, help="seconds allowed to one side")
    parser.add_argument("--chart")
    arguments = parser.parse_args()
    packages = list(filter(has_package, R_PACKAGES))
    entries: list[dict[str, Any]] = []

    def rows() -> Iterator[list[str]]:
        for name in arguments.cases:
            first = len(entries)
            for e in compare(name, arguments.limit, packages):
                entries.append(e)
                figures = [""] * 5
                if "score" in e:
                    ratio = e["seconds"] / entries[first]["seconds"]
                    figures = [duration(e["seconds"]), f"{ratio:,.0f}", f"{e['k']:g}"]
                    figures += [f"{e['score']:+,.1f}", f"{e['memory']:.0f}"]
                yield [name, e["side"], *figures, e["note"]]

    print_table(["case", "side", "time", "× mixtura", "k", "score", "peak MB", "note"], rows())
    if arguments.chart:
        draw(entries, arguments.chart)


if __name__ == "__main__":
    run_side(*sys.argv[2:]) if sys.argv[1:2] == ["--side"] else main()
