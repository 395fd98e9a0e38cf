"""HiGHS's HiPO solver, in a process of its own.

It needs ``highspy-extras`` in exactly highspy's version, and not every release of highspy has one. So the variable
``TRANSSHIP_HIPO`` may name a folder with a matching pair, which only that process imports. This file is its script.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
from functools import cache
from typing import Any


class Hipo:
    """``model`` has the arguments of ``Highs.passModel``, which are taken in before ``run``."""

    def __init__(self, model: tuple[Any, ...] | None, limit: float = float("inf")) -> None:
        environment = os.environ | {"PYTHONPATH": os.environ.get("TRANSSHIP_HIPO", "")}
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, "-P", __file__], env=environment, **pipes)
        self.version = self._ask((model, limit))  # None without HiPO

    def run(self) -> tuple[float, str, float]:
        """The seconds, the status and the objective."""
        return self._ask("run")

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _ask(self, message: object) -> Any:
        assert self._process.stdin is not None and self._process.stdout is not None
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


@cache
def hipo_version() -> str | None:
    try:
        probe = Hipo(None)
    except (EOFError, BrokenPipeError):  # Its highspy did not load, as when that was installed for another Python.
        return None
    probe.close()
    return probe.version


def _serve() -> None:
    import highspy

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints even when it is silent

    def reply(answer: object) -> None:
        pickle.dump(answer, replies)
        replies.flush()

    solver, (model, limit) = highspy.Highs(), pickle.load(sys.stdin.buffer)
    solver.silent()
    solver.setOptionValue("time_limit", limit)
    is_there = solver.setOptionValue("solver", "hipo") == highspy.HighsStatus.kOk
    if model is not None:
        solver.passModel(*model)
    reply(solver.version() if is_there else None)
    pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()  # ends with its parent
    started = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - started
    reply((seconds, solver.modelStatusToString(solver.getModelStatus()).lower(), solver.getObjectiveValue()))


if __name__ == "__main__":
    _serve()
