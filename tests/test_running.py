"""Long calls: Ctrl-C, progress, forks and threads."""

import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mixtura as mx
from mixtura._base import run as _run

X = np.random.default_rng(0).normal(size=2000) + np.tile([0, 5], 1000)


@pytest.fixture
def ctrl_c():
    """A shell starts background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_work_that_is_under_way(ctrl_c):
    groups = 5000
    frame = {"group": np.repeat(np.arange(groups), 1000), "x": np.resize(X, groups * 1000)}
    seen = []

    def press(done, planned):
        seen.append(done)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        mx.fit_groups(frame, "group", "student", range(1, 30), progress=press, threads=1)
    assert len(seen) == 1 and seen[0] < groups
    assert mx.fit(X, threads=1).k == 2


def test_progress_ends_on_the_planned_count():
    seen = []
    frame = {"group": np.arange(2000) // 500, "x": X}
    mx.fit_groups(frame, "group", k=2, progress=lambda *steps: seen.append(steps))
    assert seen[-1] == (4, 4)


def test_the_bar_is_drawn_only_when_wanted_and_then_erased(monkeypatch, capsys):
    monkeypatch.setattr(_run, "_QUIET_SECONDS", 0)
    mx.fit(X)
    assert capsys.readouterr().err == ""
    mx.fit(X, progress=True)
    *_, bar, blank, rest = capsys.readouterr().err.split("\r")
    assert bar.startswith("Fitting") and blank == " " * len(bar) and rest == ""


def test_many_python_threads():
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: mx.fit(X).mixture, range(16))) == {mx.fit(X).mixture}


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_fits_come_back_from_other_processes(method):
    here = mx.fit(X)
    with multiprocessing.get_context(method).Pool(1) as pool:
        there = pool.apply_async(mx.fit, (X,)).get(timeout=60)
    assert there.mixture == here.mixture


def fit_and_read(path):
    return mx.fit(path, k=2, threads=2).mixture, mx.fit(X, k=2).mixture


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_while_another_thread_reads_and_fits(tmp_path):
    path, stop = tmp_path / "x.csv", threading.Event()
    path.write_text("x\n" + "".join(f"{value}\n" for value in X) * 100)
    here = fit_and_read(path)

    def keep_busy():
        while not stop.is_set():
            fit_and_read(path)

    with ThreadPoolExecutor(1) as threads:
        busy = threads.submit(keep_busy)
        try:
            for _ in range(3):
                with multiprocessing.get_context("fork").Pool(1) as pool:
                    assert pool.apply_async(fit_and_read, (path,)).get(timeout=60) == here
        finally:
            stop.set()
        busy.result()
