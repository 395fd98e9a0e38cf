"""Pyomo's own reader of expressions, made safe for threads."""

from __future__ import annotations

import threading
from typing import Any

from pyomo.repn import generate_standard_repn

WALKING = threading.RLock()
"""``generate_standard_repn`` keeps state in globals, so two threads in it can get each other's terms."""


def linear_form(expression: Any) -> Any:
    """Pyomo's ``StandardRepn`` of an expression, in which fixed variables are part of the constant."""
    with WALKING:
        return generate_standard_repn(expression, quadratic=False)
