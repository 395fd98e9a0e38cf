"""All that the fallback asks of highspy itself: which options it takes, its log, and a thread to run on."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Any

from pyomo.common.config import Bool

from pyomo_transship.support.deferred import deferred

highspy = deferred("highspy")

_WAKE_SECONDS = 0.1
"""A wait without an end is deaf to Ctrl-C on some systems."""


def as_highs_option(name: str, value: Any) -> dict[str, Any]:
    """The option as HiGHS takes it. Empty when HiGHS has no such option, or refuses the value."""
    highs, name = highspy.Highs(), name.lower()
    highs.silent()
    status, kind = highs.getOptionType(name)
    if status != highspy.HighsStatus.kOk or value is None:
        return {}
    convert = {"kBool": Bool, "kInt": lambda number: int(float(number)), "kDouble": float}.get(kind.name, str)
    try:
        value = convert(value)
        # Setting log_file would create the file.
        is_taken = name == "log_file" or highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    except (TypeError, ValueError, OverflowError):
        return {}
    return {name: value} if is_taken else {}


def new_engine(settings: Mapping[str, Any], relay: Callable[[str], None] | None = None) -> Any:
    """A ``highspy.Highs`` that can be cancelled, and whose log goes to ``relay`` in place of the console."""
    engine = highspy.Highs()
    engine.setOptionValue("log_to_console", False)
    for name, value in settings.items():
        if name != "log_to_console":
            engine.setOptionValue(name, value)
    if relay is not None and settings.get("log_to_console", True):
        engine.cbLogging.subscribe(lambda event: relay(event.message))
    engine.HandleUserInterrupt = True
    return engine


def on_new_thread(work: Callable[[], Any], cancel: Callable[[], None] = lambda: None) -> Any:
    """HiGHS fixes its thread count once for each calling thread, so the caller's thread must not run it."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            _end_scheduler()

    thread = threading.Thread(target=run, name="verkhovskii fallback", daemon=True)
    try:
        thread.start()
        while not outcome.done():
            wait([outcome], _WAKE_SECONDS)
    except BaseException:
        cancel()
        raise
    finally:
        if thread.is_alive():
            thread.join()
    return outcome.result()


def _end_scheduler() -> None:
    """Under either name it ends the calling thread's workers. On Windows a thread that leaves them can hang."""
    (getattr(highspy.Highs, "resetThreadScheduler", None) or highspy.Highs.resetGlobalScheduler)(False)
