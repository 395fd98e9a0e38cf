"""Where HiGHS runs while the caller listens: on a thread, or in a child process that can be killed."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from pyomo_transship.engines.highs import worker


class ThreadHost:
    """Starts at once, but ends only when HiGHS next asks whether it should. The caller's thread never runs HiGHS."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, job: dict[str, Any], reports: SimpleQueue[Any]) -> None:
        self._thread = _started(lambda: worker.run(job, reports.put, self._cancelled.is_set))

    def close(self) -> None:
        self._cancelled.set()
        if self._thread is not None:
            self._thread.join()
        self._cancelled.clear()


class ProcessHost:
    """The process starts with the first job, and serves later ones until ``close`` kills it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None

    def start(self, job: dict[str, Any], reports: SimpleQueue[Any]) -> None:
        """Send a job to the process. This raises ``OSError`` where none can be started."""
        if self._process is None:
            paths = os.pathsep.join(path for path in sys.path if isinstance(path, str) and path)
            self._process = subprocess.Popen(
                [sys.executable, "-P", worker.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent to act on
            )
        process = self._process
        self._thread = _started(lambda: _relay(process, job, reports))

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        process.kill()
        if self._thread is not None:
            self._thread.join()
        with suppress(OSError), process:  # closes the pipes
            pass
        process.wait()


def _relay(process: subprocess.Popen[bytes], job: dict[str, Any], reports: SimpleQueue[Any]) -> None:
    assert process.stdin is not None and process.stdout is not None
    try:
        pickle.dump(job, process.stdin)
        process.stdin.flush()
        kind = "bound"
        while kind in worker.PROGRESS:
            report = pickle.load(process.stdout)
            reports.put(report)
            kind = report["kind"]
    except (OSError, EOFError, pickle.UnpicklingError):
        reports.put({"kind": "failed", "text": "the death of its process"})


def _started(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="transship search", daemon=True)
    thread.start()
    return thread
