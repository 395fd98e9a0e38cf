"""The best plan and the best bound of a program with integers."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import ROUNDING

_WHOLE = 1e-6
"""An LP's value this near to a whole number is taken as that number. A plan is checked after it is rounded."""

_RESOLUTION = 1e-8
"""A gap of zero is one of at most this share of the objective, and of the plan's costs, each taken as positive."""

_CONTRADICTION = 1e-6
"""A plan that is below a bound by this share of the same shows that the bound was false."""

_INSIDE = 1 - 1e-6
"""The share of a gap that is used, so that rounding cannot show a closed gap as open."""

_QUIET_SECONDS = 0.25
"""A bound that moves within this time of the last row of the history gets no row of its own."""


class Incumbent:
    """Objectives and bounds include the program's offset. The gaps asked for are the monitor's.

    Reaching the gap never makes the monitor stop: ask ``is_closed``. ``on_plan`` is shown each plan before it is
    kept, and may raise to end the search.
    """

    def __init__(
        self, program: LinearProgram, monitor: Monitor, on_plan: Callable[[Floats], None] | None = None
    ) -> None:
        self.program, self._monitor, self._on_plan = program, monitor, on_plan
        self.values: Floats | None = None
        self.objective, self.bound = math.inf, -math.inf
        self._is_free = program.lower < program.upper
        self._constant = program.offset + float(program.cost[~self._is_free] @ program.lower[~self._is_free])
        self._step = _cost_step(program)
        self._size, self._recorded = 0.0, -math.inf

    @property
    def cutoff(self) -> float:
        """A bound at or above this is within the gap asked for. It never rises, and is infinite without a plan."""
        if self.values is None:
            return math.inf
        visible = abs(self.objective + self._monitor.offset)
        asked = _INSIDE * max(min(self._monitor.gap, 1.0) * visible, self._monitor.abs_gap)
        least = max(_RESOLUTION * min(self._size, visible), ROUNDING * self._size)
        return self.objective - max(asked, least, self._step - 2 * self._doubt(self.objective))

    @property
    def is_closed(self) -> bool:
        """Whether the plan is proven within the gap, or an infinite bound says that there is none."""
        return self.bound >= self.cutoff

    def offer_plan(self, values: Floats) -> bool:
        """Round the integers, and keep the plan if it is then feasible and better. Returns whether it was kept."""
        program, values = self.program, values.copy()
        values[program.integers] = np.round(values[program.integers]) + 0.0
        objective = float(program.cost @ values) + program.offset
        if not objective < self.objective or not Certificate(program).is_plan(values):
            return False
        if self._on_plan is not None:
            self._on_plan(values)
        self.values, self.objective = values, objective
        self._size = float(np.abs(program.cost * values) @ self._is_free)
        if objective < self.bound - _CONTRADICTION * (self._size + abs(objective)):
            raise VerificationError(
                f"The search proved a bound of {self.bound:.15g}, yet a plan costs {objective:.15g}"
            )
        self.bound = min(self.bound, objective)
        self.record()
        return True

    def offer_bound(self, bound: float) -> None:
        """``bound`` must hold for every plan that is cheaper than the one held."""
        if self._step and math.isfinite(bound):
            steps = math.ceil((bound - self._doubt(bound) - self._constant) / self._step)
            bound = max(bound, self._constant + steps * self._step)
        bound = min(bound, self.objective)
        if bound > self.bound:
            self.bound = bound
            if self.is_closed or self._monitor.seconds >= self._recorded + _QUIET_SECONDS:
                self.record()

    def record(self) -> None:
        """Add a row to the history."""
        if self.bound < math.inf:
            self._recorded = self._monitor.seconds
            self._monitor.record("search", math.nan if self.values is None else self.objective, self.bound)
            self._monitor.forget_gap()

    def _doubt(self, bound: float) -> float:
        """How far above a possible cost a bound may be by error alone."""
        return 1e-3 * self._step + 1e-7 * (abs(bound) + abs(self._constant))


def is_whole(values: Floats) -> Bools:
    return np.abs(values - np.round(values)) <= _WHOLE


def _cost_step(program: LinearProgram) -> float:
    """What the costs of any two plans differ by a multiple of, where all costs are whole and on integers; else zero."""
    priced = np.flatnonzero((program.cost != 0) & (program.lower < program.upper))
    costs = np.abs(program.cost[priced])
    if not np.isin(priced, program.integers).all() or (costs != np.round(costs)).any() or (costs > 2**53).any():
        return 0.0
    return float(np.gcd.reduce(costs.astype(np.int64)))
