"""What a command gives back: its two streams and its exit status."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import TextIO

from pyomo_transship.support.files import refusing_os_errors
from pyomo_transship.support.text import plain

DONE, NO_PLAN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def show(text: str, end: str = "\n") -> None:
    """Write to standard output. A reader that has gone is no error, so that the files are still written."""
    with refusing_os_errors("the standard output"), suppress(BrokenPipeError):
        _send(text + end, sys.stdout)


def tell(text: str) -> None:
    """Write to standard error, if that can be written."""
    with suppress(OSError):
        _send(text + "\n", sys.stderr)


def _send(text: str, stream: TextIO | None) -> None:
    """Write text with its control characters, and those that the stream's encoding lacks, spelled out."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    safe = "\n".join(map(plain, text.split("\n")))
    try:
        stream.write(safe.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes the stream again when it exits, and would complain then.
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
