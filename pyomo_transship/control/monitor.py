"""The record of a running solve, and the reasons to stop it early."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

Stage = Literal["prices", "blocks", "vertex", "search"]
StopReason = Literal["gap", "time_limit", "interrupt", "work_limit", "objective_target"]
"""The last two come only from HiGHS's own options, in the Pyomo plugin's fallback."""


class Iteration(NamedTuple):
    """One row of the history. ``objective`` is NaN before the first plan, and ``bound`` -inf before the first bound."""

    stage: Stage
    seconds: float
    objective: float
    bound: float
    hub_prices: tuple[float, ...] = ()


class Stop(Exception):
    """Unwinds a method when its monitor says to stop. It never reaches a user."""


def relative_gap(objective: float, bound: float) -> float:
    """(objective - bound) / |objective|, and infinite while either is unknown."""
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    if objective <= bound:
        return 0.0
    return (objective - bound) / abs(objective) if objective else math.inf


class Monitor:
    """Keeps the history, passes it to a listener, and knows when time is up or Ctrl-C was pressed."""

    def __init__(
        self,
        gap: float = 0.0,
        time_limit: float | None = None,
        listener: Callable[[Iteration], None] | None = None,
        offset: float = 0.0,
        abs_gap: float = 0.0,
        on_note: Callable[[str], None] | None = None,
    ) -> None:
        """``offset`` is a constant in the user's objective, which the relative gap counts."""
        self.gap = gap
        self.abs_gap = abs_gap
        self.notes: list[str] = []
        self.hand_over_note: str | None = None
        self._on_note = on_note
        self._held: tuple[float, float] | None = None
        self.offset = offset
        self.history: list[Iteration] = []
        self.reason: StopReason | None = None
        self._listener = listener
        self._is_finishing = False
        self._is_recording = True
        self._constant = 0.0
        self._started = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self._time_limit - self.seconds, 0.0)

    @property
    def block_iterations(self) -> int:
        return sum(row.stage == "blocks" for row in self.history)

    @property
    def is_on_users_problem(self) -> bool:
        """Whether the solver is on the problem itself, and not on a relaxation or another aside."""
        return self._is_recording and self._held is None

    def should_stop(self) -> bool:
        if self._is_finishing:
            return False
        if self.reason is None and self.seconds >= self._time_limit:
            self.reason = "time_limit"
        return self.reason is not None

    def check(self) -> None:
        """Raise ``Stop`` when the solve should end."""
        if self.should_stop():
            raise Stop

    def record(self, stage: Stage, objective: float, bound: float, hub_prices: tuple[float, ...] = ()) -> None:
        """Add a row with the best plan's cost and the best true bound so far. A small enough gap sets ``reason``."""
        if not self._is_recording:
            return
        if self._held is not None:
            objective, bound = self._held = self._held[0], max(self._held[1], bound)
        objective, bound = objective + self._constant, bound + self._constant
        row = Iteration(stage, self.seconds, objective, bound, hub_prices)
        self.history.append(row)
        if self._listener is not None:
            self._listener(row)
        if self._held is not None:
            return
        if self.gap > 0 and relative_gap(objective + self.offset, bound + self.offset) <= self.gap:
            self.reason = self.reason or "gap"
        if self.abs_gap > 0 and objective - bound <= self.abs_gap:
            self.reason = self.reason or "gap"

    def silent_twin(self) -> Monitor:
        """Return a monitor for another thread, which stops when this one does, and records nothing."""
        return _SilentTwin(self)

    def note(self, sentence: str) -> None:
        """Tell the user of a turn that the solve takes."""
        if self._is_recording:
            self.notes.append(sentence)
            if self._on_note is not None:
                self._on_note(sentence)

    def hand_over(self, sentence: str) -> None:
        """Tell the user that HiGHS solves their whole problem after all. The result repeats the sentence."""
        if self.is_on_users_problem and self.hand_over_note is None:
            self.hand_over_note = sentence
            self.note(sentence)

    def forget_gap(self) -> None:
        """An optimum is within every gap, and that must not cut its checks short."""
        if self.reason == "gap":
            self.reason = None

    @contextmanager
    def adding(self, constant: float) -> Iterator[None]:
        """Record the iterations of a problem whose costs all lack this constant."""
        before, self._constant = self._constant, constant
        try:
            yield
        finally:
            self._constant = before

    @contextmanager
    def relaxing(self, objective: float, bound: float) -> Iterator[None]:
        """Record a relaxation, whose plans do not count: rows keep this objective, and a bound of at least this.

        No gap stops it, since the search that it serves needs its optimum.
        """
        before, self._held = self._held, (objective, bound)
        try:
            yield
        finally:
            self._held = before

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Let the short work of handing over and checking an answer run, though the solve is to stop."""
        before, self._is_finishing = self._is_finishing, True
        try:
            yield
        finally:
            self._is_finishing = before

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Solve another problem under the same clock, without its iterations entering the history."""
        before, self._is_recording = self._is_recording, False
        try:
            yield
        finally:
            self._is_recording = before

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop, and leave a second one to Python.

        An exception raised inside a HiGHS callback corrupts that model, so the first only sets a flag. A program's own
        handler is left in place.
        """
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def request_stop(*_: object) -> None:
            if self.reason == "interrupt":
                raise KeyboardInterrupt
            self.reason = "interrupt"

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class _SilentTwin(Monitor):
    def __init__(self, original: Monitor) -> None:
        super().__init__(time_limit=original.seconds_left)
        self._original, self._is_recording = original, False

    def should_stop(self) -> bool:
        return not self._is_finishing and self._original.should_stop()
