"""One line that shows how a long job is going, in a terminal or a notebook, and goes away at the end."""

from __future__ import annotations

import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pyomo_transship.control.monitor import Iteration, relative_gap
from pyomo_transship.support.text import number

STAGES = {"prices": "starting prices", "blocks": "block iterations", "vertex": "vertex", "search": "search"}
"""What a planner reads for each stage of a solve."""

PATIENCE = 1.0
"""The seconds that a job must last before its progress is shown unasked."""

_REFRESH = 0.1

_SCREEN = threading.Lock()
"""Held by the one job that is drawing. Jobs on other threads stay quiet until it ends."""

_LOG = logging.getLogger(__name__)


@contextmanager
def live_progress(show: bool | None) -> Iterator[Callable[[Iteration], None] | None]:
    """Yield a listener for a ``Monitor`` that shows the stage, the bound and the gap, or None to show nothing."""
    with status_line(show) as line:
        yield None if line is None else partial(_show_iteration, line)


def _show_iteration(line: StatusLine, row: Iteration) -> None:
    line.update(lambda: _describe(row), row.stage)


@contextmanager
def status_line(show: bool | None) -> Iterator[StatusLine | None]:
    """Yield a line, or None if nothing is to be shown.

    With ``show=True`` it appears at once, in a pipe too. With None only a person sees it, and only in a long job.
    """
    if show is False or (show is None and not (_in_terminal() or _in_notebook())):
        yield None
        return
    line = StatusLine(0.0 if show else PATIENCE)
    try:
        yield line
    finally:
        line.close()


class StatusLine:
    """A line that is drawn on the caller's thread, with no thread of its own, so a short job pays next to nothing."""

    def __init__(self, delay: float) -> None:
        self._due = time.perf_counter() + delay
        self._phase: object = None
        self._display: _Terminal | _Notebook | _Pipe | None = None

    def update(self, text: Callable[[], str], phase: object) -> None:
        """Show ``text()`` if it is time to. Once the line is up, a new phase is shown at once."""
        now = time.perf_counter()
        is_new_phase = self._display is not None and phase != self._phase
        if now < self._due and not is_new_phase:
            return
        if self._display is None:
            display = _new_display()
            if not _SCREEN.acquire(blocking=False):
                return
            self._display = display
        self._due = now + self._display.refresh
        self._phase = phase
        try:
            self._display.show(text())
        except (OSError, ValueError) as error:  # A closed stream must not cost the solve.
            _LOG.info("The progress line cannot be shown: %r", error)

    def close(self) -> None:
        if self._display is not None:
            try:
                self._display.clear()
            except (OSError, ValueError) as error:
                _LOG.info("The progress line cannot be cleared: %r", error)
            finally:
                _SCREEN.release()


class _Terminal:
    """A line on stderr that Rich redraws in place."""

    refresh = _REFRESH

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        )

    def show(self, text: str) -> None:
        from rich.text import Text

        self._live.start()
        self._live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)

    def clear(self) -> None:
        self._live.stop()


class _Notebook:
    """A line in IPython's own display handle, since Rich would need ipywidgets."""

    refresh = _REFRESH

    def __init__(self) -> None:
        self._handle: Any = sys.modules["IPython"].display.DisplayHandle()
        self._is_shown = False

    def show(self, text: str) -> None:
        send = self._handle.update if self._is_shown else self._handle.display
        send({"text/plain": text}, raw=True)
        self._is_shown = True

    def clear(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)


class _Pipe:
    """Whole lines on stderr, and few of them, for a log."""

    refresh = 5.0

    def show(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """What is logged stays."""


def _new_display() -> _Terminal | _Notebook | _Pipe:
    if _in_notebook():
        return _Notebook()
    return _Terminal() if _in_terminal() else _Pipe()


def _describe(row: Iteration) -> str:
    """Word an iteration with what matters most first, since a narrow terminal cuts the line."""
    parts = [f"{row.seconds:.1f} s", STAGES[row.stage]]
    if math.isfinite(gap := relative_gap(row.objective, row.bound)):
        parts.append(f"gap {100 * gap:.3g}%")
    if math.isfinite(row.bound):
        parts.append(f"bound {number(row.bound)}")
    if math.isfinite(row.objective):
        parts.append(f"plan {number(row.objective)}")
    return "Solving: " + ", ".join(parts)


def _in_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stderr, or it is closed
        return False


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
