"""How long work is run: its threads and its progress bar."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from .arguments import whole_number

Progress: TypeAlias = bool | Callable[[int, int], object] | None

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_BAR_WIDTH = 24


class Run:
    """The `threads` and `progress` arguments of a call, as the extension takes them.

    `progress` is None (a bar on a terminal or in a notebook), True (a bar anywhere), False, or a
    function of the steps done and the steps planned.
    """

    def __init__(
        self, threads: int | None = None, progress: Progress = None, label: str = "Fitting"
    ) -> None:
        self.threads = None if threads is None else whole_number(threads, "threads", least=1)
        self.reporter = _reporter(progress, label)


class _Callback:
    def __init__(self, function: Callable[[int, int], object]) -> None:
        self.update = function

    def close(self) -> None:
        pass


class _Bar:
    """A bar that appears once the work has proved slow, and is gone when it ends."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._reset()

    def _reset(self) -> None:
        self._start = time.monotonic()
        self._due = self._start + _QUIET_SECONDS
        self._shown: Any = None

    def update(self, done: int, planned: int) -> None:
        now = time.monotonic()
        if now >= self._due:
            self._due = now + _REDRAW_SECONDS
            steps = f"{done:,}/{planned:,}, " if planned else ""
            share = min(done / planned, 1.0) if planned else None
            self._draw(share, f"{steps}{now - self._start:.0f} s")

    def close(self) -> None:
        if self._shown is not None:
            self._erase()
        self._reset()

    def _draw(self, share: float | None, status: str) -> None:
        bar = "" if share is None else f" [{'#' * round(share * _BAR_WIDTH):-<{_BAR_WIDTH}}]"
        self._shown = f"{self._label}{bar} {status}".ljust(len(self._shown or ""))
        print(f"\r{self._shown}", end="", file=sys.stderr, flush=True)

    def _erase(self) -> None:
        print(f"\r{' ' * len(self._shown)}\r", end="", file=sys.stderr, flush=True)


class _NotebookBar(_Bar):
    def _draw(self, share: float | None, status: str) -> None:
        from IPython.display import display

        value = "" if share is None else f' value="{share:.3f}"'
        content = {"text/html": f"{self._label} <progress{value}></progress> {status}"}
        if self._shown is None:
            self._shown = display(content, raw=True, display_id=True)
        else:
            self._shown.update(content, raw=True)

    def _erase(self) -> None:
        self._shown.update({"text/html": ""}, raw=True)


def _reporter(progress: Progress, label: str) -> _Bar | _Callback | None:
    if callable(progress):
        return _Callback(progress)
    if progress is not None and not progress:
        return None
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar(label)
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    return _Bar(label) if progress or is_terminal else None
