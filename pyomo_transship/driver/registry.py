"""The methods that a user can name, and the engine that each has for each form. This module loads no library."""

from __future__ import annotations

from importlib import import_module
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

from pyomo_transship.support.errors import InputError

if TYPE_CHECKING:
    from pyomo_transship.engines.interface import Engine

FormName = Literal["four_index", "linear", "integer"]

ENGINES: dict[tuple[str, FormName], str] = {
    ("accelerated", "four_index"): "four_index.engine:AcceleratedEngine",
    ("accelerated", "linear"): "selection:SelectingEngine",
    ("accelerated", "integer"): "benders.engine:BendersEngine",
    ("paper", "four_index"): "paper.engine:PaperEngine",
    ("monolithic", "four_index"): "four_index.monolithic:MonolithicEngine",
    ("monolithic", "linear"): "highs.engine:HighsEngine",
    ("monolithic", "integer"): "mip.engine:HighsSearchEngine",
}
"""Where each engine is, inside ``engines``. It is loaded when it is first used. The first method is the default."""

CHECKS = ("auto", "certificate", "monolithic")

INTEGER_GAP = 1e-4
"""The relative gap for a user who names none, as in HiGHS."""


def methods(form: FormName | None = None) -> list[str]:
    """Return the names of all methods, or of those that take a form."""
    return list(dict.fromkeys(method for method, own in ENGINES if form in (None, own)))


def load_engine(method: str, form: FormName) -> Engine[Any, Any, Any]:
    """Make a method's engine for a form, which it must have."""
    module, name = ENGINES[method, form].split(":")
    return getattr(import_module(f"pyomo_transship.engines.{module}"), name)()


def check_options(method: str, verify: str, gap: float, time_limit: float | None, threads: int | None) -> None:
    """Raise ``InputError`` for an option with a wrong value."""
    for name, value, choices in (("method", method, methods()), ("verify", verify, CHECKS)):
        if value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    for name, number in (("gap", gap), ("time_limit", 0 if time_limit is None else time_limit)):
        if not isinstance(number, Real) or not float(number) >= 0:
            raise InputError(f"{name} is {number!r}; it must be a number, zero or more")
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads is {threads!r}; it must be a whole number from 1, or None for every core")
