"""Let a time limit or Ctrl-C end the work of setting a solve up.

That work only builds new objects, so it can be dropped anywhere. The array helpers that all of it uses call
``checkpoint``, and no step of it needs to know the monitor.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def stoppable(check: Callable[[], None]) -> Iterator[None]:
    """Call ``check``, which may raise, now and at every checkpoint that this thread passes within the context."""
    check()
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def checkpoint() -> None:
    """Offer to stop here. Outside ``stoppable``, this does nothing."""
    if (check := _CHECK.get()) is not None:
        check()
