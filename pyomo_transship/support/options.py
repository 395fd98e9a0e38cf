"""The values that the options may take. The command and the plugin need them before any method is loaded."""

from __future__ import annotations

from numbers import Integral, Real

from pyomo_transship.support.errors import InputError

METHODS = ("accelerated", "paper", "monolithic")
CHECKS = ("auto", "certificate", "monolithic")
DECIMAL_MARKS = (".", ",")


def check_options(method: str, verify: str, gap: float, time_limit: float | None, threads: int | None) -> None:
    """Raise ``InputError`` for an option with a wrong value."""
    for name, value, choices in (("method", method, METHODS), ("verify", verify, CHECKS)):
        if value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    for name, number in (("gap", gap), ("time_limit", 0 if time_limit is None else time_limit)):
        if not isinstance(number, Real) or not float(number) >= 0:
            raise InputError(f"{name} is {number!r}; it must be a number, zero or more")
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads is {threads!r}; it must be a whole number from 1, or None for every core")
