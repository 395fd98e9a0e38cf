"""The solver's options, declared once for both of Pyomo's interfaces."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common.config import BranchAndBoundConfig

from pyomo_transship.core.errors import InputError
from pyomo_transship.solve import check_options

_OTHER_NAMES = {"rel_gap": "gap", "mip_rel_gap": "gap", "mip_abs_gap": "abs_gap", "timelimit": "time_limit"}
"""What Pyomo and HiGHS call the same things."""

_DESCRIPTIONS = {
    "method": "'accelerated', 'paper' or 'monolithic'.",
    "verify": "'certificate' proves the answer from its duals, 'monolithic' also solves the whole model and compares, "
    "and 'auto' is 'monolithic' for small models.",
    "fallback": "Whether a model without the structure goes whole to HiGHS, with a warning, or raises StructureError.",
    "gap": "Stop at a plan whose objective is within this share of the bound. The same as rel_gap.",
}


@dataclass(frozen=True)
class Options:
    """The checked options of one solve."""

    method: str = "accelerated"
    verify: str = "auto"
    fallback: bool = True
    gap: float | None = None
    abs_gap: float | None = None
    time_limit: float | None = None
    threads: int | None = None


class Config(BranchAndBoundConfig):
    """Pyomo's usual options, and this solver's."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        for name, description in _DESCRIPTIONS.items():
            self.declare(name, ConfigValue(default=getattr(Options, name), description=description))


def resolve_options(*layers: Mapping[str, Any]) -> Options:
    """Each layer is a solver's configuration or a call's keywords. Later layers win, and so do ``solver_options``.

    Raises:
        InputError: naming an unknown option or a wrong value.
    """
    known = [field.name for field in fields(Options)]
    chosen: dict[str, Any] = {}
    for layer in layers:
        declared = {name: layer[name] for name in (*known, "rel_gap") if name in layer}
        for given, value in (*declared.items(), *(layer.get("solver_options") or {}).items()):
            name = _OTHER_NAMES.get(given, given)
            if name not in known:
                raise InputError(f"{given!r} is not an option of verkhovskii; choose from {', '.join(known)}")
            if value is not None:
                chosen[name] = _converted(name, value)
    options = Options(**chosen)
    check_options(options.method, options.verify, options.gap or 0.0, options.time_limit, options.threads)
    return options


def _converted(name: str, value: Any) -> Any:
    """A command line or a configuration file gives every value as text."""
    if name == "fallback":
        try:
            return Bool(value)
        except (TypeError, ValueError):
            raise InputError(f"fallback is {value!r}; it must be True or False") from None
    if isinstance(value, str) and name not in ("method", "verify"):
        with suppress(ValueError):
            value = int(value) if name == "threads" else float(value)
    if name == "abs_gap" and not (isinstance(value, int | float) and value >= 0):
        raise InputError(f"abs_gap is {value!r}; it must be a number, zero or more")
    return None if name == "threads" and value == 0 else value
